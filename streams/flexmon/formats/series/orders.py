"""Orders from files: the revisions of order documents, and the shape that the options give."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import msgspec
import polars as pl

from flexmon.columns import Ints
from flexmon.formats.drafts import GOOD
from flexmon.formats.file_batch import Found
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.records import Records
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.orders import Order
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.wrappers import UNREADABLE, unwrapped
from flexmon.rules.rulebook import Edition, Rulebooks

REVISION = "#revision"
_decode_order = msgspec.json.Decoder(Order).decode


class OrderRevisions(Records):
    """A holder of orders that keeps only each document's highest revision, in whichever file."""

    def __init__(self, now_ms: int, rulebooks: Rulebooks) -> None:
        super().__init__(now_ms, rulebooks)
        self._held: list[tuple[InputFile, pl.DataFrame]] = []

    def add(self, file: InputFile, drafts: pl.DataFrame) -> Iterator[Found]:
        if REVISION in drafts.columns:
            self._held.append((file, drafts))
        else:
            yield from self.flush()
            yield from super().add(file, drafts)

    def flush(self) -> Iterator[Found]:
        held, self._held = self._held, []
        latest: dict[str, tuple[int, int]] = {}
        for number, (_, rows) in enumerate(held):
            for order, revision in rows.filter(GOOD).select("id", REVISION).iter_rows():
                latest[order] = max(latest.get(order, (revision, number)), (revision, number))
        for number, (file, rows) in enumerate(held):
            standing = [order for order in rows["id"].drop_nulls() if latest[order][1] == number]
            kept = rows.filter(~GOOD | pl.col("id").is_in(standing))
            file.summary.count("periods left to a later copy or revision", len(rows) - len(kept))
            yield from super().add(file, kept)

    def _decode_json(
        self, file: InputFile, values: Sequence[bytes], lines: Ints
    ) -> tuple[Decoded, list[Rejected]]:
        if file.options.order_shape == "ramp":
            values = list(map(_as_ramp, values))
        if self._rulebooks.edition < Edition.SECOND and any(b'"ramp"' in value for value in values):
            file.summary.warn(
                "rulebook 1 ramps only activation documents, so these orders are blocks"
            )
        return super()._decode_json(file, values, lines)


def _as_ramp(value: bytes) -> bytes:
    """Give the shape to an mFRR order that states none."""
    with suppress(*UNREADABLE):
        order = _decode_order(unwrapped(value))
        if order.market == "mfrr" and order.shape is None:
            return msgspec.json.encode(msgspec.structs.replace(order, shape="ramp"))
    return value
