"""The directory that `--out` names."""

from collections.abc import Iterable
from pathlib import Path

from flexmon.errors import CannotRun
from flexmon.formats.read_summary import ReadSummary


def refuse_to_overwrite(
    inputs: Iterable[ReadSummary], directory: Path | None, names: Iterable[str]
) -> None:
    if directory is not None:
        written = {(directory / name).resolve() for name in names}
        for summary in inputs:
            if Path(summary.path).resolve() in written:
                raise CannotRun(f"--out: {summary.path} is an input, and would be overwritten")
