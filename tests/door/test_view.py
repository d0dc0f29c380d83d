"""What a provider sees of the engine's own events, where a point changes hands or is shared."""

import json
from datetime import timedelta
from hashlib import blake2b

import pytest

from flexmon.door.view import View
from flexmon.records.outputs import OUTPUTS
from tests.support import events
from tests.support.doors import FIRST, SECOND, day_of_handover, handover, holdings_of
from tests.support.records import (
    START,
    agreement,
    at,
    declaration,
    encoded,
    key,
    order,
    pick,
    reading,
    steady,
)
from tests.support.reserves import fcr_hour
from tests.support.schemas import assert_valid

BOTH = [agreement(FIRST), agreement(SECOND)]


def seen(provider, agreements, topic, event):
    body = View(provider, holdings_of(*agreements)).body(topic, encoded(event))
    return body and json.loads(body)


def views(simulation, agreements, *records):
    outputs = simulation.run(*agreements, *records)
    return outputs, *(
        {
            topic: {k: s for k, e in own.items() if (s := seen(provider, agreements, topic, e))}
            for topic, own in outputs.items()
        }
        for provider in (FIRST, SECOND)
    )


def test_a_handover(simulate):
    sent = [record for records in day_of_handover().values() for record in records]
    orders = order(1, 1.25, 90, provider=FIRST), order(2, 2, 80, provider=SECOND)
    whole, first, second = views(simulate(), handover(), *sent, *orders)
    assert [*first["energy"], *second["energy"]] == [key(n, "shared") for n in range(3)]
    assert first["validations"] == {(k := key(1, "shared")): whole["validations"][k]}
    (own,) = second["validations"].values()
    assert pick(own, "verdict", "baseline_kwh", "delivered_kwh") == ("reliable", 10, -2)
    assert pick(own["previous"], "withheld", "check") == (True, "consistent")
    for secret in (FIRST, "1.25", "8.75"):
        assert secret in json.dumps(whole["validations"][key(2, "shared")]) + FIRST
        assert secret not in json.dumps(second)
    assert SECOND not in json.dumps(first)
    assert [len(each["portfolio-imbalances"]) for each in (whole, first, second)] == [2, 1, 1]
    assert_valid("validations", own)


def test_an_overlap_shows_each_its_own_declarations(simulate):
    measured = steady(0, 40), steady(1, 28), reading(0, 10), reading(1, 7)
    declared = (
        declaration(1, -1.5, provider=FIRST, id="alder-7"),
        declaration(1, -4.5, provider=SECOND, id="birch-9", market="afrr"),
    )
    whole, first, second = views(simulate(), BOTH, *measured, *declared)
    assert pick(whole["validations"][key(1)], "declared_kwh", "delivered_kwh") == (-6, -3)
    fields = "provider", "declared_kwh", "delivered_kwh", "verdict", "declaration_count"
    assert pick(first["validations"][key(1)], *fields) == (FIRST, -1.5, -0.75, "partial", 1)
    assert pick(second["validations"][key(1)], *fields) == (SECOND, -4.5, -2.25, "partial", 1)
    for secret in (SECOND, "birch-9", "afrr", "4.5", "-6.0", "2.25"):
        assert secret not in json.dumps(first)
    assert whole["imbalances"]
    assert first["imbalances"] == second["imbalances"] == {}

    own = first["validations"][key(1)]
    result = {name: value for name, value in own.items() if name not in ("revision", "event_id")}
    text = json.dumps(result, separators=(",", ":")).encode()
    assert own["event_id"] == blake2b(text, digest_size=16).hexdigest()


def test_in_an_overlap_neither_a_crowd_nor_a_withdrawal_hides_its_own(simulate):
    crowd = (declaration(1, -0.001, provider=SECOND, id=f"a{n}") for n in range(250))
    own = declaration(1, -1, provider=FIRST, id="z")
    _, first, _ = views(simulation := simulate(), BOTH, steady(0, 40), steady(1, 28), *crowd, own)
    fields = "verdict", "declared_kwh", "delivered_kwh", "declaration_count"
    assert pick(first["validations"][key(1)], *fields) == ("reliable", -1, -1, 1)
    _, first, second = views(simulation, BOTH, declaration(1, 0, provider=FIRST, id="z"))
    assert pick(first["validations"][key(1)], *fields) == ("withdrawn", 0, 0, 0)
    assert pick(second["validations"][key(1)], *fields) == ("reliable", -0.25, -0.25, 250)
    assert (SECOND in json.dumps(first), FIRST in json.dumps(second)) == (False, False)


def test_a_holder_that_declared_nothing_does_not_learn_that_another_did(simulate):
    records = steady(0, 40), steady(1, 28), declaration(1, -3, provider=SECOND)
    _, first, second = views(simulate(), BOTH, *records)
    assert (list(first["validations"]), list(second["validations"])) == ([], [key(1)])
    assert first["energy"] == second["energy"] != {}


def test_a_strangers_declaration_is_not_shown_to_the_holder(simulate):
    strangers = (declaration(n, -7, provider=SECOND, id="birch-9") for n in (1, 2))
    records = steady(0, 40), steady(1, 36), declaration(1, -1), *strangers
    whole, first, second = views(simulate(), [agreement(FIRST)], *records)
    assert (len(whole["validations"]), list(first["validations"])) == (2, [key(1)])
    assert "irch" not in json.dumps(first)
    assert not any(second.values())


def test_progress_in_an_overlap():
    topic, event = events.progress(0, "behind", 10.0, 4.0, provider=FIRST)
    event["pools"] += events.progress(0, "behind", 30.0, 12.0, provider=SECOND)[1]["pools"]
    event |= {"provider": None, "declared_kwh": -40.0, "projected_kwh": -16.0}
    own = seen(FIRST, BOTH, topic, event)
    fields = "provider", "declared_kwh", "delivered_so_far_kwh", "projected_kwh", "needed_kw"
    assert (pick(own, *fields), own["pools"]) == ((FIRST, -10, -2, -4, None), event["pools"][:1])


@pytest.mark.parametrize(
    ("period", "agreements", "kinds"),
    [
        (500, handover(), ["gap", "response_late", "raised_baseline"]),
        (2, handover(), ["gap", "response_late"]),
        (2, [agreement(name, point="shared") for name in (FIRST, SECOND)], ["gap"]),
    ],
)
def test_findings_that_rest_on_anothers_periods_are_left_out(period, agreements, kinds):
    findings = [{"kind": kind, "text": ""} for kind in ("gap", "response_late", "raised_baseline")]
    event = {"metering_point": "shared", "period_start": at(period), "findings": findings}
    own = seen(SECOND, agreements, "findings", event | {"revision": 1, "event_id": "0" * 32})
    assert [finding["kind"] for finding in own["findings"]] == kinds


def test_rejections_of_the_shared_topics(simulate):
    late = {"point": "shared", "start": START + timedelta(days=1)}
    records = (
        steady(1, "x", point="shared"),
        steady(2, "y", point="shared"),
        ("telemetry", steady(1, 0, point="shared")[1] | {"power_kw": ["z"] * 91}),
        declaration(1, "w", point="shared", provider=SECOND),
        ("telemetry", encoded([steady(0, 5, point="birch-own")[1], steady(0, 5, **late)[1]])),
        (
            "telemetry",
            encoded([steady(0, 5, point="birch-own")[1], steady(0, 5, point="alder-own")[1]]),
        ),
        ("telemetry", b"garbage"),
        ("agreements", {"metering_point": "alder-own", "Provider": SECOND}),
    )
    whole, first, second = views(simulate(), handover(), *records)
    assert len(whole["rejected"]) == len(records)
    assert [each["original"][-5:] for each in first["rejected"].values()] == ['"x"]}', ""]
    assert [each["original"][-5:] for each in second["rejected"].values()] == ['"y"]}', ""]
    assert not any("offset" in each for each in first["rejected"].values())


def test_every_output_has_a_rule():
    """A new output about points is hidden from providers until `View.narrowed` knows it."""
    assert list(OUTPUTS) == [
        *("energy", "validations", "imbalances", "rejected", "portfolio-imbalances"),
        *("baseline-accuracy", "findings", "progress", "reserve-responses"),
    ]


def test_a_reserve_response_and_a_gain_that_rests_on_the_periods_of_another(simulate):
    agreements = [agreement(FIRST, valid_to=at(2)), agreement(SECOND, valid_from=at(2))]
    whole, *own = (each["reserve-responses"] for each in views(simulate(), agreements, *fcr_hour()))
    assert [list(each) for each in own] == [[key(0), key(1)], [key(2), key(3)]]
    assert (whole[key(2)]["gain"], own[1][key(2)]["gain"]) == (1, None)
    assert_valid("reserve-responses", own[1][key(2)])
