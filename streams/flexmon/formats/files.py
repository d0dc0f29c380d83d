"""Reading a command's input files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import accumulate, chain, islice
from typing import Any

from flexmon.errors import CannotRun
from flexmon.formats.catalogue import read_file
from flexmon.formats.checked_options import check_options
from flexmon.formats.file_batch import FileBatch
from flexmon.formats.format import Read
from flexmon.formats.input_file import FileArgument, InputFile, rereadable
from flexmon.formats.intake import Intake
from flexmon.formats.read_summary import ReadSummary
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.rulebook import Rulebooks


class Files:
    """A command's input files.

    Each is begun at once, so that a refusal comes before any is used.
    """

    def __init__(
        self,
        given: Sequence[FileArgument],
        now_ms: int,
        **usual: Any,
    ) -> None:
        """`usual` has any fields of `InputFile` that say what to assume."""
        self._usual = usual
        self._now_ms, self._copies = now_ms, ExitStack()
        self.on_progress: Callable[[float], None] = lambda share: None
        self._files = [self._open(file) for file in given]
        self._edges = [0, *accumulate(file.path.stat().st_size for file in self._files)]
        self.read_summaries = [file.summary for file in self._files]
        self._begun: dict[int, Iterator[tuple[InputFile, Read]]] = {}
        self._reading, self.share_done = 0, 0.0
        self._begin()

    def file_batches(
        self, rulebooks: Rulebooks, on_rejected: Callable[[list[Rejected]], None]
    ) -> Iterator[FileBatch]:
        intake = Intake(self._now_ms, rulebooks, on_rejected)
        with self._copies:
            for number, file in enumerate(self._files):
                self._reading = number
                reading = self._begun.pop(number) if number in self._begun else read_file(file)
                yield from intake.ingest(file.topic, reading)
            yield from intake.finish()

    def _open(self, given: FileArgument) -> InputFile:
        check_options(given.options)
        return InputFile(
            self._copies.enter_context(rereadable(given.place)),
            given.options,
            ReadSummary(given.path, given.topic),
            None,
            self._progress,
            self._now_ms,
            **self._usual,
        )

    def _begin(self) -> None:
        """Read the start of every file, to meet any refusal early.

        Each topic's first file goes on from here. The others start again, to save memory.
        """
        trials = []
        for number, file in enumerate(self._files):
            is_first = all(self._files[other].topic != file.topic for other in self._begun)
            trial = (
                file
                if is_first
                else replace(file, summary=ReadSummary(file.summary.path, file.topic))
            )
            reading = read_file(trial)
            beginning = list(islice(reading, 1))
            if is_first:
                self._begun[number] = chain(beginning, reading)
            trials.append(trial.summary)
        found = {option for summary in trials for option in summary.columns_found}
        for option in (o for file in self._files for o in file.options.column if o not in found):
            raise CannotRun(f"--column {option}: no table has both that field and that column")
        for option in (o for file in self._files for o in file.options.where if o not in found):
            raise CannotRun(f"--where {option}: no table has that column")
        if len(zones := {zone for summary in trials for zone in summary.price_zones}) > 1:
            raise CannotRun(
                f"--prices: the files are for {' and '.join(sorted(zones))}; give one zone"
            )

    def _progress(self, share: float) -> None:
        start, end = self._edges[self._reading : self._reading + 2]
        self.share_done = (start + share * (end - start)) / max(self._edges[-1], 1)
        self.on_progress(self.share_done)
