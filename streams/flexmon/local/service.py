"""Commands of flexmon as child processes."""

import os
import sys
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from flexmon.host import LOOPBACK, free_port
from flexmon.local.child import Child
from flexmon.settings import Connection

FLEXMON = (sys.executable, "-m", "flexmon")


def without_settings() -> dict[str, str]:
    """The environment for a trial. The user's settings are for their own cluster, not for it."""
    return {name: value for name, value in os.environ.items() if not name.startswith("FLEXMON_")}


def connection_flags(connection: Connection) -> list[str]:
    return [f"--broker={connection.broker}", f"--prefix={connection.prefix}"]


class Service(Child):
    """A command that has a data directory and HTTP pages. Its log is in that directory."""

    def __init__(
        self,
        noun: str,
        arguments: Sequence[str],
        data: Path,
        env: Mapping[str, str] | None,
        port: int | None = None,
    ) -> None:
        self.port = port or free_port()
        data.mkdir(parents=True, exist_ok=True)
        name, *flags = arguments
        command = [*FLEXMON, name, f"--data={data}", f"--port={self.port}", *flags]
        super().__init__(f"the {noun}", command, data / f"{noun}.log", env)

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    def get(self, path: str) -> tuple[int, str]:
        """The status and text of one of its pages; status 0 if it does not answer."""
        connection = HTTPConnection(LOOPBACK, self.port, timeout=5)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except (OSError, HTTPException):
            return 0, ""
        finally:
            connection.close()

    def is_ready(self) -> bool:
        return self.get("/readyz")[0] == 200
