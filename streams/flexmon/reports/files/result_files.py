"""JSON Lines files, one for each topic, that appear whole or not at all."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import BinaryIO

from flexmon.records.outputs import RECORDED


class ResultFiles:
    """The open JSON Lines file of each topic, with a running digest of each."""

    def __init__(self, files: dict[str, BinaryIO]) -> None:
        self._files = files
        self._digests = {topic: sha256() for topic in files}

    def write(self, topic: str, records: Iterable[bytes]) -> None:
        if self._files:
            text = b"\n".join([*records, b""])
            self._files[topic].write(text)
            self._digests[topic].update(text)

    @property
    def digests(self) -> dict[str, str]:
        return {f"{topic}.jsonl": digest.hexdigest() for topic, digest in self._digests.items()}


@contextmanager
def result_files(directory: Path | None, topics: Iterable[str] = RECORDED) -> Iterator[ResultFiles]:
    """Open the result files. They replace earlier ones only when all of them are whole."""
    if directory is None:
        yield ResultFiles({})
        return
    directory.mkdir(parents=True, exist_ok=True)
    drafts = {topic: directory / f"{topic}.jsonl.partial" for topic in topics}
    try:
        with ExitStack() as stack:
            yield ResultFiles(
                {topic: stack.enter_context(path.open("wb")) for topic, path in drafts.items()}
            )
        for path in drafts.values():
            path.replace(path.with_suffix(""))
    finally:
        for path in drafts.values():
            path.unlink(missing_ok=True)
