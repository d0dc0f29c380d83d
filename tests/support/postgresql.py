"""The system's PostgreSQL, as a throwaway server on loopback."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path
from tempfile import mkdtemp
from uuid import uuid4

import psycopg

from flexmon.host import free_port

PASSWORD = "a-password-for-tests"


def find_programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and Path(found[-1]).parent


class PostgreSQL:
    def __init__(self, *settings):
        self.port, self.settings = free_port(), settings
        # It refuses to run as root, and pytest's directories are closed to other users.
        self.directory = Path(mkdtemp(prefix="flexmon-postgresql-"))
        self._as_user = {"cwd": self.directory, "user": "nobody" if os.getuid() == 0 else None}
        (self.directory / "password").write_text(PASSWORD)
        if self._as_user["user"]:
            shutil.chown(self.directory, "nobody")
        flags = ["--username=flexmon", "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]
        command = [find_programs() / "initdb", "data", "--encoding=UTF8", "--no-locale", *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_user)
        self.start()

    def start(self):
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *self.settings]
        command = [find_programs() / "postgres", "-D", "data", "-p", str(self.port)]
        with (self.directory / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*command, *(f"--{each}" for each in settings)], stderr=log, **self._as_user
            )
        while True:
            try:
                return psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                assert self.process.poll() is None, (self.directory / "log").read_text()
                time.sleep(0.1)

    def url(self, name):
        return f"postgresql://flexmon:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {(name := f'test_{uuid4().hex[:8]}')}")
        return self.url(name)

    def stop(self):
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.directory)
