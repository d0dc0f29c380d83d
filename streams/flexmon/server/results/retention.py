"""How long the copy keeps an event. Age counts from its publication, whatever its period."""

import sqlalchemy as sa

from flexmon.records.outputs import OUTPUTS
from flexmon.rules.periods import DAY_SECONDS
from flexmon.server.database import Database
from flexmon.server.results.entries import entry_of
from flexmon.server.results.reading import HEADS, bodies
from flexmon.server.results.tables import EVENTS, NAMES, PERIODS
from flexmon.server.results.tallies import Tallies

_E = EVENTS.c
_AT_ONCE = 2000


def kept_from_ms(topic: str, keep_days: int, now_ms: int) -> int:
    days = min(keep_days, OUTPUTS[topic].advice_days or keep_days)
    return max(now_ms - days * DAY_SECONDS * 1000, 0)


def forget_some(database: Database, keep_days: int, now_ms: int) -> bool:
    """Delete a few expired events, so that new ones need not wait. Tells whether more are left."""
    tallies, periods, has_more = Tallies(), set[int](), False
    with database.writing() as connection:
        for topic in OUTPUTS:
            is_old = _E.published_ms < kept_from_ms(topic, keep_days, now_ms)
            query = HEADS.add_columns(_E.is_current).where(_E.topic == topic, is_old)
            heads = connection.execute(query.order_by(_E.published_ms).limit(_AT_ONCE)).all()
            for _, body in bodies(connection, [head for head in heads if head.is_current]):
                tallies.remove(entry_of(topic, body))
            if heads:
                connection.execute(
                    EVENTS.delete().where(_E.sequence.in_(h.sequence for h in heads))
                )
            periods.update(head.period for head in heads)
            has_more |= len(heads) == _AT_ONCE
        tallies.write(connection)
        if periods:
            is_used = sa.exists().where(_E.topic.in_(OUTPUTS), _E.period == PERIODS.c.period)
            connection.execute(PERIODS.delete().where(PERIODS.c.period.in_(periods), ~is_used))
        if periods and not has_more:
            oldest_ms = min(kept_from_ms(topic, keep_days, now_ms) for topic in OUTPUTS)
            connection.execute(NAMES.delete().where(NAMES.c.published_ms < oldest_ms))
    return has_more
