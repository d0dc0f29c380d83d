"""The server offers each provider its own issued statements, and the operator the month so far."""

import asyncio
import json
import shutil

import pytest

from tests.settlement.test_concept_examples import delivering, prices
from tests.settlement.test_issuing import CUT
from tests.support.commands import with_tables
from tests.support.records import agreement, declaration, order, pick, price, steady

RIVAL = "<b>Rival/"
RIVALS = [*delivering(-7, market="mfrr", point="R", provider=RIVAL), order(0, 7, 9, provider=RIVAL)]
AS_OF = "--as-of=2026-02-08T10:00:00Z"


@pytest.fixture
def database_url():
    """Statements are not in the database."""


async def listed(client):
    return (await client.get("/api/v1/statements")).raise_for_status().json()["items"]


async def test_a_provider_gets_its_own_files_and_nothing_of_a_rivals(served, settle, tmp_path):
    own = served.client_with(served.tokens.add("provider", "A", None))
    settle(CUT, out="issued/draft")
    assert await listed(own) == []
    folder = settle([*CUT, *RIVALS], "--issue", AS_OF, out="issued/january").directory
    shutil.copytree(folder, tmp_path / "issued/copy")
    shutil.copytree(settle(CUT, "--issue", out="killed").directory, tmp_path / "issued/.partial")

    everyones = {each["party"]: each for each in await listed(served.client)}
    assert everyones.keys() == {"A", RIVAL, "P-BRP"}
    assert await listed(own) == [everyones["A"]]
    assert pick(everyones["A"], "month", "total_eur") == ("2026-01", "200.00")
    for party, statement in everyones.items():
        for file in statement["files"]:
            address = f"/api/v1/statements/{statement['number']}/{file}"
            assert (await served.client.get(address)).content == (
                folder / "statements" / file
            ).read_bytes()
            assert (await own.get(address)).status_code == (200 if party == "A" else 404)
    number = everyones["A"]["number"]
    for file in ("P-BRP.html", "..%2Findex.html", "%2E%2E"):
        assert (await own.get(f"/api/v1/statements/{number}/{file}")).status_code == 404
    assert (await own.get("/api/v1/months/2026-01")).status_code == 403
    assert (await served.client_with().get("/api/v1/statements")).status_code == 401

    page = (await own.get("/statements", params={"month": "2026-01"})).text
    assert [text in page for text in (f"{number}/A.html", "Rival", "so far")] == [
        True,
        False,
        False,
    ]
    assert "&lt;b&gt;Rival/" in (await served.client.get("/statements")).text
    alone = settle(CUT, "--issue", AS_OF, out="alone").directory / "settlement.json"
    assert json.loads(alone.read_text())["issue"]["statements"][0]["number"] == number


async def test_what_was_changed_is_not_served(served, settle):
    folder = settle(CUT, "--issue", out="issued/january").directory
    own = served.client_with(served.tokens.add("provider", "A", None))
    address = f"/api/v1/statements/{(await listed(own))[0]['number']}"
    (folder / "statements/A.csv").write_text("more")
    assert [(await own.get(f"{address}/A.{end}")).status_code for end in ("csv", "html")] == [
        409,
        200,
    ]
    (folder / "settlement.json").write_text(
        (folder / "settlement.json").read_text().replace("200.00", "900.00")
    )
    assert await listed(own) == []
    pages = [(await client.get("/statements")).text for client in (served.client, own)]
    assert ["january is not as it was issued" in page for page in pages] == [True, False]


async def test_the_month_so_far_says_why_it_cannot_be_had(served):
    for month, status, words in (("2026-13", 400, "not a month"), ("2026-01", 503, "reach Kafka")):
        answer = await served.client.get(f"/api/v1/months/{month}")
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True)


async def test_from_the_topics_to_the_month_so_far_an_issue_and_a_correction(
    deployment, start_server, tmp_path
):
    (issued := tmp_path / "issued").mkdir()
    deployment.ready_worker()
    first = [
        agreement(),
        steady(-1, 4000),
        steady(0, 2400),
        declaration(0, -400),
        order(0, 500, 300),
    ]
    await deployment.produce(*first, order(4, 5, 300), *prices(100))
    server = start_server(f"--statements={issued}").ready()

    month = (await server.client.get("/api/v1/months/2026-01")).raise_for_status().json()
    assert [pick(each, "party", "item", "amount_eur") for each in month["items"]] == [
        ("A", "balancing_energy", "150.00"),
        ("A", "compensation_counterpart", "-40.00"),
        ("A-BRP", "imbalance", "-40.00"),
        ("P-BRP", "supplier_compensation", "40.00"),
    ]
    assert month["withheld"] == [
        {"provider": "A", "reason": "the imbalance price is missing", "pools": 1}
    ]
    assert "150.00" in (await server.client.get("/statements?month=2026-01")).text

    async def issue(month, *flags):
        flags = f"--month={month}", "--issue", f"--out={issued / month}", *flags
        return with_tables(
            await asyncio.to_thread(deployment.command, "settle", *flags), issued / month
        )

    assert "imbalance price is missing" in (await issue("2026-01")).stderr
    await deployment.produce(price(4, "imbalance", 1000))
    assert (await issue("2026-01")).statement()["A-BRP", "imbalance"] == (-105, -45)
    await deployment.produce(order(0, 400, 300))
    february = await issue("2026-02", f"--corrects={issued / '2026-01'}")
    assert february.statement() == {
        ("A", "correction"): (-100, -30),
        ("A-BRP", "correction"): (100, 40),
    }
    plans = json.loads((february.directory / "settlement.json").read_text())["issue"]["topics_read"]
    assert [sum(plan["input_ends"]["orders"]) for plan in plans.values()] == [3, 3]
    earlier = await issue(
        "2026-03", "--as-of=2026-04-08T00:00:00Z", "--corrects", *issued.iterdir()
    )
    assert "--as-of is before the input" in earlier.stderr
    own = await listed(server.client_as("provider", "A"))
    assert [pick(each, "month", "total_eur") for each in own] == [
        ("2026-02", "-30.00"),
        ("2026-01", "111.50"),
    ]
