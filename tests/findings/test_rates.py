"""A small run of `make bench CASES=detectors`, and the real switching events."""

from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.support import seeded_faults as seeded
from tests.support.commands import file_flags
from tests.support.records import iso

SWITCHED_LOADS = "telemetry/es_pv_switched_loads_10s.csv"
LOADS_KW = {"L1": 0.72, "L2": 1.0}
LEAD_SECONDS = 40


@pytest.fixture
def checked(check, tmp_path):
    def run(cases, *flags):
        records = [record for case in cases for record in case.records()]
        return check(*file_flags(tmp_path, records), *flags, "--as-of", seeded.AS_OF).results

    return run


def test_seeded_faults_are_found_and_clean_points_are_left_alone(checked):
    cases = {fault: seeded.cases(fault, 20, seeded.simulated_load, 7) for fault in seeded.FAULTS}
    clean = seeded.cases(seeded.clean, 200, seeded.simulated_load, 7)
    usual = [case for fault in cases if fault not in seeded.FLAGS for case in cases[fault]]
    results = checked([*usual, *clean])
    own = {fault: checked(cases[fault], *flags) for fault, flags in seeded.FLAGS.items()}
    scores = {
        fault.__name__: seeded.score(fault, some, own.get(fault, results))
        for fault, some in cases.items()
    }
    assert all(score["found"] >= 0.75 * score["could"] > 0 for score in scores.values()), scores
    total = sum(scores.values(), Counter())
    assert total["found"] >= 0.95 * total["could"]
    assert seeded.false_alarms(clean, results)["any"] <= 2


@pytest.mark.parametrize("honest", [seeded.clean, seeded.clean_forecast])
def test_under_3_percent_of_honest_houses_get_a_false_alarm(checked, data, honest):
    cases = seeded.cases(honest, 300, seeded.real_loads(data / SWITCHED_LOADS), 7)
    assert seeded.false_alarms(cases, checked(cases))["any"] < 0.03 * len(cases)


def test_real_switching_events(check, data, tmp_path):
    """The logger marks each switch. We put an order 40 s before it, and look at net power alone."""
    seconds, kw, rows = seeded.real_site(data / SWITCHED_LOADS)
    table, orders, sizes = ["metering_point,start,power_kw"], [], {}
    for n, row in enumerate(rows):
        for load, size_kw in LOADS_KW.items():
            if way := float(row[f"on_off{load}"]):
                point, ordered = f"{load}-{n}", round(seconds[n]) - LEAD_SECONDS
                table += [
                    f"{point},{rows[i]['timestamp']}Z,{kw[i]:.3f}" for i in range(n - 100, n + 120)
                ]
                times = [
                    iso(datetime.fromtimestamp(s, UTC)) for s in (ordered // 900 * 900, ordered)
                ]
                record = {"metering_point": point, "period_start": times[0], "ordered_at": times[1]}
                sizes[point] = way * size_kw
                record |= {"market": "afrr", "side": "consumption", "energy_kwh": way / 10}
                orders.append(("activations", record | {"power_kw": size_kw}))
    (tmp_path / "power.csv").write_text("\n".join(table))
    events = check(*file_flags(tmp_path, orders), "--telemetry", tmp_path / "power.csv").results
    found = {
        event["metering_point"]: finding
        for event in events["findings"].values()
        for finding in event["findings"]
        if finding["kind"] == "response_in_time"
    }
    timed = [f for f in found.values() if abs(f["began_seconds"] - LEAD_SECONDS) <= 20]
    sized = [point for point, f in found.items() if abs(f["change_kw"] / sizes[point] - 1) <= 0.2]
    print(f"{len(sizes)} switches: {len(found)} found, {len(timed)} timed, {len(sized)} sized")
    assert len(sizes) == 108
    assert len(found) >= 95
    assert len(timed) >= 90
    assert len(sized) >= 80
