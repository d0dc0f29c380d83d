"""An event as the copy files it: under its key, and under what people look for."""

from typing import Any

from msgspec import Struct

from flexmon.records import limits
from flexmon.records.faults import Fault
from flexmon.records.outputs import DECODERS, OUTPUTS
from flexmon.records.outputs.findings import Findings
from flexmon.records.outputs.progress import Progress
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.outputs.reserve_responses import ReserveResponse
from flexmon.records.outputs.validations import Validation, unsigned_kwh
from flexmon.records.times import parse_period
from flexmon.rules.months import parse_month, periods_of

DUE = "telemetry"
"""What a validation may wait for from its provider. A baseline is due before its period."""
SILENT = "silent"
"""The status of findings that include a silence."""

_SUBJECTS = {
    name: [field for field in output.key if field != "period_start"]
    for name, output in OUTPUTS.items()
}
_LONGEST_NAME = limits.TEXT_CHARACTERS + 40
_MOST_WH = 2**50
_NOT_SHORT = {"waiting": 0, "on_track": -1, "withdrawn": None}
"""Where these sort. A point that still has time may show the largest gap of all."""


class Entry(Struct, gc=False):
    """An event, with the values of its row."""

    event: Any
    topic: str
    period: int
    subject: str
    point: str | None
    provider: str | None
    status: str | None = None
    due: str | None = None
    short_wh: int | None = None


def entry_of(topic: str, body: bytes) -> Entry:
    event = DECODERS[topic].decode(body.decode())
    point, provider = getattr(event, "metering_point", None), getattr(event, "provider", None)
    if isinstance(event, Rejected):
        provider = event.owner
    subject = "|".join([str(getattr(event, field)) for field in _SUBJECTS[topic]])
    _check_names(subject, point, provider)
    entry = Entry(event, topic, _period(event), subject, point, provider or None)
    match event:
        case Validation():
            _check_names(*(each.provider for each in event.declarations))
            entry.status = event.verdict
            entry.due = DUE if event.reason == "telemetry_incomplete" and not event.final else None
            declared_kwh, delivered_kwh = unsigned_kwh(event)
            if event.verdict != "withdrawn":
                # What is pending is not yet missing, and sorts after all that is.
                is_pending = event.verdict == "pending"
                entry.short_wh = 0 if is_pending else wh(declared_kwh) - wh(delivered_kwh)
                entry.short_wh -= event.verdict == "reliable"
        case Progress():
            _check_names(*(pool.provider for pool in event.pools))
            entry.status = event.status
            if event.status in _NOT_SHORT:
                entry.short_wh = _NOT_SHORT[event.status]
            else:
                short_wh = sum(wh(p.declared_kwh) - wh(p.projected_kwh) for p in event.pools)
                entry.short_wh = max(short_wh, 1)
        case ReserveResponse():
            entry.status = event.outcome
            if event.outcome != "withdrawn":
                is_in_doubt = event.outcome == "unverifiable"
                entry.short_wh = wh(event.short_kwh) + 1 if event.is_alarming else is_in_doubt - 1
        case Findings():
            entry.status = SILENT if any(f.kind == "silence" for f in event.findings) else None
    return entry


def wh(kwh: float | None) -> int:
    """An energy without its sign. One that is unknown adds nothing to a sum."""
    if (value := abs(round((kwh or 0) * 1000))) > _MOST_WH:
        raise Fault("an energy is too large")
    return value


def _check_names(*names: str | None) -> None:
    """PostgreSQL would refuse to index a very long one, and the whole batch with it."""
    for name in names:
        if name and len(name) > _LONGEST_NAME:
            raise Fault("a name is too long")


def _period(event: Any) -> int:
    """The event's period, or its month's first. A rejection that names none has period 0."""
    if month := getattr(event, "month", None):
        return periods_of(parse_month(month)).start
    start = getattr(event, "period_start", None)
    return 0 if start is None else parse_period(start)
