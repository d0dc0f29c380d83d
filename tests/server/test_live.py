"""`flexmon live`, as a newcomer runs it."""

import re
import signal
import socket
from collections import Counter

import httpx
import psutil
import pytest

from flexmon.host import LOOPBACK, free_port
from flexmon.local.child import Child
from flexmon.local.service import FLEXMON
from tests.support.commands import assert_one_line, environment
from tests.support.kafka import eventually


class Live(Child):
    """It has started, and has printed how to get in."""

    def __init__(self, jars, directory, port):
        self.scratch = directory / "scratch"
        self.scratch.mkdir()
        # Settings for a user's own installation must not reach the trial.
        variables = environment(TMPDIR=str(self.scratch), FLEXMON_DATABASE="not-a-url")
        command = [*FLEXMON, "live", f"--cache={jars.parent}", f"--port={port}"]
        super().__init__("flexmon live", command, directory / "printed", variables)
        self.wait_until(lambda: "Ctrl-C" in self.log.read_text(), 240)
        self.children = psutil.Process(self.process.pid).children()

    def ends_with(self, status):
        assert self.process.wait(60) == status, self.log.read_text()
        assert [child for child in self.children if child.is_running()] == []
        assert list(self.scratch.iterdir()) == []
        assert "Traceback" not in self.log.read_text()
        return self.log.read_text().splitlines()[-1]


@pytest.fixture
def live(jars, tmp_path):
    with Live(jars, tmp_path, free_port()) as started:
        yield started


async def test_the_token_opens_a_busy_portfolio_and_ctrl_c_stops_all(live):
    address, token = re.search(r"Open (\S+) .*\s+(\S+)", live.log.read_text()).groups()
    assert len(live.children) == 4
    for child in live.children:
        listening = [c.laddr.ip for c in child.net_connections() if c.status == "LISTEN"]
        assert set(listening) <= {LOOPBACK}

    with httpx.Client(base_url=address, trust_env=False, timeout=30) as client:
        assert client.get("api/v1/validations").status_code == 401
        client.headers["Authorization"] = f"Bearer {token}"

        def items(topic, **filters):
            return client.get(f"api/v1/{topic}", params={"limit": 1000, **filters}).json()["items"]

        def has_history():
            final = [v for v in items("validations", verdict="partial") if v["final"]]
            # One order in every third period of six hours; the first and the last may be cut.
            return Counter(v["metering_point"] for v in final)["responds-short"] >= 6

        def has_the_present():
            running = items("progress")
            has_all = {"on_track", "behind", "no_data"} <= {each["status"] for each in running}
            return has_all and len({each["provider"] for each in running}) >= 3

        await eventually(has_history, 180)
        await eventually(has_the_present, 180)  # Nobody is behind in a period's first minute.
        assert "<html" in client.get("").text

    logs = list(live.scratch.glob("*/*.log")) + list(live.scratch.glob("*/*/*.log"))
    assert len(logs) == 4
    assert [log for log in logs if token in log.read_text()] == []
    live.process.send_signal(signal.SIGINT)
    assert live.ends_with(0) == "All have stopped, and their data is removed."


def test_when_one_dies_the_others_are_stopped(live):
    (worker,) = (child for child in live.children if "worker" in child.cmdline())
    worker.kill()
    assert live.ends_with(2).startswith("flexmon: the worker ended with status -9")


def test_a_port_that_is_taken_is_refused(command):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert_one_line(command("live", "--port", port), f"port {port}", "in use")
