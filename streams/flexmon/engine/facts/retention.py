"""When a period's slots and totals expire, and which records that rules out.

Whether a record is refused depends on the hour of its own arrival, never on how far a worker
has come, so a replay refuses the same records. The bytes are dropped a little later.
"""

import msgspec
import numpy as np

from flexmon.columns import Flags, Ints, Smalls
from flexmon.engine.facts.totals import Totals
from flexmon.rules.periods import HOUR_SECONDS
from flexmon.settings import Rules
from flexmon.state.store import NEVER, Store

HOUR_MS = HOUR_SECONDS * 1000
DROPPED = -1
"""The `written_hour` of a row that is kept only to remember that its period has expired."""

_DROPPED_BEFORE = "slots-dropped-before"
# A producer's open transaction can show records that are older than the last tick.
_SLACK_HOURS = 2


class Retention:
    """The times at which a period's slots, and later its totals, expire."""

    def __init__(self, store: Store, rules: Rules) -> None:
        self._store = store
        self.slot_hours = min(rules.slot_days, rules.total_days) * 24
        self.total_hours = rules.total_days * 24
        # Raising the setting cannot bring back what is gone.
        self._dropped_before: int = msgspec.json.decode(store.get(_DROPPED_BEFORE) or b"0")

    def slots_kept_from(self, hour: int) -> int:
        return max(hour - self.slot_hours, self._dropped_before)

    def slots_expired(self, totals: Totals, hour: int) -> Flags:
        return _sampled_before(totals, self.slots_kept_from(hour))

    def slots_dropped(self, totals: Totals) -> Flags:
        """Whether each period's slots may have been deleted. In a recomputation they never are."""
        return _sampled_before(totals, self._dropped_before)

    def totals_expired(self, totals: Totals, hour: int) -> Flags:
        written: Flags = totals.written_hour != 0
        return written & (totals.written_hour < hour - self.total_hours)

    def last_hours(self, totals: Totals) -> Ints:
        return totals.written_hour.astype(np.int64) + self.total_hours

    def oldest_live_hour(self, now_ms: int) -> int:
        """The earliest last hour that a period can have and still be judged."""
        return now_ms // HOUR_MS - _SLACK_HOURS

    def slots_due_ms(self, totals: Totals) -> Ints:
        usual_ms = _due_ms(totals.sampled_hour, self.slot_hours)
        return np.where(totals.keeps_slots, self.totals_due_ms(totals), usual_ms)

    def totals_due_ms(self, totals: Totals) -> Ints:
        due_ms = _due_ms(totals.written_hour, self.total_hours)
        return np.where(totals.written_hour > 0, due_ms, NEVER)

    def signals_due_ms(self, written_hour: int) -> int:
        return (written_hour + self.total_hours + _SLACK_HOURS) * HOUR_MS

    def note_slots_dropped(self, now_ms: int) -> None:
        before = now_ms // HOUR_MS - self.slot_hours - _SLACK_HOURS + 1
        if before > self._dropped_before:
            self._dropped_before = before
            self._store.put(_DROPPED_BEFORE, msgspec.json.encode(before))


def _due_ms(last_hour: Smalls, kept_hours: int) -> Ints:
    return (last_hour.astype(np.int64) + kept_hours + _SLACK_HOURS) * HOUR_MS


def _sampled_before(totals: Totals, hour: int) -> Flags:
    return (totals.sampled_hour > 0) & (totals.sampled_hour < hour) & ~totals.keeps_slots
