"""Numbers with a decimal point or a decimal comma, and perhaps marks between thousands."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from flexmon.formats.drafts import with_causes
from flexmon.formats.input_file import InputFile
from flexmon.formats.tables.placeholders import warn_of_sentinels, without_placeholders
from flexmon.formats.tables.quality import IS_BAD
from flexmon.records.faults import shown

_SIGN, _EXPONENT, _SPACES = "[+\\-\u2212]?", "([eE][+-]?[0-9]{1,3})?", " \xa0\u202f'"
_IN_DOUBT = f"^{_SIGN}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}$"
_SMALL_WHOLE = f"^{_SIGN}[1-9][0-9]{{1,2}}$"
_HUNDREDS = f"^{_SIGN}[1-9][0-9]{{2}}$"
_NEITHER = "neither"
"""For 1.234 beside 987 between semicolons, where the point may well mark thousands."""
_MARKS = {"point": ".", "comma": ","}
_OTHER = {"point": "comma", "comma": "point"}


def _written_with(mark: str) -> str:
    # A number has one kind of mark between its thousands, so 5 000,000 is five thousand.
    groups = (f"([{between}][0-9]{{3}})+" for between in (_MARKS[_OTHER[mark]], _SPACES))
    decimal, grouped = f"[{_MARKS[mark]}]", f"[1-9][0-9]{{0,2}}({'|'.join(groups)})"
    # Nobody marks thousands before an exponent, so 1,234E+02 has a decimal comma.
    plain = f"([0-9]+({decimal}[0-9]*)?|{decimal}[0-9]+){_EXPONENT}"
    return f"^{_SIGN}({plain}|{grouped}({decimal}[0-9]*)?)$"


class Numbers:
    """The parser of one file's numbers.

    Most can be read only one way. For 1,234 and 1.234 the rest of the file decides.
    """

    def __init__(
        self,
        file: InputFile,
        delimiter: str | None,
        usual_mark: str | None,
        all_cells: Callable[[], Iterator[pl.Series]],
    ) -> None:
        self._file, self._delimiter, self._all_cells = file, delimiter, all_cells
        self._told: str | None = file.options.decimal_mark
        self._usual = usual_mark
        self._mark: str | None = None
        self._decided = False

    def read(self, rows: pl.DataFrame, field: str, *, is_measured: bool = True) -> pl.DataFrame:
        texts = rows[field]
        values, plain = _as_plain(texts)
        if is_measured and (not plain or self._file.options.missing or IS_BAD in rows.columns):
            rows = without_placeholders(self._file, rows, field)
            values, plain = _as_plain(texts := rows[field])
        if not plain or not self._points_are_decimal(texts):
            values = self._read_any(texts)
            unread = pl.lit(values).is_null()
            rows = with_causes(rows, unread, field, lambda text: f"{field}: {self._cause(text)}")
        rows = rows.with_columns(values.alias(field))
        if is_measured:
            warn_of_sentinels(self._file, rows, field)
        return rows

    @property
    def guessed_a_point(self) -> bool:
        """Whether every number with a point, between semicolons, could as well be thousands."""
        return self._decided and self._delimiter == ";" and not (self._mark or self._told)

    def _points_are_decimal(self, texts: pl.Series) -> bool:
        if self._delimiter in (",", None) and not (self._told == "comma" and self._delimiter):
            return True
        return self._file_mark(texts) not in ("comma", _NEITHER)

    def _read_any(self, texts: pl.Series) -> pl.Series:
        text, mark = pl.first(), self._file_mark(texts)
        if mark == "comma":
            self._file.summary.note("decimal comma")
            values, plain = _as_plain(texts.str.replace(",", ".", literal=True))
            if plain and not texts.str.contains(".", literal=True).any():
                return values
        readings = {
            name: pl.when(text.str.contains(_written_with(name))).then(
                text.str.replace_all(f"[{_MARKS[_OTHER[name]]}{_SPACES}]", "")
                .str.replace_many([",", "\u2212"], [".", "-"])
                .cast(pl.Float64, strict=False)
            )
            for name in _MARKS
        }
        stored_as_number = pl.lit(self._delimiter is None) & ~text.str.contains(",")
        if self._told:
            value = (
                pl.when(stored_as_number).then(readings["point"]).otherwise(readings[self._told])
            )
        else:
            has_comma = text.str.contains(",", literal=True)
            sure_point = stored_as_number | pl.lit(
                mark not in ("comma", _NEITHER) or self._delimiter == ","
            )
            value = (
                pl.when(~text.str.contains(_IN_DOUBT))
                .then(pl.coalesce(*readings.values()))
                .when(has_comma & pl.lit(mark == "comma"))
                .then(readings["comma"])
                .when(~has_comma & sure_point)
                .then(readings["point"])
            )
        return texts.to_frame().select(pl.when(value.is_finite()).then(value)).to_series()

    def _file_mark(self, texts: pl.Series) -> str | None:
        if self._told or self._decided:
            return self._told or self._mark
        if not texts.str.contains_any([",", "."]).any():
            return None
        self._decided, has_commas, has_small_wholes, has_hundreds = True, False, False, False
        for cells in self._all_cells():
            point, comma = (cells.str.contains(_written_with(mark)) for mark in _MARKS)
            only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
            if self._delimiter is None:  # There a point may be a stored number's.
                only_point = (point & ~comma & cells.str.contains(",")).sum()
            if only_point != only_comma:
                self._mark = "point" if only_point > only_comma else "comma"
                return self._mark
            has_commas |= bool(cells.str.contains(",").any())
            has_small_wholes |= bool(cells.str.contains(_SMALL_WHOLE).any())
            has_hundreds |= bool(cells.str.contains(_HUNDREDS).any())
        # Semicolons are used where the comma is taken. But 987 beside 1,234 speaks of thousands.
        by_delimiter = self._delimiter == ";" and not has_small_wholes
        if has_commas and (by_delimiter or self._usual == "comma"):
            self._mark = "comma"
        elif self._delimiter == ";" and has_hundreds and not has_commas:
            self._mark = _NEITHER
        return self._mark

    def _cause(self, text: str) -> str:
        if self._told:
            return f"{shown(text)} is not a number with a decimal {self._told}"
        if re.match(_IN_DOUBT, text):
            return (
                f"{shown(text)} could be a decimal or thousands; pass --decimal-mark point or comma"
            )
        is_empty = text.lower() in ("nan", "null", "none", "n/a", "#n/a", "n/e", "na", "-")
        hint = f"; if it means no value, pass --missing={text}" * is_empty
        return f"{shown(text)} is not a number{hint}"


def _as_plain(texts: pl.Series) -> tuple[pl.Series, bool]:
    """The numbers as polars reads them, and whether it could read them all."""
    values = texts.cast(pl.Float64, strict=False)
    return values, values.null_count() == texts.null_count() and bool(values.is_finite().all())


def scaled(values: pl.Series, exponent: int) -> pl.Series:
    """Multiply values by a power of ten.

    Rounding leaves the float that the shifted decimal would parse to, so halves stay halves.
    """
    if exponent == 0:
        return values
    numbers = values.to_numpy().clip(-1e200, 1e200)
    shifted = numbers / 10**-exponent if exponent < 0 else np.round(numbers * 10**exponent, 9)
    return pl.Series(shifted, nan_to_null=True)
