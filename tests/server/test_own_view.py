"""A provider's console and API: whatever a rival does, not a byte of an answer changes."""

import re
from contextlib import closing
from datetime import timedelta

import pytest

from flexmon.server.console import routes
from flexmon.server.results import names, reading
from tests.support import events
from tests.support.doors import FIRST, SECOND, handover
from tests.support.records import START, agreement, at, ms
from tests.support.servers import InProcess, all_items

TOPICS = [
    *("energy", "validations", "imbalances", "rejected", "portfolio-imbalances"),
    *("baseline-accuracy", "findings", "progress"),
]


def results(provider, *points_and_periods):
    """One of each kind of event. The running period is 1."""
    found = [events.pool(n, 5.0, 3.0, provider) for n in (0, 1)]
    for number, (point, period) in enumerate(points_and_periods):
        about, whose = {"metering_point": point, "period_start": at(period)}, (point, provider)
        silence = {"kind": "silence", "text": "", "since": at(period), "deadline": at(88)}
        identity = {"revision": 1, "event_id": "0" * 32}
        rejected = {"topic": f"flexmon.{provider}", "partition": 0, "offset": number, "reason": "r"}
        rejected |= {"original": "{}", "original_encoding": "utf-8", "original_bytes": 2}
        found += [
            events.energy(period, point),
            events.validation(period, -2.0, -1.0 if number % 2 else None, *whose),
            events.imbalance(period, -1.0, *whose),
            events.progress(period, "behind", 2.0, 1.0, *whose),
            ("findings", about | {"findings": [silence]} | identity),
            ("rejected", rejected | about),
        ]
    month = {"provider": provider, "month": "2026-01", "error_pct": 4.0, "passes": True}
    month |= {"failed_months": 0, "standing": "good", "points": 1, "periods": 1, "volume_kwh": 1.0}
    return [*found, ("baseline-accuracy", month | {"worst_points": []} | identity)]


OWN = results(FIRST, ("alder-own", 0), ("alder-own", 1), ("shared", 0), ("shared", 1))
RIVALS = results(SECOND, ("birch-own", 0), ("birch-own", 1), ("shared", 2), ("shared", 3))
# The rival sends a record in the other's name, for the other's point.
RIVALS.append(
    (
        "rejected",
        OWN[7][1]
        | {"offset": 99, "provider": FIRST, "sent_by": {"role": "provider", "provider": SECOND}},
    )
)


def addresses():
    points = ("alder-own", "birch-own", "shared")
    choices = {
        "/": [{}],
        "/period": [{"at": at(n)} for n in range(4)],
        "/day": [{}, {"date": "2026-01-14"}],
        "/due": [{}],
        "/statements": [{}, {"month": "2026-01"}],
        "/search": [{"q": text} for text in ("", "own", "birch", "SHA")],
        "/point": [{"id": point} for point in points],
        "/point/period": [{"id": point, "at": at(n)} for point in points for n in range(4)],
        "/point/working": [{"id": point, "at": at(2)} for point in points[1:]],
    }
    assert choices.keys() == {route.path for route in routes.router.routes}
    filters = [{}, {"limit": 1}, {"verdict": "partial"}, *({"metering_point": p} for p in points)]
    choices |= {f"/api/v1/{topic}": filters for topic in TOPICS}
    choices |= {f"/api/v1/points/{point}/periods/{at(2)}": [{}] for point in points[1:]}
    providers = [{}, {"provider": FIRST}, {"provider": SECOND}]
    return [(path, q | p) for path, own in choices.items() for q in own for p in providers]


async def all_that_is_shown(server):
    token = server.tokens.add("provider", FIRST, "their name")
    client, shown = server.client_with(token), {}
    for path, query in addresses():
        answer = await client.get(path, params=query)
        assert answer.status_code in (200, 400, 404), (path, query)
        text = re.sub(r'"next":"[^"]+"', "a cursor", answer.text)
        for table in re.findall(r"csv=(\w+)", text):
            text += (await client.get(path, params=query | {"csv": table})).text
        shown[path, str(query)] = answer.status_code, text
    return shown


@pytest.fixture
def unhurried(monkeypatch):
    monkeypatch.setattr("flexmon.server.access.allowances.REQUEST_BYTES", 0)
    monkeypatch.setattr(names, "now_ms", lambda: ms(START + timedelta(minutes=20)))


@pytest.mark.usefixtures("unhurried")
async def test_a_rivals_results_change_no_answer(served, tmp_path, monkeypatch):
    served.agree(*handover())
    served.now = START + timedelta(minutes=20)
    for lot in (RIVALS[::2], OWN, RIVALS[1::2]):
        served.publish(*lot)
    with_rival = await all_that_is_shown(served)
    assert "birch-own" in (await served.client.get("/due")).text
    with closing(InProcess(tmp_path / "alone", None, monkeypatch)) as alone:
        alone.agree(*(each for each in handover() if each[1]["metering_point"] != "birch-own"))
        alone.now = served.now
        alone.publish(*OWN)
        for address, answer in (await all_that_is_shown(alone)).items():
            assert with_rival[address] == answer, address

    for path in ("/", "/due", "/api/v1/findings", "/api/v1/rejected", "/api/v1/progress"):
        status, text = with_rival[path, "{}"]
        assert (status, "alder-own" in text, "shared" in text) == (200, True, True), path
        assert (SECOND in text, "All providers" in text) == (False, False)
    assert with_rival["/point/period", str({"id": "shared", "at": at(2)})][0] == 404
    assert with_rival["/", str({"provider": SECOND})][0] == 404


@pytest.mark.usefixtures("unhurried")
@pytest.mark.parametrize("few_points", [0, 1000])
async def test_pages_hold_all_of_its_own_and_count_nothing_else(served, monkeypatch, few_points):
    monkeypatch.setattr(reading, "_FEW_POINTS", few_points)
    whose = {f"p{n:03}": SECOND if n % 3 else FIRST for n in range(180)}
    served.agree(*(agreement(provider, point=point) for point, provider in whose.items()))
    for period in range(2):
        served.publish(*(events.energy(period, point) for point in whose))
        served.publish(*(events.validation(period, -2.0, -1.0, *each) for each in whose.items()))
    client = served.client_with(served.tokens.add("provider", FIRST, None))
    expected = [(at(n), point) for n in range(2) for point in whose if whose[point] == FIRST]
    for topic, more in (("energy", {}), ("validations", {}), ("energy", {"verdict": "partial"})):
        items = await all_items(client, topic, limit=7, **more)
        assert [(each["period_start"], each["metering_point"]) for each in items] == expected
    whole = (await client.get("/api/v1/energy", params={"limit": 120})).json()
    assert (len(whole["items"]), whole["next"]) == (120, None)
    served.now = START + timedelta(hours=1)
    rest = await client.get("/period", params={"at": at(0), "points_from": 50})
    assert len(set(re.findall(r"p\d{3}", rest.text))) == 10


@pytest.mark.usefixtures("unhurried")
async def test_in_an_overlap_no_filter_or_older_event_tells_of_the_other(served):
    served.agree(agreement(FIRST), agreement(SECOND))
    served.publish(events.energy(0), events.validation(0, -2.0, -1.0, provider=FIRST))
    served.publish(events.validation(0, -7.0, 0.0, provider=SECOND, revision=2))
    for name, count in ((FIRST, 0), (SECOND, 1)):
        client = served.client_with(served.tokens.add("provider", name, None))
        assert len(await all_items(client, "energy")) == 1
        assert len(await all_items(client, "energy", verdict="unreliable")) == count
        page = await client.get("/point/period", params={"id": "P", "at": at(0)})
        assert ("nothing is declared" in page.text) == (name == FIRST)
