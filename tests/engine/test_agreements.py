from datetime import timedelta

import pytest

from tests.support.commands import file_flags
from tests.support.records import (
    START,
    agreement,
    at,
    baseline,
    declaration,
    forecast,
    key,
    order,
    pick,
    reading,
    steady,
)

MEASURED = [steady(0, 40), steady(1, 36), reading(0, 10), reading(1, 9)]
POOL = f"A|{at(1)}|mfrr|up"


@pytest.mark.parametrize(
    ("agreements", "provider", "outcome"),
    [
        ([], "B", ("reliable", None, "B")),
        ([agreement()], "A", ("reliable", None, "A")),
        ([agreement()], None, ("reliable", None, "A")),
        ([agreement()], "B", ("unverifiable", "other_provider", "B")),
        ([agreement(valid_to=at(1))], "A", ("unverifiable", "no_agreement", "A")),
        ([agreement(valid_from=at(1, 1))], "A", ("unverifiable", "no_agreement", "A")),
        (
            [agreement(valid_from=at(1), valid_to="2040-01-01T00:00:00Z")],
            "A",
            ("reliable", None, "A"),
        ),
        ([agreement(), agreement("B")], None, ("unverifiable", "provider_unclear", None)),
    ],
)
def test_whose_declaration_counts(simulate, agreements, provider, outcome):
    out = simulate().run(*MEASURED, declaration(1, -1, provider=provider), *agreements)
    result = out["validations"][key(1)]
    assert pick(result, "verdict", "reason", "provider") == outcome
    assert [d["reason"] for d in result.get("uncounted", [])] == [outcome[1]] * bool(outcome[1])
    assert (result["declared_kwh"], out["imbalances"][key(1)]["imbalance_kwh"]) == (
        0 if outcome[1] else -1,
        0,
    )


def test_an_outsider_can_neither_replace_a_declaration_nor_move_the_next_baseline(simulate):
    intruder = [declaration(period, kwh, provider="B") for period, kwh in ((0, -5), (1, 0))]
    out = simulate().run(*MEASURED, declaration(1, -1, provider="A"), *intruder, agreement())
    assert pick(out["validations"][key(1)], "baseline_kwh", "delivered_kwh") == (10, -1)


def test_overlapping_providers_are_reported_with_or_without_a_declaration(check, tmp_path):
    agreements = [agreement(p, point=point) for point in "PQ" for p in "AB"]
    handover = [agreement(point="R", valid_to=at(0)), agreement("B", point="R", valid_from=at(0))]
    done = check(
        *file_flags(tmp_path, [*MEASURED, declaration(1, -1, provider="A"), *agreements, *handover])
    )
    assert done.results["validations"][key(1)]["overlapping_providers"] == ["A", "B"]
    assert "Overlapping agreements: 2\n  P: A and B" in done.stdout


def test_a_changed_agreement_moves_the_point_between_portfolios(simulate):
    simulation = simulate(3)
    orders = [order(1, 1.5, 100, provider=provider) for provider in "AB"]
    simulation.run(*MEASURED, declaration(1, -1), *orders)

    def delivered(*records):
        pools = simulation.run(*records)["portfolio-imbalances"]
        return [pools[f"{provider}{POOL[1:]}"]["delivered_kwh"] for provider in "AB"]

    assert delivered() == [0, 0]
    assert delivered(agreement()) == [1, 0]
    assert delivered(agreement(), steady(1, 36.8)) == [0.8, 0]
    assert delivered(agreement(valid_to=at(1)), agreement("B", valid_from=at(1))) == [0, 0.8]


def test_an_imbalance_is_taken_back_when_its_period_is_pending_again(simulate):
    simulation = simulate(now=START - timedelta(hours=1))
    out = simulation.run(agreement(methodology=1), declaration(1, -1))
    assert pick(out["validations"][key(1)], "reason", "final") == ("baseline_missing", False)
    assert out["imbalances"][key(1)]["imbalance_kwh"] == -1
    out = simulation.run(baseline(1, 10))
    assert pick(out["validations"][key(1)], "verdict", "reason") == ("pending", "meter_missing")
    assert pick(out["imbalances"][key(1)], "imbalance_kwh", "final") == (0, False)


def test_an_agreement_that_comes_after_a_period_has_expired_leaves_it_alone(simulate):
    simulation = simulate(total_days=3)
    simulation.run(*MEASURED, declaration(1, -1, provider="B"))
    out = simulation.run(agreement(), at=simulation.now + timedelta(days=3, hours=1))
    assert out["validations"][key(1)]["verdict"] == "reliable"


def test_the_last_baseline_on_time_stands_and_a_topic_goes_by_the_brokers_clock(simulate):
    simulation = simulate(now=START - timedelta(minutes=30))
    simulation.run(
        agreement(methodology=1),
        baseline(0, 5),
        baseline(0, 12, 2),
        declaration(0, -1),
        reading(0, 9.5),
    )
    out = simulation.run(
        baseline(0, 99, submitted_at=at(-9)), at=simulation.now + timedelta(milliseconds=1)
    )
    assert pick(out["validations"][key(0)], "baseline_kwh", "delivered_kwh", "methodology") == (
        10,
        -0.5,
        1,
    )
    (rejected,) = out["rejected"].values()
    assert rejected["reason"] == f"period_start: late; this baseline was due by {at(-2)}"


def test_a_files_baselines_go_by_when_they_were_submitted(check, settle, tmp_path):
    records = [
        agreement(methodology=1),
        baseline(0, 10, submitted_at=at(-2)),
        baseline(0, 20, submitted_at=at(-3)),
        baseline(0, 30, submitted_at=at(-2, 1)),
        declaration(0, -1),
        reading(0, 9),
    ]
    done = check(*file_flags(tmp_path, records))
    assert done.results["validations"][key(0)]["baseline_kwh"] == 10
    assert ":3: submitted_at: late" in done.stderr
    assert settle(records).table("baseline_accuracy")[0]["error_pct"] == "0.00"


def test_the_solar_correction_needs_both_forecasts(simulate):
    simulation = simulate()
    out = simulation.run(*MEASURED, declaration(1, -1), forecast(1, 2.6))
    assert out["validations"][key(1)]["baseline_kwh"] == 10
    result = simulation.run(forecast(0, 2))["validations"][key(1)]
    assert pick(result, "baseline_kwh", "solar_correction_kwh", "delivered_kwh") == (9.4, 0.6, -0.4)
    assert [result[period]["solar_forecast_kwh"] for period in ("previous", "current")] == [2, 2.6]


@pytest.mark.parametrize(
    ("correction", "idle"), [("declared", "reliable"), ("delivered", "unreliable")]
)
def test_a_revision_is_carried_along_the_whole_run(simulate, correction, idle):
    simulation, run = (
        simulate(now=START + timedelta(hours=12), baseline_correction=correction),
        range(1, 40),
    )
    out = simulation.run(
        steady(0, 36), *(steady(n, 36) for n in run), *(declaration(n, -1) for n in run)
    )
    assert [out["validations"][key(n)]["verdict"] for n in run] == ["unreliable"] + [idle] * 38
    out = simulation.run(steady(0, 40))
    assert {out["validations"][key(n)]["verdict"] for n in run} == {"reliable"}


def test_a_run_goes_on_after_its_start_has_expired(simulate):
    simulation = simulate(now=START, baseline_correction="delivered", total_days=3)
    simulation.run(steady(0, 40))
    for day in range(5):
        periods = range(1 + 96 * day, 97 + 96 * day)
        records = [record for n in periods for record in (steady(n, 36), declaration(n, -1))]
        out = simulation.run(*records, at=START + timedelta(days=day + 1, hours=1))
    assert (len(out["validations"]), {v["verdict"] for v in out["validations"].values()}) == (
        480,
        {"reliable"},
    )


def test_accuracy_so_far_names_the_points_that_hurt_it(simulate):
    simulation = simulate(3, now=START - timedelta(hours=1))
    submitted = {"P": 10, "Q": 15, "R": 11}
    simulation.run(
        *(
            r
            for p, kwh in submitted.items()
            for r in (agreement(methodology=1, point=p), baseline(0, kwh, point=p))
        )
    )
    month = simulation.run(*(reading(0, 10, point=p) for p in submitted))["baseline-accuracy"][
        "A|2026-01"
    ]
    assert pick(month, "error_pct", "passes", "points") == (20, True, 3)
    assert [tuple(point.values()) for point in month["worst_points"]] == [
        ("Q", 50, 16.67),
        ("R", 10, 3.33),
    ]
    month = simulation.run(reading(0, 15, point="Q"))["baseline-accuracy"]["A|2026-01"]
    assert pick(month, "error_pct", "periods") == (2.86, 3)  # 1 kWh of 35.
