"""A worker as a child process."""

import sys
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from flexmon.host import LOOPBACK, free_port
from flexmon.local.child import Child
from flexmon.settings import Connection


class LocalWorker(Child):
    def __init__(
        self,
        connection: Connection,
        data: Path,
        flags: Sequence[str] = (),
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.port = free_port()
        data.mkdir(parents=True, exist_ok=True)
        command = [
            sys.executable,
            "-m",
            "flexmon",
            "worker",
            f"--data={data}",
            f"--port={self.port}",
        ]
        command += [f"--broker={connection.broker}", f"--prefix={connection.prefix}", *flags]
        super().__init__("the worker", command, data / "worker.log", env)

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
