"""The definition of a file format. Each file in `known` has one."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import polars as pl

from flexmon.columns import Ints
from flexmon.formats.file_batch import FileBatch
from flexmon.formats.input_file import InputFile
from flexmon.records.contract import Input

Content = TypeVar("Content")


class Verbatim(NamedTuple):
    """Records that are JSON already, and are decoded exactly as on a topic."""

    values: list[bytes]
    lines: Ints


Read = pl.DataFrame | Verbatim | FileBatch
"""A frame holds drafts; see drafts.py."""


@dataclass(frozen=True)
class Format(Generic[Content]):
    """A file format: the inputs that it can hold, how to recognise it, and how to read it."""

    name: str
    """Empty for a table that needs no name but CSV, workbook or Parquet."""
    inputs: Collection[Input]
    container: type[Content]
    recognises: Callable[[Content], bool]
    read: Callable[[InputFile, Content], Iterable[Read]]
    """Refuses, if it must, before it gives anything."""
    last_resort: bool = False
    """Tried only for its own inputs, and after the others."""
