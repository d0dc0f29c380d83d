"""The copy in both databases: what is stored, what it adds up to, and what is forgotten."""

import json
import random
from collections import Counter
from datetime import timedelta

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from flexmon.errors import CannotRun
from flexmon.server.access import tokens
from flexmon.server.database import Database
from flexmon.server.results import tables
from flexmon.server.results.copy import Copy, Rebuilt
from flexmon.server.results.retention import forget_some
from tests.support.events import accuracy, energy, pool, progress, rejected, silence, validation
from tests.support.records import START, encoded, ms
from tests.support.servers import all_items, fetched


def rows(served, table):
    with served.database.reading() as connection:
        return connection.execute(table.select().order_by(*table.primary_key)).all()


def opened(directory, url, schema):
    return Database.shared(url, schema) if url else Database.embedded(directory, schema)


@pytest.mark.parametrize("seed", range(3))
async def test_totals_are_those_of_each_keys_last_event_however_batches_overlap(served, seed):
    chance, log = random.Random(seed), []
    for revision in range(1, 400):
        declared = chance.choice([-4.0, -2.5, 1.001])
        delivered = chance.choice([None, 0.0, declared, round(declared / 3, 3)])
        whose = (
            chance.choice("PQR"),
            chance.choice(["A", "B", None]),
            chance.choice(["mfrr", "fcr"]),
        )
        log.append(
            validation(chance.randrange(3), declared, delivered, *whose, revision=revision)[1]
        )
    position = 0
    while position < len(log):
        # Another server, or this one after a crash, reads again what is already stored.
        first, position = (
            max(position - chance.randrange(20), 0),
            position + chance.randrange(1, 40),
        )
        batch = fetched("validations", first, list(map(encoded, log[first:position])))
        served.copy.write(served.generation, [batch])

    last = {(each["period_start"], each["metering_point"]): each for each in log}
    assert await all_items(served.client, "validations", limit=2) == [last[k] for k in sorted(last)]
    assert [json.loads(row.body) for row in rows(served, tables.EVENTS)] == log
    declared, delivered = Counter(), Counter()
    for each in last.values():
        market, direction = (
            each["declarations"][0]["market"],
            "up" if each["declared_kwh"] < 0 else "down",
        )
        key = each["period_start"][11:16], each["provider"] or "", market, direction
        declared[key] += round(abs(each["declared_kwh"]) * 1000)
        delivered[key] += round(abs(each["delivered_kwh"] or 0) * 1000)
    assert {
        (f"10:{row.period % 4 * 15:02}", *row[1:4]): (row.declared_wh, row.delivered_wh)
        for row in rows(served, tables.TOTALS)
    } == {key: (declared[key], delivered[key]) for key in declared}
    counted = Counter()
    for row in rows(served, tables.COUNTS):
        counted[row.word] += row.points
    verdicts = Counter(each["verdict"] for each in last.values())
    assert counted == verdicts + Counter(telemetry=verdicts["pending"])


def test_a_write_that_fails_at_its_end_leaves_nothing(served):
    def fail(connection, cursor, statement, *_):
        if "INTO positions" in statement:
            raise RuntimeError("the last statement")

    sa.event.listen(served.database.engine, "before_cursor_execute", fail)
    with pytest.raises(RuntimeError, match="the last statement"):
        served.publish(validation(0, -1.0, -1.0))
    filled = [table.name for table in tables.SCHEMA.sorted_tables if rows(served, table)]
    assert filled == ["origin"]
    assert rows(served, tables.ORIGIN)[0].last_sequence == 0


async def test_a_record_that_is_no_event_is_skipped_and_named(served):
    good = validation(0, -1.0, -1.0)
    bad = [
        b"",
        b"\xff",
        b"[" * 100_000,
        good[1] | {"period_start": "2026-01-15T10:01:00Z"},
        good[1] | {"declared_kwh": 1e300},
        good[1] | {"metering_point": "x" * 5000},
        good[1]
        | {"declarations": validation(0, -1.0, 0.0, provider="x" * 5000)[1]["declarations"]},
        good[1] | {"verdict": "splendid"},
    ]
    spread = json.dumps(good[1], indent=1).encode()
    written = served.publish(*(("validations", each) for each in [*bad, spread]))
    assert [offset for _, offset, _ in written.skipped] == list(range(len(bad)))
    assert await all_items(served.client, "validations") == [good[1]]
    assert b"\n" not in rows(served, tables.EVENTS)[0].body


async def test_any_name_comes_back_as_it_was_and_in_the_same_order(served):
    names = ["\0", "\1", "\1\1", "\1\2\0", "%s", "A", "Z", "a", "b'c", "Õ", "😀"]
    served.publish(*(pool(0, 1.0, 1.0, name) for name in names))
    listed = await all_items(served.client, "portfolio-imbalances", limit=1)
    assert [each["provider"] for each in listed][4:] == names[4:]
    assert sorted(row.provider for row in rows(served, tables.TOTALS)) == names
    for name in names:
        (own,) = await all_items(served.client, "portfolio-imbalances", provider=name)
        assert own["provider"] == name


async def test_age_counts_from_publication_and_advice_goes_first(served):
    def forget(days):
        while forget_some(served.database, 100, ms(START + timedelta(days=days))):
            pass
        return Counter(row.topic for row in rows(served, tables.EVENTS))

    many = [energy(0, f"point-{n}") for n in range(2500)]
    served.publish(*many, validation(0, -2.0, None), validation(1, -3.0, -3.0, "Q", "B"))
    served.publish(
        progress(0, "behind", 2.0, 1.0), pool(0, 2.0, 1.0), silence(0), accuracy(), rejected(0)
    )
    served.now += timedelta(days=50)
    served.publish(validation(0, -2.0, -2.0, revision=2))

    assert forget(3)["progress"] == 1
    assert "progress" not in (kept := forget(3.1))
    assert forget(100) == kept
    assert forget(100.1) == {"validations": 1}
    (total,) = rows(served, tables.TOTALS)
    assert {n: v for n, v in total._asdict().items() if n in tables.SUMS and v} == {
        "declared_wh": 2000,
        "delivered_wh": 2000,
    }
    assert [row.name for row in rows(served, tables.NAMES)] == ["P", "A"]
    assert forget(151) == {}
    filled = [table.name for table in tables.SCHEMA.sorted_tables if rows(served, table)]
    assert filled == ["origin", "positions"]


def test_the_copy_is_of_one_prefix_and_one_cluster_until_it_is_rebuilt(served):
    served.publish(energy(0))
    with pytest.raises(CannotRun, match=r"the prefix flexmon, not other; .*--rebuild"):
        Copy(served.database, "other")
    with pytest.raises(CannotRun, match=r"another Kafka cluster; .*--rebuild"):
        served.copy.bookmark("another")
    assert Copy(served.database, "other", rebuild=True).bookmark("another").positions == {}
    with pytest.raises(Rebuilt):
        served.publish(energy(1))
    assert rows(served, tables.EVENTS) == []
    assert len(served.tokens.holders()) == 1


@pytest.mark.parametrize(("schema", "wanted"), [("results", tables), ("access", tokens)])
def test_the_migrations_give_the_tables_that_the_code_uses(tmp_path, database_url, schema, wanted):
    database = opened(tmp_path, database_url, schema)
    with database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": f"{schema}_format"})
        assert context.get_current_revision() == "1"
        differences = compare_metadata(context, wanted.SCHEMA)
    database.close()
    # SQLite does not tell the direction of an index's column.
    assert [d for d in differences if "worst_first" not in str(d)] == []


def test_a_later_format_is_refused(tmp_path, database_url):
    database = opened(tmp_path, database_url, "results")
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE results_format SET version_num = '99'")
    database.close()
    with pytest.raises(CannotRun, match="written by a later release"):
        opened(tmp_path, database_url, "results")
