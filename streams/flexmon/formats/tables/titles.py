"""What the rows above a table's header say about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from flexmon.formats.containers.table import Row
from flexmon.formats.input_file import plainly_spaced
from flexmon.formats.series.lengths import is_a_length
from flexmon.formats.tables.headings import heading, squashed
from flexmon.formats.tables.vocabulary import FIELDS, POINT, WORDS, side_named
from flexmon.records.points import EIC_SHAPE

_OF_DIRECTIONS = re.compile("(energy|energia|flow|data|andmete)?(direction|suund|type|tuup)|tyyppi")
_OF_TIMES = {"time", "times", "timestamp", "timestamps", "interval", "intervals", "ajatempel"}


@dataclass(frozen=True)
class Titles:
    """The title rows of a table, and the name of its sheet."""

    rows: list[Row]
    sheet: str | None

    @property
    def cells(self) -> list[str]:
        return [cell for row in self.rows for cell in row.cells if cell]

    @property
    def point(self) -> str | None:
        for label, value in self._labelled():
            if heading(label).name in ("meteringpoint", *POINT.names):
                # With a third cell in the row, only an EIC is sure to be the point.
                row = next((r for r in self._filled() if len(r) == 3 and r[0] == label), None)
                eics = (cell for cell in row or () if EIC_SHAPE.fullmatch(cell))
                return next(eics, None) if row else plainly_spaced(value)
        return self.sheet if EIC_SHAPE.fullmatch(self.sheet or "") else None

    @property
    def side(self) -> str | None:
        """The one side that they name. `Export` alone may only say that the file is one."""
        texts = [value for _, value in self._labelled()] + self.cells
        words = {squashed(text) for text in texts} - {"import", "export"}
        sides = {WORDS["side"][word] for word in words if word in WORDS["side"]}
        labelled = (v for label, v in self._labelled() if _OF_DIRECTIONS.fullmatch(squashed(label)))
        sides.update(filter(None, map(side_named, labelled)))
        return sides.pop() if len(sides) == 1 else None

    @property
    def mentioned_side(self) -> str | None:
        """`side`, or else the one in free text, which may also be as in `Production hall 3`."""
        words = {word for cell in self.cells for word in heading(cell).words} - {"import", "export"}
        sides = {WORDS["side"][word] for word in words if word in WORDS["side"]}
        return self.side or (sides.pop() if len(sides) == 1 else None)

    @property
    def unit(self) -> str | None:
        for label, value in self._labelled():
            if heading(label).name in ("unit", *FIELDS["unit"].names):
                return heading(value).unit
        return None

    @property
    def resolution(self) -> str | None:
        names = ("resolution", "interval", *FIELDS["resolution"].names)
        found = (value for label, value in self._labelled() if heading(label).name in names)
        return next(filter(is_a_length, found), None)

    @property
    def speaking_of_ends(self) -> str | None:
        """A title such as `Times mark the end of each interval`."""
        for text in (" ".join(filter(None, row.cells)) for row in self.rows):
            found = heading(text)
            is_about_ends = found.edge == "end" and "to" not in found.words
            if is_about_ends and _OF_TIMES & set(found.words) and not any(map(str.isdigit, text)):
                return text
        return None

    def _filled(self) -> Iterator[list[str]]:
        return ([cell for cell in row.cells if cell] for row in self.rows)

    def _labelled(self) -> Iterator[tuple[str, str]]:
        """Pairs of a label and its value, either way round."""
        for cells in self._filled():
            cells = cells if len(cells) != 1 else [part.strip() for part in cells[0].split(":", 1)]
            if len(cells) > 1:
                yield from ((cells[0], cells[1]), (cells[-1], cells[-2]))
