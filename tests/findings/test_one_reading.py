"""Under rulebook 2, no accusation rests on one reading. Rulebook 1 makes each of these."""

import pytest

from tests.findings.small_cases import metered, wobbling
from tests.support.commands import file_flags
from tests.support.records import at, declaration, key, reading, steady, telemetry

CUT = declaration(1, -10, market="afrr", ordered_at=at(1), power_kw=40)
ONE_READING = {
    "the first reading is low": (
        [*metered(20, 40, 40, 20, 40), declaration(3, -5)],
        "raised_baseline",
    ),
    "only one reading comes before": (
        [*metered(24, 20, 40), declaration(1, -5)],
        "rebound_after",
    ),
    "the meter is misread afterwards": (
        [*metered(40, 40, 40, 40, 20), wobbling(5, 40), reading(5, 14), declaration(4, -5)],
        "rebound_after",
    ),
    "the meter is misread as idle": (
        [*metered(40), wobbling(1, 60), reading(1, 0), declaration(1, 5)],
        "rise_on_idle_side",
    ),
    "the load dips in the minute before the order": (
        [telemetry(0, [100] * 84 + [80] * 6 + [60] * 90), CUT],
        "response_short",
    ),
    "another load starts just after the order": (
        [telemetry(0, [100] * 92 + [140] * 10 + [100] * 78), CUT],
        "response_absent",
    ),
    "the minute before the order has one sample": (
        [telemetry(0, [100] * 84 + [None] * 5 + [100] * 91), CUT],
        "response_absent",
    ),
    "the meter shows the response that a stuck sensor hides": (
        [*metered(100), steady(1, 100), reading(1, 15), CUT],
        "response_absent",
    ),
}


@pytest.mark.parametrize(("records", "kind"), ONE_READING.values(), ids=ONE_READING)
def test_one_reading_accuses_nobody(findings, records, kind):
    def kinds(*flags):
        return {kind for found in findings(records, *flags).values() for kind in found}

    assert kind in kinds("--rulebook=1")
    assert kind not in kinds()


def test_the_meters_rounding_excuses_no_response(findings):
    records = [steady(0, 0.08), steady(1, 0.08), reading(1, 0.021), CUT]
    assert list(findings(records)[1]) == ["meter_rounding", "response_absent"]


def test_a_changeover_holds_each_period_to_its_own_rulebook(findings):
    power = telemetry(0, ([100] * 84 + [80] * 6 + [60] * 90) * 2)
    later = declaration(3, -10, market="afrr", ordered_at=at(3), power_kw=40)
    found = findings([power, CUT, later], "--rulebook-2-from", at(2))
    assert {period: list(kinds) for period, kinds in found.items()} == {1: ["response_short"]}


@pytest.mark.parametrize(
    ("second_kw", "rulebook", "doubts_the_meter"), [(40, 2, True), (-40, 2, False), (40, 1, False)]
)
def test_a_factor_from_one_reading_may_be_the_meters_fault(
    check, tmp_path, second_kw, rulebook, doubts_the_meter
):
    records = [steady(0, -40), reading(0, 10), steady(1, second_kw), reading(1, 10)]
    results = check(*file_flags(tmp_path, records), "--rulebook", rulebook).results
    (finding,) = results["findings"][key(0)]["findings"]
    assert finding["kind"] == "flipped_sign"
    assert ("the fault may be the meter's" in finding["text"]) == doubts_the_meter
