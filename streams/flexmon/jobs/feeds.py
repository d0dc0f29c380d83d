"""Feeds of a job's input from files and frames. Each pours its records into a recomputation."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import polars as pl
import polars.selectors as cs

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
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import FileOptions

if TYPE_CHECKING:  # `convert` and `publish` start sooner without the engine.
    from flexmon.engine.recomputation import Recomputation


class Feed(Protocol):
    """A source of a job's input: files or frames."""

    now_ms: int
    """The time at which the input is judged."""

    def into(self, target: "Recomputation", reject: Reject, show: Show) -> None: ...


class BatchFeed:
    """A feed whose records come as file batches."""

    now_ms: int
    read_summaries: list[ReadSummary]

    def batches(self, reject: Reject, show: Show) -> Iterator[FileBatch]:
        raise NotImplementedError

    def into(
        self,
        target: "Recomputation",
        reject: Reject,
        show: Show,
        sift: Callable[[Decoded], Decoded | None] = lambda decoded: decoded,
    ) -> None:
        """Ingest every batch. `sift` gives the part of each that the target is to have."""
        for batch in self.batches(reject, show):
            if decoded := sift(batch.decoded):
                reject(target.ingest(decoded))
        reject(target.finish())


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
