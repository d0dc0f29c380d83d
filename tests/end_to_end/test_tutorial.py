"""docs/tutorial.md from top to bottom. Only the ports differ from what a reader types."""

import os
import re
import subprocess
import sys
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path

from flexmon.host import free_port
from flexmon.local.child import Child
from tests.support.commands import environment
from tests.support.manual import CODE_BLOCK, ROOT, shows

PAGE = (ROOT / "docs/tutorial.md").read_text("utf-8")


class Reader:
    """Takes the page's code blocks in order: a command to type, or output to expect."""

    def __init__(self, directory, broker, **variables):
        self.directory = directory
        self.blocks = deque(CODE_BLOCK.findall(PAGE.replace("127.0.0.1:9092", broker)))
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._environment = environment(PATH=path, FLEXMON_BROKER=broker, **variables)

    def next_block(self, language, holding=""):
        kind, text = self.blocks.popleft()
        assert kind == language, text
        assert holding in text
        return text

    def runs(self, name):
        """Run the next commands to their end, and compare the output with the block after them."""
        done = subprocess.run(
            ["bash", "-ec", self.next_block("sh", name)],
            cwd=self.directory,
            env=self._environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        assert shows(self.next_block(""), done.stdout), done.stdout
        return done.stdout

    def starts(self, name, **variables):
        """Start the next command as in a terminal of its own."""
        command = ["bash", "-ec", f'cd "$0"; exec {self.next_block("sh", name)}', self.directory]
        return Child(name, command, self.directory / f"{name}.log", self._environment | variables)

    def waits_for(self, terminal):
        """Wait until a running command has printed the next block."""
        excerpt, deadline = self.next_block(""), time.monotonic() + 120
        while not shows(excerpt, output := terminal.log.read_text()):
            assert terminal.process.poll() is None, output
            assert time.monotonic() < deadline, output
            time.sleep(0.1)


def test_the_tutorial(jars, tmp_path):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    port = free_port()
    reader = Reader(tmp_path, f"127.0.0.1:{port}", FLEXMON_CACHE=str(jars.parent))

    reader.next_block("sh", "make install")  # The tests already run in what it installs.
    reader.runs("head")
    reader.runs("flexmon check")
    reader.runs("flexmon explain")

    with ExitStack() as terminals:
        broker = terminals.enter_context(reader.starts("broker", FLEXMON_PORT=str(port)))
        reader.waits_for(broker)
        worker = terminals.enter_context(reader.starts("worker", FLEXMON_PORT=str(free_port())))
        reader.waits_for(worker)

        reader.runs("flexmon publish")
        follower = terminals.enter_context(reader.starts("follow.py"))
        reader.waits_for(follower)
        reader.runs("correction.csv")
        reader.waits_for(follower)

        reader.runs("head")
        reader.runs("flexmon settle")
        audit = reader.runs("flexmon replay --verify")
        reader.runs("--issue")
        reader.runs("--corrects")

    assert not reader.blocks
    assert "With telemetry that came after its deadline: 1" in audit
    assert (worker.process.returncode, broker.process.returncode) == (0, 0)
    for path in re.findall(r"`((?:out|data)/[^`]*)`", PAGE):
        assert (tmp_path / path).exists(), path
