"""A server as a child process."""

import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from flexmon.errors import CannotRun
from flexmon.local.service import FLEXMON, Service, connection_flags
from flexmon.settings import Connection


class LocalServer(Service):
    """A `flexmon serve` as a child process, on a free port unless it is given one."""

    def __init__(
        self,
        connection: Connection,
        data: Path,
        flags: Sequence[str] = (),
        env: Mapping[str, str] | None = None,
        port: int | None = None,
    ) -> None:
        self._data, self._env = data, env
        arguments = ["serve", *connection_flags(connection), *flags]
        super().__init__("server", arguments, data, env, port)

    def add_token(self, role: str) -> str:
        """A new token. It comes through a pipe, so that no log holds it."""
        command = [*FLEXMON, "token", "add", f"--data={self._data}", f"--role={role}"]
        done = subprocess.run(command, capture_output=True, text=True, env=self._env)
        if done.returncode:
            raise CannotRun(f"cannot add a token: {done.stderr.strip().removeprefix('flexmon: ')}")
        return done.stdout.strip()
