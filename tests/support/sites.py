"""Tables for a site that draws 40 kW for a quarter hour and then 36: 10 kWh and 9 kWh."""

from tests.support.records import at
from tests.support.samples import by_period, slots

KILOWATTS = [40] * 90 + [36] * 90
SITE = {at(0): 10, at(1): 9}
FIRST_SECOND = 1768471200


def csv(header, rows, delimiter=","):
    return "".join(f"{line}\n" for line in [header, *(delimiter.join(map(str, r)) for r in rows)])


def sampled(header, rows_of):
    """`rows_of` gives the rows for each sample's time and kW."""
    return csv(header, (row for n, kw in enumerate(KILOWATTS) for row in rows_of(at(0, n), kw)))


def quarterly(header, *values, first=0):
    return csv(header, ((at(n), value) for n, value in enumerate(values, first)))


def phases(kw):
    return {"L1": kw - 21, "L2": 13, "L3": 8}


def energies(done):
    """What a `convert` gave: each whole period's kWh from the grid, or its price."""
    assert done.returncode < 2, done.stderr
    if done.args[1] == "--prices":
        return by_period(done, "price_eur_mwh")
    if done.args[1] == "--activations":
        return by_period(done, "energy_kwh")
    if done.args[1] != "--telemetry":
        taken, given = (by_period(done, f"{side}_kwh") for side in ("consumption", "production"))
        return {start: taken.get(start, 0) - given.get(start, 0) for start in taken | given}
    watts = {}
    for (_, second), value in slots(done).items():
        watts.setdefault((second - FIRST_SECOND) // 900, []).append(value)
    return {at(n): sum(own) / 360_000 for n, own in watts.items() if len(own) == 90}


def notes(done):
    return [line[8:] for line in done.stdout.splitlines() if line.startswith("  Note: ")]
