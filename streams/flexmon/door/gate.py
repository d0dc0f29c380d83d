"""The check at either door: a worker's own checks of a record, then the sender's right to it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import filterfalse

import msgspec
import numpy as np

from flexmon.columns import Ints, run_starts, runs
from flexmon.door.holdings import Holdings
from flexmon.engine.facts.admission import late_refusals
from flexmon.records import limits
from flexmon.records.batch import Batch, Source
from flexmon.records.contract import Input
from flexmon.records.decode import decode
from flexmon.records.decoded import Decoded
from flexmon.records.fields import Faults
from flexmon.records.inputs.activations import Declarations
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.times import format_time
from flexmon.records.wrappers import UNREADABLE, unwrapped
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import Edition, Rulebooks
from flexmon.settings import Rules

_BYTES_AT_ONCE = 1_000_000
"""A megabyte can hold half a million samples, and each takes about 50 bytes once decoded."""
_decode_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


@dataclass
class Checked:
    """Some records after the check. Each is known by its place among those that were given."""

    places: list[int] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)
    """These three are of the records that may pass."""
    refusals: Faults = field(default_factory=dict)
    fills: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The periods of another provider that a record leads in from."""
    rows: int = 0
    results: int = 0
    """How many periods a worker must judge for a provider's records, beyond its live telemetry."""


@dataclass(frozen=True)
class Gate:
    """Checks one sender's records. With no provider, the sender may speak of any point."""

    provider: str | None
    holdings: Holdings
    rules: Rules

    def check(self, kind: Input, values: Sequence[bytes], receipts_ms: Ints) -> Checked:
        checked, edition = Checked(), Rulebooks.of(self.rules).edition
        if self.provider and "provider" in kind.record.__struct_fields__:
            values = [self._signed(value, edition) for value in values]
        places = np.arange(len(values))
        for part in runs(np.cumsum(list(map(len, values)), dtype=int) // _BYTES_AT_ONCE):
            columns = places[part], receipts_ms[part], places[part]
            self._check(Batch(Source(kind.name), values[part], *columns, edition), checked)
        return checked

    def _check(self, batch: Batch, checked: Checked) -> None:
        decoded, rejected = decode(batch)
        checked.rows += len(rows := decoded.rows)
        writes = run_starts(rows.record, rows.period)
        records, periods, faults = rows.record[writes], rows.period[writes], Faults()
        if decoded.input is TELEMETRY and self.rules.late_telemetry == "refuse":
            late = has_passed(deadline_ms(periods), decoded.batch.receipts_ms[records])
            faults |= late_refusals(records[late], periods[late])
        if self.provider:
            checked.results += _results(decoded, records, periods)
            faults |= self._trespasses(self.provider, decoded, records, periods, checked)
        for each in rejected + decoded.batch.reject(faults):
            checked.refusals[each.offset or 0] = each.reason
        passed = decoded.without(faults)
        checked.places += passed.batch.positions.tolist()
        checked.keys += passed.keys
        checked.values += passed.batch.values

    def _trespasses(
        self, provider: str, decoded: Decoded, records: Ints, periods: Ints, checked: Checked
    ) -> Faults:
        """No reason depends on what another provider holds, or on whether the point exists."""
        own_points, faults = self.holdings.points(provider), Faults()
        self.holdings.look_up(named := set(decoded.keys))
        foreign = set(filterfalse(own_points.__contains__, named))
        for record, point in enumerate(decoded.keys) if foreign else ():
            if point in foreign:
                faults[record] = "metering_point: you have no agreement for this point"
        if isinstance(decoded.rows, Declarations):
            for record in decoded.rows.record[decoded.rows.provider != provider].tolist():
                faults[record] = "provider: you may declare only in your own name"
        is_telemetry, holders = decoded.input is TELEMETRY, self.holdings.holders
        for record, period in zip(records.tolist(), periods.tolist(), strict=True):
            if provider in (held := holders(point := decoded.keys[record], period)):
                continue
            # The baseline of an agreement's first period rests on the period before.
            if not (is_telemetry and provider in holders(point, period + 1)):
                name = "start" if is_telemetry else "period_start"
                start = format_time(period * PERIOD_SECONDS)
                faults.setdefault(record, f"{name}: no agreement of yours covers {start}")
            elif held:
                place = int(decoded.batch.positions[record])
                checked.fills[place] = (*checked.fills.get(place, ()), period)
        return faults

    def _signed(self, value: bytes, edition: Edition) -> bytes:
        """Name the sender in a record that names nobody, or it might count for another holder."""
        if len(value) <= limits.RECORD_BYTES:
            with suppress(*UNREADABLE):
                fields = _decode_fields(unwrapped(value) if edition is Edition.SECOND else value)
                if bytes(fields.get("provider", b"null")) in (b"null", b'""'):
                    return msgspec.json.encode(fields | {"provider": self.provider})
        return value


def _results(decoded: Decoded, records: Ints, periods: Ints) -> int:
    if decoded.input is TELEMETRY:
        present = decoded.batch.receipts_ms[records] // (PERIOD_SECONDS * 1000)
        records, periods = (each[periods < present - 1] for each in (records, periods))
    points = map(decoded.keys.__getitem__, records.tolist())
    return len(set(zip(points, periods.tolist(), strict=True)))
