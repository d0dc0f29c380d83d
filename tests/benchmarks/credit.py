"""What honest and idle providers are credited on real houses. This is no matter of speed."""

import os
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.commands import file_flags, flexmon, read_results
from tests.support.loggers import logged_rows
from tests.support.records import declaration, telemetry
from tests.support.reference import period_at, slots_from

HOUSES = {
    "Spanish": "es_pv_switched_loads_10s.csv",
    "Norwegian": "no_han_kaifa_2s.derived.csv",
    "Dutch": "nl_dsmr_pv_5s.derived.csv",
}
ORDER_KW, ORDER_PERIODS = 1, 4


def complete_periods(rows):
    """The kilowatts of each slot, by period."""
    samples, found = {us // 1000: watts for us, watts in rows}, defaultdict(list)
    slots = range(min(samples) // 10_000, max(samples) // 10_000 + 1)
    for slot, watts in slots_from(samples, slots).items():
        found[slot // 90].append(watts / 1000)
    return {period: power for period, power in found.items() if len(power) == 90}


def orders(periods, responds):
    """A cut is ordered in each hour that can be judged, each time at a point of its own."""
    for before in periods:
        if all(before + step in periods for step in range(ORDER_PERIODS + 1)):
            where = {"point": str(before), "start": period_at(before * 900_000)}
            yield telemetry(0, periods[before], **where)
            for step in range(1, ORDER_PERIODS + 1):
                power = [kw - ORDER_KW * responds for kw in periods[before + step]]
                yield telemetry(step, power, **where)
                yield declaration(step, -ORDER_KW / 4, **where)


def credited(records, correction):
    with TemporaryDirectory() as name:
        flags = [*file_flags(Path(name), records), "--baseline-correction", correction]
        done = flexmon("check", *flags, "--out", name)
        assert done.returncode == 0, done.stderr
        judged = read_results(Path(name))["validations"].values()
    return sum(abs(each["delivered_kwh"]) for each in judged) / (len(judged) * ORDER_KW / 4)


async def credit(_new_topics, _runs):
    """Energy credited for one-hour orders of 1 kW on real houses, with no 3% check"""
    if not (data := os.getenv("FLEXMON_TEST_DATA")):
        print("  FLEXMON_TEST_DATA does not name the directory of real measurements")
        return
    for house, name in HOUSES.items():
        periods = complete_periods(logged_rows(Path(data), name))
        honest, idle = (list(orders(periods, responds)) for responds in (True, False))
        print(f"  The {house} house, {len(idle) // (2 * ORDER_PERIODS + 1)} orders")
        for correction in ("declared", "observed", "held"):
            shares = [credited(records, correction) for records in (honest, idle)]
            print(
                f"    {correction:10} honest {shares[0]:4.0%}   idle {shares[1]:4.0%}", flush=True
            )
