"""A story in two acts. A release plays the first and stores its state; later code plays the second.

Every stored column holds something in the first act that the second act needs. The story is as
much a part of the recorded files as their bytes are, so never change it.
"""

from datetime import timedelta

from tests.support.records import (
    START,
    agreement,
    at,
    baseline,
    declaration,
    forecast,
    order,
    reading,
    steady,
    telemetry,
)

SETTINGS = {"slot_days": 1, "total_days": 4}
DAY, HOUR, SECOND = timedelta(days=1), timedelta(hours=1), timedelta(seconds=1)
FIRST = {"point": "run", "start": START - 4 * HOUR}
OLD = {"start": START + 2 * DAY}
"""Periods whose samples are gone when the state is stored."""
NEW = {"start": START + 4 * DAY}
STORED_AT = NEW["start"] + 3 * HOUR
# With two partitions, every point here and the provider "Acme" are at home in the first.
SHAPED, FULL, PLANNED, SILENT, TIMED = "shaped-a", "full", "planned", "silent", "timed-a"
EDGE, RESUMES = "run-d", "silent-d"
PLAIN, CHAIN, BEFORE, AFTER = (
    {"point": point, **NEW} for point in ("full-d", "full-e", "planned-a", "planned-b")
)


def first_act(simulation):
    _a_run_whose_start_expires(simulation)
    _findings_whose_samples_expire(simulation)
    _the_last_day(simulation)
    _input_that_is_still_unread(simulation)


def _a_run_whose_start_expires(simulation):
    idle = [steady(period, 40, **FIRST) for period in range(7)]
    cuts = [declaration(period, -1, **FIRST) for period in range(1, 7)]
    simulation.run(*idle, *cuts, at=START)
    simulation.run(declaration(0, -1, point=EDGE), at=START + 2 * HOUR)
    simulation.run(*(reading(period, 10, **FIRST) for period in range(2, 7)), at=OLD["start"])


def _findings_whose_samples_expire(simulation):
    shaped = {"point": SHAPED, **OLD}
    simulation.run(
        telemetry(0, [*range(20, 30), *[30] * 80], **shaped),
        reading(0, 31, **shaped),
        telemetry(4, [100, 101] * 45, **shaped),
        telemetry(5, [100, 100, 100, 95, 90, 85, *[80, 81] * 42], **shaped),
        declaration(5, -4.7, ordered_at=at(5, **OLD), power_kw=20, **shaped),
        at=OLD["start"] + 3 * HOUR,
    )
    simulation.now += timedelta(minutes=1)
    simulation.produce(*telemetry(0, 21, **shaped), partition=1)
    for _ in range(2):
        simulation.run(at=simulation.now + timedelta(minutes=1))


def _the_last_day(simulation):
    full, planned = {"point": FULL, **NEW}, {"point": PLANNED, **NEW}
    ends = at(8, **NEW)
    simulation.run(
        agreement("Acme", 1, PLANNED, valid_to=ends),
        *(baseline(period, 10, 2, **planned) for period in range(3)),
        at=NEW["start"] - HOUR,
    )
    simulation.run(
        agreement("Acme", 2, FULL),
        *(steady(period, 40 - 2 * period, **full) for period in range(3)),
        reading(0, 11, 1, estimated=True, **full),
        reading(1, 9.5, **full),
        reading(6, 5, estimated=True, **full),
        *(forecast(period, 1 + period / 10, **full) for period in range(2)),
        declaration(1, 1, "production", id="a", provider="Acme", **full),
        declaration(2, 1, market="afrr", **full),
        declaration(3, -1, **full),
        declaration(3, 0, market="fcr", **full),
        declaration(5, -1, **full),
        declaration(6, -1, **full),
        declaration(7, -1, **full),
        *(reading(period, 9, 1, **planned) for period in range(3)),
        declaration(1, -2, **planned),
        order(1, 3, 100, provider="Acme", id="o", **NEW),
        order(2, 1, 100, "afrr", "down", "Acme", **NEW),
        order(3, 1, 100, provider="Acme", **NEW),
        order(9, 1, 100, provider="Acme", **NEW),
        steady(0, 5, point=SILENT, **NEW),
        steady(0, 5, point=SILENT, **OLD),
        declaration(1, -1, point=SILENT, **OLD),
        steady(0, 5, point="late-a", start=OLD["start"] + DAY / 2),
        steady(0, 5, point=RESUMES, **NEW),
        *(declaration(period, -1, provider="B", **PLAIN) for period in (1, 3, 5)),
        declaration(1, 0, provider="B", **PLAIN),
        *(
            steady(period, kw, **CHAIN)
            for period, kw in ((0, 40), (1, 36), (2, 36), (4, 8), (5, 8))
        ),
        *(declaration(period, -1, **CHAIN) for period in (1, 2, 4, 5)),
        *(steady(period, kw, **BEFORE) for period, kw in ((0, 80), (1, 40))),
        *(steady(period, 40 if period < 1 else 20, **AFTER) for period in range(-8, 2)),
        *(declaration(1, -5, **point) for point in (BEFORE, AFTER)),
        ("telemetry", b"not JSON"),
        at=STORED_AT - HOUR,
    )
    simulation.run(at=STORED_AT - timedelta(minutes=1))


def _input_that_is_still_unread(simulation):
    """Older records wait in the relay, while newer ones about the same things are in the state."""
    full, timed = {"point": FULL, **NEW}, {"point": TIMED, **NEW}

    def versions(number):
        yield telemetry(0, 40 + number, **full)
        yield declaration(5, -number, **full)
        yield agreement("Acme", number, "unused-a")
        yield declaration(1, -1, point="unused-a", **NEW)

    simulation.tick()
    for record in versions(1):
        simulation.produce(*record, partition=1)
    simulation.now = STORED_AT
    for record in (
        *versions(2),
        telemetry(0, [*range(20, 30), *[30] * 80], **timed),
        reading(0, 31, **timed),
        reading(2, 8, 1, point=PLANNED, **NEW),
        agreement("Acme", 1, PLANNED, valid_to=at(2, **NEW)),
        agreement("Acme", 2, SHAPED),
        agreement("Acme", 1, EDGE),
    ):
        simulation.produce(*record)
    for number in range(2):
        for topic in ("telemetry", "meter-readings", "activations", "agreements"):
            simulation.feed(number, topic)
        simulation.checkpoint(number, closing=True)


def second_act():
    """Each step gives the records to send, and how much later."""
    full, planned, shaped = {"point": FULL, **NEW}, {"point": PLANNED, **NEW}, {"point": SHAPED}
    yield [telemetry(12, 5, point=RESUMES, **NEW)], SECOND
    repeats = [reading(1, 9.5, **full), reading(0, 31, **shaped, **OLD)]
    yield [*repeats, reading(4, 25.125, **shaped, **OLD)], SECOND
    yield [telemetry(0, 30, **shaped, **OLD), reading(0, 1, **FIRST)], SECOND
    for period, kwh in ((6, 10.1), (6, 10.2), (5, 10.1), (3, 10.1)):
        yield [reading(period, kwh, **FIRST)], SECOND
    yield [declaration(1, -2, **PLAIN), reading(3, 1, **PLAIN), reading(2, 9, **full)], SECOND
    yield [reading(2, 9, **CHAIN), reading(5, 2, **CHAIN)], SECOND
    yield (
        [*(steady(period, 40, **BEFORE) for period in range(-8, -1)), steady(2, 80, **AFTER)],
        SECOND,
    )
    yield [declaration(1, -1, point="late-a", start=OLD["start"] + DAY / 2)], SECOND
    corrections = [
        telemetry(1, 2, slot=50, **full),
        declaration(2, 2, market="afrr", **full),
        declaration(3, -2, **full),
        declaration(7, -2, **full),
        reading(1, 8, **planned),
        reading(5, 20.5, **shaped, **OLD),
        telemetry(12, 5, point=SILENT, **NEW),
    ]
    yield corrections, SECOND
    yield [reading(0, 11, **full), agreement("Acme", 2, FULL, valid_to=at(7, **NEW))], HOUR
    yield [], DAY
