"""What may pass a door."""

import json
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmon.door.gate import Gate
from flexmon.door.quota import cost_of
from flexmon.records.inputs import INPUTS
from flexmon.settings import Rules
from flexmon.topics import own_topics
from tests.support.doors import FIRST, SECOND, handover, holdings_of
from tests.support.records import (
    DEADLINE,
    START,
    agreement,
    at,
    baseline,
    declaration,
    encoded,
    ms,
    steady,
    telemetry,
)

SHARED, OWN = {"point": "shared"}, {"point": "alder-own"}


def check(provider, *records, agreements=None, now=START + timedelta(hours=3), **rules):
    gate = Gate(provider, holdings_of(*agreements or handover()), Rules(**rules))
    values = [encoded(record) for _, record in records]
    return gate.check(INPUTS[records[0][0]], values, np.full(len(values), ms(now)))


@pytest.mark.parametrize(
    ("provider", "record", "reason"),
    [
        (FIRST, steady(1, 5, **SHARED), None),
        (FIRST, steady(2, 5, **SHARED), f"start: no agreement of yours covers {at(2)}"),
        (FIRST, telemetry(1, [5] * 91, **SHARED), f"start: no agreement of yours covers {at(2)}"),
        (FIRST, telemetry(1, [5] * 90 + [None], **SHARED), None),
        (SECOND, steady(1, 5, **SHARED), None),
        (SECOND, telemetry(0, 5, 89, **SHARED), f"start: no agreement of yours covers {at(0)}"),
        (SECOND, declaration(2, -1, **SHARED), None),
        (SECOND, declaration(1, 0, **SHARED), "period_start: no agreement of yours covers"),
        (SECOND, declaration(2, -1, provider=FIRST, **SHARED), "provider: you may declare only"),
        (FIRST, baseline(30, 1, **SHARED), "period_start: no agreement of yours covers"),
        (SECOND, baseline(30, 1, **SHARED), None),
        (SECOND, baseline(13, 1, **SHARED), "period_start: late"),
        (FIRST, telemetry(1, [None], point="birch-own"), "metering_point: you have no agreement"),
        (FIRST, telemetry(1, "5", **SHARED), "power_kw: "),
        (None, steady(1, 5, point="anyone's"), None),
    ],
)
def test_a_record(provider, record, reason):
    checked = check(provider, record)
    assert checked.places == ([] if reason else [0])
    assert [text[: len(reason)] for text in checked.refusals.values()] == [reason] * bool(reason)


def test_a_rivals_point_is_refused_like_one_that_does_not_exist():
    refusals = check(FIRST, steady(1, 5, point="birch-own"), steady(1, 5, point="none")).refusals
    assert refusals[0] == refusals[1]


def test_only_the_period_of_another_provider_is_marked_to_be_filled():
    agreements = [*handover(), agreement(SECOND, point="new", valid_from=at(2))]
    both = (telemetry(1, [5] * 180, point=point) for point in ("new", "shared"))
    checked = check(SECOND, ("telemetry", b"x"), *both, agreements=agreements)
    assert (checked.places, checked.fills) == ([1, 2], {2: (ms(START) // 900_000 + 1,)})


@pytest.mark.parametrize("named", [{}, {"provider": None}, {"provider": FIRST}])
def test_a_declaration_leaves_in_the_senders_name(named):
    _, record = declaration(1, -1.001, **SHARED, **named)
    for sent in (record, {"schema": {}, "payload": record}):
        (value,) = check(FIRST, ("activations", sent)).values
        assert json.loads(value).get("payload", json.loads(value)) == record | {"provider": FIRST}


def test_the_latest_version_of_an_agreement_counts():
    cancelled = agreement(FIRST, point="alder-own", valid_to="2025-01-01T00:00:00+02:00")
    record = steady(1, 5, point="alder-own")
    assert check(FIRST, record, agreements=[*handover(), cancelled]).refusals
    assert not check(FIRST, record, agreements=[cancelled, *handover()]).refusals


def test_the_workers_rules_apply():
    record, late = steady(1, 5, **SHARED), DEADLINE + timedelta(seconds=1)
    assert not check(FIRST, record, now=late).refusals
    assert not check(FIRST, record, now=DEADLINE, late_telemetry="refuse").refusals
    assert "start: late" in check(FIRST, record, now=late, late_telemetry="refuse").refusals[0]
    in_seconds = "telemetry", record[1] | {"start": START.timestamp()}
    assert not check(FIRST, in_seconds).refusals
    assert "only rulebook 2" in check(FIRST, in_seconds, rulebook=1).refusals[0]


def test_places_hold_across_the_parts_of_a_large_request():
    records = [steady(1, 5.123, point="none" if n % 997 else "shared") for n in range(4000)]
    assert check(FIRST, *records).places == [0, 997, 1994, 2991, 3988]


@pytest.mark.parametrize(
    ("records", "cost"),
    [
        ([telemetry(12, 5, slot, **OWN) for slot in range(10)], 10 * 200),
        ([steady(11, 5, **OWN)], 90 * 8),
        ([telemetry(period, 5, **OWN) for period in (0, 0, 1, 12)], 2 * 1000),
        ([declaration(period, -1, **OWN) for period in (12, 13, 14)], 3 * 1000),
        ([("telemetry", b"x")] * 2, 100 + 2 * 2000),
    ],
)
def test_the_quota_counts_work(records, cost):
    assert cost_of(check(FIRST, *records), size=100) == cost


@given(st.text("aZ_4F.- õ/", min_size=1) | st.text(min_size=1))
def test_an_id_is_a_legal_part_of_a_topic_and_gives_the_name_back(name):
    text = own_topics.id_of(name)
    assert text.replace("_", "a").replace("-", "a").encode().isalnum()
    assert own_topics._name_of(text) == name


def test_ids():
    names = ("Fusebox", "agg_a", "Soojus OÜ", "a_20")
    assert list(map(own_topics.id_of, names)) == ["Fusebox", "agg_a", "Soojus_20O_C3_9C", "a_5F20"]
    assert own_topics._name_of("_41") is None
