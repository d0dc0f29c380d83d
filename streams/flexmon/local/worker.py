"""A worker as a child process."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from flexmon.local.service import Service, connection_flags
from flexmon.settings import Connection


class LocalWorker(Service):
    """A `flexmon worker` as a child process, with its pages on a free port."""

    def __init__(
        self,
        connection: Connection,
        data: Path,
        flags: Sequence[str] = (),
        env: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__("worker", ["worker", *connection_flags(connection), *flags], data, env)
