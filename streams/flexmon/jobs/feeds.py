"""Feeds: the places that a job's input comes from. Each pours its records into a recomputation."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import polars as pl
import polars.selectors as cs

from flexmon.audit.focus import Focus
from flexmon.audit.lookup import Lookup, read_lookup
from flexmon.audit.manifest import Plan, Selection
from flexmon.audit.narrowing import Narrowing, Recomputed
from flexmon.audit.planning import make_plan, readable_starts
from flexmon.audit.provenance import Sources
from flexmon.audit.stated_rules import Asked
from flexmon.engine.recomputation import Recomputation
from flexmon.formats.catalogue import read_content
from flexmon.formats.checked_options import check_options
from flexmon.formats.containers.columnar import Columnar
from flexmon.formats.file_batch import FileBatch
from flexmon.formats.files import Files
from flexmon.formats.format import Read, Verbatim
from flexmon.formats.input_file import FileArgument, InputFile
from flexmon.formats.intake import Intake
from flexmon.formats.read_summary import ReadSummary
from flexmon.progress import Show
from flexmon.records.contract import Input
from flexmon.records.decoded import Decoded
from flexmon.records.outputs.rejected import Reject
from flexmon.records.times import parse_time
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Connection, FileOptions
from flexmon.topics.cluster import Cluster, open_cluster

T = TypeVar("T")


class Feed(Protocol):
    """A source of a job's input: files or frames."""

    now_ms: int
    """The time at which the input is judged."""

    def into(self, target: Recomputation, reject: Reject, show: Show) -> None: ...


class BatchFeed:
    """A feed whose records come as file batches."""

    now_ms: int
    read_summaries: list[ReadSummary]

    def batches(self, reject: Reject, show: Show) -> Iterator[FileBatch]:
        raise NotImplementedError

    def into(
        self,
        target: Recomputation,
        reject: Reject,
        show: Show,
        sift: Callable[[Decoded], Decoded | None] = lambda decoded: decoded,
    ) -> None:
        """Ingest every batch. `sift` gives the part of each that the target is to have."""
        for batch in self.batches(reject, show):
            if decoded := sift(batch.decoded):
                reject(target.ingest(decoded))
        target.finish()


class FileFeed(BatchFeed):
    """A feed of a command's files. An unusable one is refused here, before any is used."""

    def __init__(
        self, arguments: Sequence[FileArgument], now_ms: int, rulebooks: Rulebooks, **reading: Any
    ) -> None:
        self._files, self.now_ms = Files(arguments, now_ms, **reading), now_ms
        self.read_summaries, self._rulebooks = self._files.read_summaries, rulebooks

    def batches(self, reject: Reject, show: Show) -> Iterator[FileBatch]:
        files, records = self._files, 0
        files.on_progress = lambda share: show("Reading", share)
        for batch in files.file_batches(self._rulebooks, reject):
            yield batch
            records += len(batch.decoded.keys)
            show(f"Taking in records ({records:,} so far)", files.share_done)


class FrameFeed(BatchFeed):
    """A feed of polars frames, each read as a table in a file is, under a name of its own."""

    def __init__(
        self,
        frames: Sequence[tuple[str, Input, pl.LazyFrame]],
        options: FileOptions,
        now_ms: int,
        rulebooks: Rulebooks,
    ) -> None:
        check_options(options)
        self.now_ms, self._rulebooks = now_ms, rulebooks
        self._frames = [
            (InputFile(Path(), options, ReadSummary(name, kind.name), assumes_zone=False), frame)
            for name, kind, frame in frames
        ]
        self.read_summaries = [file.summary for file, _ in self._frames]

    def batches(self, reject: Reject, show: Show) -> Iterator[FileBatch]:
        intake = Intake(self.now_ms, self._rulebooks, reject)
        for file, frame in self._frames:
            yield from intake.ingest(
                file.topic, ((file, read) for read in _read_frame(file, frame))
            )
        yield from intake.finish()


class TopicFeed:
    """A feed of the input topics, as far as a plan says."""

    def __init__(self, connection: Connection, plan: Plan) -> None:
        self.connection, self.plan = connection, plan
        self.now_ms = parse_time(plan.clock) // 1000
        self.starts = self.ask(lambda cluster: readable_starts(cluster, plan))
        self.lookup = Lookup({})

    @classmethod
    def planned(
        cls,
        connection: Connection,
        asked: Asked,
        selection: Selection,
        as_of_ms: int | None,
        show: Show,
        *,
        verify: bool = False,
        at_once: bool = False,
    ) -> Self:
        """Plan a feed up to the present ends of the topics, or to their ends at `as_of_ms`."""
        plan = _ask(
            connection,
            lambda c: make_plan(c, asked, selection, as_of_ms, verify, show, at_once=at_once),
        )
        return cls(connection, plan)

    @contextmanager
    def recomputed(
        self, focus: Focus | None, reject: Reject, show: Show, sources: Sources | None = None
    ) -> Iterator[Recomputed]:
        """Read what a question rests on. With no focus, read everything and trust no index."""

        async def read(cluster: Cluster) -> Recomputed:
            self.lookup = await read_lookup(cluster, self.plan) if focus else Lookup({})
            reading = Narrowing(cluster, self.plan, self.starts, self.lookup, show, sources)
            return await (reading.read(focus, reject) if focus else reading.read_whole(reject))

        found = self.ask(read)
        with closing(found.recomputation):
            yield found

    def ask(self, question: Callable[[Cluster], Awaitable[T]]) -> T:
        return _ask(self.connection, question)


def _ask(connection: Connection, question: Callable[[Cluster], Awaitable[T]]) -> T:
    async def ask() -> T:
        async with open_cluster(connection) as cluster:
            return await question(cluster)

    return asyncio.run(ask())


def _read_frame(file: InputFile, frame: pl.LazyFrame) -> Iterator[Read]:
    if not isinstance(frame.collect_schema().get("power_kw"), pl.List | pl.Array):
        yield from read_content(file, Columnar(file, frame.collect().lazy(), "frame"))
        return
    # A list of 10-second values in each row is a record as it stands on the topic.
    if file.options.timezone:
        frame = frame.with_columns(
            cs.datetime(time_zone=None).dt.replace_time_zone(file.options.timezone)
        )
    records = frame.collect().write_ndjson().encode().split(b"\n")[:-1]
    file.summary.forms["frame of records"] = None
    yield Verbatim(records, np.arange(len(records)) + 1)
