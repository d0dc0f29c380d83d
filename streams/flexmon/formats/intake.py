"""The intake, which turns what the formats give into file batches and rejections."""

from collections.abc import Callable, Iterable, Iterator

from flexmon.formats.file_batch import FileBatch, Found
from flexmon.formats.format import Read, Verbatim
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.orders import OrderRevisions
from flexmon.formats.series.records import Records
from flexmon.formats.series.telemetry import TelemetrySeries
from flexmon.records.contract import Input
from flexmon.records.inputs import FILE_INPUTS
from flexmon.records.inputs.orders import ORDERS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.rulebook import Rulebooks

_HOLDING: dict[Input, type[Records]] = {TELEMETRY: TelemetrySeries, ORDERS: OrderRevisions}


class Intake:
    """Turns the drafts and JSON of every file into file batches, and reports the rejected rows."""

    def __init__(
        self, now_ms: int, rulebooks: Rulebooks, on_rejected: Callable[[list[Rejected]], None]
    ) -> None:
        self._on_rejected = on_rejected
        self._records = {
            name: _HOLDING.get(each, Records)(now_ms, rulebooks)
            for name, each in FILE_INPUTS.items()
        }

    def ingest(self, topic: str, reading: Iterable[tuple[InputFile, Read]]) -> Iterator[FileBatch]:
        """Yield the file batches of one file.

        Its members and sheets count as files of their own.
        """
        records, last = self._records[topic], None
        for part, read in reading:
            if last is not None and part is not last:
                records.tally.end_part()
                yield from self._sorted_out(records.end_file())
            last = part
            if isinstance(read, Verbatim):
                yield from self._sorted_out(records.flush())
                yield from self._sorted_out(records.add_verbatim(part, read))
            elif isinstance(read, FileBatch):
                records.tally.add_records(part, read.decoded)
                yield read
            else:
                yield from self._sorted_out(records.add(part, read))
        records.tally.end_part()
        yield from self._sorted_out(records.end_file())

    def finish(self) -> Iterator[FileBatch]:
        for records in self._records.values():
            yield from self._sorted_out(records.flush())
            records.tally.finish()

    def _sorted_out(self, found: Iterable[Found]) -> Iterator[FileBatch]:
        for file, item in found:
            if isinstance(item, FileBatch):
                if item.decoded.keys:
                    yield item
            elif item:
                file.summary.rejected += len(item)
                self._on_rejected(sorted(item, key=lambda rejected: rejected.line or 0))
