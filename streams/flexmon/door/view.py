"""A provider's view of the results. Every way out, by HTTP or by Kafka, goes through it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import msgspec
from msgspec.structs import replace

from flexmon.door import own_share
from flexmon.door.holdings import Holdings
from flexmon.engine.events import event_id
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.records.contract import kafka_name
from flexmon.records.inputs import ADMITTED
from flexmon.records.inputs.agreements import AGREEMENTS
from flexmon.records.outputs import DECODERS
from flexmon.records.outputs.energy import EnergyResult
from flexmon.records.outputs.findings import FindingsResult
from flexmon.records.outputs.imbalances import ImbalanceResult
from flexmon.records.outputs.progress import ProgressResult
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.outputs.reserve_responses import ReserveResponseResult
from flexmon.records.outputs.validations import ValidationResult
from flexmon.records.rejections import is_one_record, periods_named
from flexmon.records.rows import ALL_PERIODS
from flexmon.records.times import parse_period
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.topics.own_topics import inbound

_ORIGINAL_CHARACTERS = 10_000
# A kind that is in neither list rests on other periods, or has not been thought about.
_OF_MEASUREMENTS = {
    *("meter_rounding", "flipped_sign", "wrong_scale", "shifted_clock", "frozen_values", "gap"),
    *("spike", "unexplained_deviation", "silence"),
}
_OF_DECLARATIONS = {
    *("response_in_time", "response_late", "response_short", "response_absent", "no_telemetry"),
    *("opposing_declarations", "rise_on_idle_side", "delivery_not_on_meter", "impossible_side"),
    "crossed_zero",
}
_period = lru_cache(1024)(parse_period)


@dataclass(frozen=True)
class View:
    """What one provider may see."""

    provider: str
    holdings: Holdings

    @property
    def points(self) -> Collection[str]:
        return self.holdings.points(self.provider)

    def holds(self, point: str, period: int) -> bool:
        return self.provider in self.holdings.holders(point, period)

    def sees_power(self, point: str, period: int) -> bool:
        """Its own periods, and the one that leads in to them unless that is another's."""
        is_free = not self.holdings.holders(point, period)
        return self.holds(point, period) or (is_free and self.holds(point, period + 1))

    def body(self, topic: str, body: bytes) -> bytes | None:
        """An encoded event as the provider sees it, or None if it is not the provider's."""
        return self.encoded(DECODERS[topic].decode(body), body)

    def encoded(self, event: Any, body: bytes) -> bytes | None:
        if (shown := self.narrowed(event)) is None or shown == event:
            return None if shown is None else body
        if hasattr(shown, "event_id"):
            # The whole event's id would let a guess at what was left out be checked.
            result = msgspec.json.encode(shown).rpartition(b',"revision":')[0] + b"}"
            shown = replace(shown, event_id=event_id(result))
        return msgspec.json.encode(shown)

    def narrowed(self, result: Any) -> Any:
        """A result without all that is another's, or None if nothing of it is left."""
        if isinstance(result, Rejected):
            return self._rejection(result)
        if not hasattr(result, "metering_point"):
            return result if result.provider == self.provider else None
        if not self.holds(point := result.metering_point, period := _period(result.period_start)):
            return None
        # What names nobody belongs to the only holder.
        names = {self.provider} if self._is_shared(point, period) else {self.provider, None}
        match result:
            case EnergyResult():
                return result
            case ValidationResult():
                own = own_share.of_validation(result, self.provider, names)
                if own and self._is_shared(point, period - 1):
                    return own_share.without_previous(own, self.holds(point, period - 1))
                return own
            case ProgressResult():
                return own_share.of_progress(result, self.provider, names)
            case ImbalanceResult():
                return result if result.provider in names else None
            case ReserveResponseResult() if result.provider in names:
                if self._is_shared(point, period, PERIODS_PER_HOUR - 1):
                    return replace(result, gain=None, gain_window_s=None, gain_finding=None)
                return result
            case FindingsResult():
                return self._findings(result, point, period)
        return None  # A new kind of result stays hidden until it has a rule here.

    def _is_shared(self, point: str, period: int, reach: int = 0) -> bool:
        periods = range(period - reach, period + reach + 1)
        return self.holdings.has_rival(point, self.provider, periods)

    def _findings(self, result: FindingsResult, point: str, period: int) -> FindingsResult:
        if not self._is_shared(point, period, REACH_PERIODS):
            return result
        kinds = _OF_MEASUREMENTS | (set() if self._is_shared(point, period) else _OF_DECLARATIONS)
        return replace(result, findings=[each for each in result.findings if each.kind in kinds])

    def _rejection(self, rejected: Rejected) -> Rejected | None:
        """Places in the shared topics are left out, since they count what the others send."""
        sent_by, point = rejected.sent_by, rejected.metering_point
        original = rejected.original[:_ORIGINAL_CHARACTERS]
        shown = replace(rejected, partition=None, offset=None, original=original)
        if sent_by and sent_by.provider == self.provider:
            for topic, kind in ADMITTED.items():
                if (prefix := rejected.topic.removesuffix(f".{topic}")) != rejected.topic:
                    shown.topic = kafka_name(prefix, inbound(self.provider, kind))
                    shown.partition, shown.offset = sent_by.partition, sent_by.offset
            return shown
        if (owner := rejected.owner) not in (None, self.provider):
            return None
        if point and not self._holds_alone(point, periods_named(rejected)):
            return None
        # An agreement that names nobody may be that of the point's next holder.
        if not owner and (not point or rejected.topic.endswith(f".{AGREEMENTS.name}")):
            return None
        # What cannot be read as one record may hold several, and some of them another's.
        return replace(shown, sent_by=None, key=None, original=original * is_one_record(rejected))

    def _holds_alone(self, point: str, periods: range | None) -> bool:
        is_own = self.sees_power(point, periods.start) if periods else point in self.points
        return is_own and not self.holdings.has_rival(point, self.provider, periods or ALL_PERIODS)


def concerned(event: Any, holdings: Holdings) -> Iterable[str]:
    """The providers that may see some of an event, and perhaps more."""
    if isinstance(event, Rejected) and event.owner:
        return [event.owner]
    if point := getattr(event, "metering_point", None):
        return holdings.providers(point)
    return [provider] if (provider := getattr(event, "provider", None)) else []
