"""The lists of the API, and its description."""

import jsonschema
import pytest

from flexmon.records.outputs import OUTPUTS
from tests.support import events
from tests.support.records import at
from tests.support.servers import all_items

CASES = [("a/b|c", "A", -1.0), ("P", "A", -0.5), ("Q", "B", -1.0), ("<script>", "B", None)]


@pytest.fixture
def filled(served):
    for period in (2, 0, 1):
        served.publish(events.energy(period, "idle"), events.pool(period, 2.0, 1.5))
        for point, provider, delivered in CASES:
            served.publish(
                events.validation(period, -1.0, None, point, "earlier"),
                events.validation(period, -1.0, delivered, point, provider, revision=2),
                events.energy(period, point),
                events.imbalance(period, 0.0, point, provider),
                events.silence(period, point),
                events.reserve_response(period, point, provider),
                events.progress(period, "waiting", 1.0, 0.0, point, provider),
            )
    named = [{}, {"metering_point": "Q", "period_start": at(1)}, {"provider": "A"}]
    served.publish(events.accuracy(), *(events.rejected(n, **each) for n, each in enumerate(named)))
    return served.client


async def keys(client, topic, **filters):
    items = await all_items(client, topic, **filters)
    assert await all_items(client, topic, limit=1, **filters) == items
    return [(each["period_start"], each["metering_point"]) for each in items]


def expected(periods, *points):
    return [(at(period), point) for period in periods for point in points]


@pytest.mark.parametrize("topic", ["validations", "energy", "imbalances", "findings", "progress"])
async def test_each_filter_and_their_combinations(filled, topic):
    everyone = ["<script>", "P", "Q", "a/b|c", *["idle"] * (topic == "energy")]
    for filters, wanted in [
        ({}, expected([0, 1, 2], *everyone)),
        ({"provider": "A"}, expected([0, 1, 2], "P", "a/b|c")),
        ({"provider": "earlier"}, []),
        ({"metering_point": "a/b|c"}, expected([0, 1, 2], "a/b|c")),
        ({"metering_point": "a/b|c", "provider": "B"}, []),
        ({"verdict": "reliable"}, expected([0, 1, 2], "Q", "a/b|c")),
        ({"verdict": "pending", "to": at(1)}, expected([0], "<script>")),
        ({"verdict": "reliable", "provider": "B", "from": at(2)}, expected([2], "Q")),
        ({"from": at(1), "to": at(2)}, expected([1], *everyone)),
        ({"from": at(0, 1), "to": at(1, 1), "metering_point": "P"}, expected([1], "P")),
        ({"from": "2026-01-15T12:30:00+02:00", "metering_point": "P"}, expected([2], "P")),
        ({"from": "2026-01-15", "to": "2026-01-16", "provider": "B", "verdict": "partial"}, []),
        ({"from": "2026-01-16"}, []),
    ]:
        assert await keys(filled, topic, **filters) == wanted, filters


async def test_the_topics_that_are_not_about_one_points_period(filled):
    async def offsets(**filters):
        return [each["offset"] for each in await all_items(filled, "rejected", limit=1, **filters)]

    assert sorted(await offsets()) == [0, 1, 2]
    assert await offsets(provider="A") == [2]
    assert await offsets(provider="B") == await offsets(metering_point="Q") == [1]
    assert await offsets(**{"from": at(0)}) == [1]
    assert await all_items(filled, "baseline-accuracy", provider="A") == [events.accuracy()[1]]
    assert await all_items(filled, "baseline-accuracy", **{"from": "2026-02-01"}) == []
    assert len(await all_items(filled, "portfolio-imbalances", provider="A", to=at(2))) == 2


async def test_a_plus_in_a_time_need_not_be_escaped(filled):
    answer = await filled.get("/api/v1/portfolio-imbalances?from=2026-01-15T12:30:00+02:00")
    assert [each["period_start"] for each in answer.json()["items"]] == [at(2)]


async def test_large_events_come_in_smaller_pages(served):
    served.publish(*(events.rejected(n, "x" * 1_900_000) for n in range(9)))
    assert len((await served.client.get("/api/v1/rejected")).content) < 8_100_000
    assert [each["offset"] for each in await all_items(served.client, "rejected")] == [*range(9)]


async def test_what_cannot_be_used_is_named(served):
    for address, status, words in [
        ("validations?from=2026-01-15T10:00:00", 400, "from: '2026-01-15T10:00:00' has no offset"),
        ("validations?to=2026-02-30", 400, "to: '2026-02-30' is not a day"),
        ("validations?verdict=good", 400, "verdict: "),
        ("validations?limit=0", 400, "limit: "),
        ("validations?provider=", 400, "provider: "),
        ("validations?point=P", 400, "point: this route has no such filter"),
        ("validations?cursor=%C3%B5", 400, "cursor: "),
        ("validations?cursor=Wzk5OTk5OTk5OTk5OTk5OTk5OTk5OTksIiJd", 400, "cursor: "),
        ("rejected?verdict=partial", 400, "verdict: "),
        ("baseline-accuracy?metering_point=P", 400, "metering_point: "),
        ("events?topic=state", 400, "topic: 'state' is not one of energy"),
        ("events?after=7", 410, "no id of an event in this copy"),
        ("events?since=yesterday", 400, "since: "),
        ("points/P/periods/2026-01-15T10:01:00Z", 400, "not on a quarter hour"),
        ("points/%00/periods/2026-01-15T10:00:00Z", 404, "nothing is known"),
        ("points/P/periods/2026-01-15T10:00:00Z", 503, "cannot reach Kafka"),
        ("readings", 404, "Not Found"),
    ]:
        answer = await served.client.get(f"/api/v1/{address}")
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text


async def test_the_description_has_every_list_and_fits_its_answers(filled):
    document = (await filled.get("/api/v1/openapi.json")).json()
    for topic in OUTPUTS:
        operation = document["paths"][f"/api/v1/{topic}"]["get"]
        filters = {"provider", "metering_point", "from", "to", "verdict", "limit", "cursor"}
        assert {parameter["name"] for parameter in operation["parameters"]} == filters
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        validator = jsonschema.Draft202012Validator(schema | {"components": document["components"]})
        page = (await filled.get(f"/api/v1/{topic}")).json()
        validator.validate(page)
        page["items"][0].clear()
        assert not validator.is_valid(page)
