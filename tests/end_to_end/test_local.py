"""`flexmon broker` and `flexmon demo`."""

import re
import socket
import sys

import psutil
import pytest

from flexmon.host import free_port
from flexmon.local.child import Child
from tests.support.commands import assert_one_line, environment, flexmon
from tests.support.kafka import Deployment
from tests.support.records import steady

STORY = {
    "battery": "reliable",
    "heat-pumps": "partial",
    "factory": "unreliable",
    "solar-park": "unverifiable (3% check)",
    "solar-battery": "unreliable",
    "sawmill": "reliable",
    "ev-depot": "reliable",
    "cold-store": "unverifiable (incomplete)",
    "greenhouse": "withdrawn",
}


def assert_demo_ran(done, scratch, servers=2):
    assert (done.returncode, done.stderr) == (0, "")
    for point, verdict in STORY.items():
        last_row = re.findall(rf"^  {point} .*", done.stdout, re.MULTILINE)[-1]
        assert last_row.rstrip().endswith(f"  {verdict}")
    assert re.search(r"incomplete +1\s+consistent +24\s+inconsistent +2\n", done.stdout)
    # 205 kWh at 300 EUR/MWh, 125 at 280, and 40 down at -40.
    assert re.search(r"demo-aggregator +balancing energy +290.000 +98.10\n", done.stdout)
    assert "3 portfolio-imbalances" in done.stdout
    assert not list(scratch.iterdir())
    assert '<b id="delivered">30' in (scratch.parent / "report.html").read_text("utf-8")
    ports = re.findall(r"127\.0\.0\.1:(\d+)", done.stdout)
    assert len(set(ports)) == servers
    for port in ports:
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", int(port)))


def test_the_demo_tells_its_story_and_leaves_only_its_report(jars, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    flags = ["--cache", jars.parent, "--out", tmp_path]
    done = flexmon("demo", *flags, TMPDIR=str(scratch), FLEXMON_MIN_SAMPLES="1")
    assert "Starting Apache Kafka" in done.stdout
    assert_demo_ran(done, scratch)


def test_without_maven_the_demo_falls_back_and_the_broker_says_why(tmp_path):
    offline = [
        "--cache",
        tmp_path / "cache",
        "--maven-repository",
        f"http://127.0.0.1:{free_port()}",
    ]
    (scratch := tmp_path / "scratch").mkdir()
    done = flexmon("demo", "--seed", 7, "--out", tmp_path, *offline, TMPDIR=str(scratch))
    assert "The engine runs in this process" in done.stdout.splitlines()[0]
    assert_demo_ran(done, scratch, servers=0)
    broker = flexmon("broker", "--port", free_port(), "--data", tmp_path / "data", *offline)
    assert_one_line(broker, "the Maven repository cannot be reached")


async def test_the_broker_listens_on_loopback_and_keeps_its_data(jars, tmp_path):
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "flexmon",
        "broker",
        f"--port={port}",
        f"--cache={jars.parent}",
    ]
    command.append(f"--data={tmp_path / 'andmed õ'}")
    deployment = Deployment(f"127.0.0.1:{port}", tmp_path)

    for run in (1, 2):
        with Child("broker", command, tmp_path / f"{run}.log", environment()) as broker:
            broker.wait_until(lambda: "Ready" in broker.log.read_text())
            (java,) = psutil.Process(broker.process.pid).children()
            listening = {c.laddr.ip for c in java.net_connections() if c.status == "LISTEN"}
            assert listening == {"127.0.0.1"}
            await deployment.create_topics()
            await deployment.produce(steady(0, 1))
            assert len(await deployment.records("telemetry")) == run
            assert broker.stop() == 0
            assert not java.is_running()
