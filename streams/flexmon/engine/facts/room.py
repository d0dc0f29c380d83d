"""The limits on what a partition never forgets: its points, its parties and its agreements."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import replace

import msgspec
import numpy as np

from flexmon.columns import Ints, in_batches
from flexmon.engine.facts.agreement_limits import too_many_agreements
from flexmon.engine.facts.agreements import Agreements, AgreementVersions
from flexmon.engine.facts.points import Points
from flexmon.records import limits
from flexmon.records.contract import Route
from flexmon.records.decoded import Decoded
from flexmon.records.faults import shown
from flexmon.records.fields import Faults
from flexmon.records.inputs.agreements import AGREEMENTS, AgreementRows
from flexmon.records.inputs.commitments import CommitmentRows
from flexmon.records.inputs.storage import StorageRows
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.rulebook import Edition
from flexmon.state.store import Store
from flexmon.state.tables import Tables

_BLOCK = "parties"


class Room:
    """Refuses the records for which their home partition has no room."""

    def __init__(self, tables: Tables, points: Points, agreements: Agreements) -> None:
        self._store, self.points, self.agreements = tables.store, points, agreements
        tables.on_save(self._save)
        saved = msgspec.json.decode(self._store.get(_BLOCK) or b"[]", type=set[str])
        self._parties, self._saved = defaultdict(set, {0: saved}), len(saved)
        self.divide(1)
        self._shares = 1  # A job's files have the whole of each limit.

    def divide(self, partitions: int, home_of: Callable[[str], int] = lambda _: 0) -> None:
        """Share the limits out. `home_of` is for a job, which holds every partition's records."""
        self._partitions, self._home_of = partitions, home_of
        self._shares = max(partitions, limits.FEWEST_SHARES)
        self._homes, self._taken = np.empty(0, np.int16), Counter[int]()

    @property
    def is_full(self) -> bool:
        """Whether a record's admission can rest on records of any other period."""
        self._count_points()
        most = limits.POINTS_WITHOUT_AGREEMENT // self._shares - limits.WIDE_ID_POINTS
        return self._taken[0] > most or len(self._parties[0]) >= limits.PARTIES

    def admit(
        self, decoded: Decoded, new: Collection[str] | None = None
    ) -> tuple[Decoded, list[Rejected]]:
        """The records that have room, and the others. `new` are their unknown points, if known."""
        rejected: list[Rejected] = []
        if decoded.batch.edition == Edition.FIRST:
            return decoded, rejected
        if new is None:
            new = self.points.unknown(decoded.keys)
        if decoded.input.is_about_points and self._may_lack_room_for(new):
            # As a plain list, since a coded one can also hold ids that other batches named.
            decoded = replace(decoded, keys=list(decoded.keys))
            rejected += decoded.batch.reject(faults := self._too_many_points(decoded, new))
            decoded = decoded.without(faults)
        for limit in (self._too_many_parties, self._too_many_agreements):
            rejected += decoded.batch.reject(faults := limit(decoded))
            decoded = decoded.without(faults)
        return decoded, rejected

    def _may_lack_room_for(self, new: Collection[str]) -> bool:
        at_most = (len(self.points.names) + len(new)) * limits.WIDE_ID_POINTS
        return bool(new) and at_most > limits.POINTS_WITHOUT_AGREEMENT // self._shares

    def _too_many_points(self, decoded: Decoded, new: Collection[str]) -> Faults:
        self._count_points()
        # A job's files are its user's own, and its agreements may be read last.
        is_trusted = decoded.input is AGREEMENTS or decoded.batch.source.file is not None
        in_all = limits.POINTS if is_trusted else limits.POINTS_WITHOUT_AGREEMENT
        most = in_all // self._shares
        taken, refused = self._taken.copy(), set()
        for point in filter(new.__contains__, dict.fromkeys(decoded.keys)):
            if taken[home := self._home_of(point)] + _weight(point) <= most:
                taken[home] += _weight(point)
            else:
                refused.add(point)
        reason = f"metering_point: {_whole(decoded)} has reached the limit of {most:,} points"
        if not is_trusted:
            reason += "; a new point needs an agreement first"
        return {i: reason for i, point in enumerate(decoded.keys) if point in refused}

    def _too_many_parties(self, decoded: Decoded) -> Faults:
        faults: Faults = {}
        for record, field, name in _parties_named(decoded):
            known = self._parties[self._home_of(decoded.keys[record])]
            if name in known or record in faults:
                continue
            if len(known) < limits.PARTIES:
                known.add(name)
            else:
                faults[record] = (
                    f"{field}: {shown(name)} is new, and {_whole(decoded)} has reached the limit "
                    f"of {limits.PARTIES:,} providers, BRPs and suppliers"
                )
        return faults

    def _too_many_agreements(self, decoded: Decoded) -> Faults:
        if decoded.input is not AGREEMENTS or not decoded.keys:
            return {}
        new = AgreementVersions.of(self.points.foreseen(decoded.keys), decoded)
        homes = np.fromiter(map(self._home_of, decoded.keys), np.int64, len(new))
        most = limits.AGREEMENTS // self._shares
        self._count_points()

        def room() -> Ints:
            held = self._homes[self.agreements.versions.key]
            return most - np.bincount(held, minlength=self._partitions)

        whole = f"{_whole(decoded)} has reached the limit of {most:,}"
        return too_many_agreements(self.agreements, new, homes, room, whole)

    def _count_points(self) -> None:
        counted = range(len(self._homes), len(names := self.points.names))
        for some in in_batches(map(names.__getitem__, counted)) if counted else ():
            homes = list(map(self._home_of, some))
            self._homes = np.append(self._homes, np.array(homes, np.int16))
            for home, name in zip(homes, some, strict=True):
                self._taken[home] += _weight(name)

    def _save(self) -> None:
        if self._saved < len(own := self._parties[0]):
            self._store.put(_BLOCK, msgspec.json.encode(sorted(own)))
            self._saved = len(own)


class Headcount(Room):
    """A room for a reader that does not keep every point. It keeps only what the limits count."""

    def __init__(self) -> None:
        with closing(Store()) as blank:
            tables = Tables(blank)
            super().__init__(tables, Points(tables), Agreements(tables))

    def admit(
        self, decoded: Decoded, new: Collection[str] | None = None
    ) -> tuple[Decoded, list[Rejected]]:
        decoded, rejected = super().admit(decoded, new)
        if decoded.input.is_about_points:
            points = self.points.number(decoded.keys)
            if decoded.input is AGREEMENTS:
                self.agreements.add(AgreementVersions.of(points, decoded))
        return decoded, rejected


def _weight(point: str) -> int:
    return 1 if point.isascii() else limits.WIDE_ID_POINTS


def _whole(decoded: Decoded) -> str:
    return "its partition" if decoded.batch.source.file is None else "the input"


def _parties_named(decoded: Decoded) -> Iterator[tuple[int, str, str]]:
    """Each record's place, with each field that names a party which can get a statement."""
    columns = {}
    if decoded.input.route is Route.BY_PROVIDER:
        columns = {"provider": decoded.keys}
    elif isinstance(rows := decoded.rows, AgreementRows | CommitmentRows | StorageRows):
        fields = ("provider", "provider_brp", "point_brp", "supplier", "brp")
        columns = {field: rows.columns[field].tolist() for field in fields if field in rows.columns}
    for record, names in enumerate(zip(*columns.values(), strict=True)):
        yield from ((record, *named) for named in zip(columns, names, strict=True) if named[1])
