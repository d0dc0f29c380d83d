"""A Kafka broker on loopback: one Apache Kafka node."""

import base64
import socket
import subprocess
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from flexmon.errors import CannotRun
from flexmon.host import LOOPBACK, check_port_is_free, free_port
from flexmon.local.child import Child
from flexmon.local.java import find_java

_API_VERSIONS_REQUEST = bytes.fromhex("0000000a 0012 0000 00000001 ffff")


def start_kafka(
    jars: Path,
    data: Path,
    port: int,
    properties: Mapping[str, object] | None = None,
    format_options: Sequence[str] = (),
    cluster: uuid.UUID | None = None,
) -> Child:
    """Start Kafka, and return when it answers.

    `properties` may use `{listeners}` for the standard listeners. Nodes with the same `cluster`
    can join each other.
    """
    check_port_is_free(LOOPBACK, port)
    data = data.resolve()
    config = data / "server.properties"
    config.write_text(_config(data, port, properties or {}), encoding="ascii")
    java = [
        find_java(), "-Xmx1g", "-XX:+UseParallelGC", "-Djava.net.preferIPv4Stack=true",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        "-Dorg.slf4j.simpleLogger.showDateTime=true",
        "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ssXXX",
        "-cp", f"{jars}/*",
    ]  # fmt: skip
    if not (data / "topics" / "meta.properties").exists():
        cluster_id = base64.urlsafe_b64encode((cluster or uuid.uuid4()).bytes).decode().rstrip("=")
        tool = [
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={cluster_id}",
            "-c",
            str(config),
        ]
        done = subprocess.run([*java, *tool, *format_options], capture_output=True, text=True)
        if done.returncode:
            raise CannotRun(f"cannot prepare {data}: {done.stderr.strip().splitlines()[0]}")
    return _when_it_answers(
        Child("Kafka", [*java, "kafka.Kafka", config], data / "kafka.log"), port
    )


def _when_it_answers(broker: Child, port: int) -> Child:
    def answers() -> bool:
        try:
            with socket.create_connection((LOOPBACK, port), timeout=2) as connection:
                connection.sendall(_API_VERSIONS_REQUEST)
                return bool(connection.recv(1))
        except OSError:
            return False

    try:
        broker.wait_until(answers)
    except BaseException:
        broker.kill()
        raise
    return broker


def _config(data: Path, port: int, more: Mapping[str, object]) -> str:
    controller = f"{LOOPBACK}:{free_port()}"
    listeners = f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{controller}"
    properties = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": listeners,
        "log.dirs": data / "topics",
        # A topic that a client creates by writing to it is one that a worker can use.
        "num.partitions": 8,
        "log.message.timestamp.type": "LogAppendTime",
        "log.retention.ms": -1,
        "offsets.topic.replication.factor": 1,
        "offsets.topic.num.partitions": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "transaction.state.log.num.partitions": 1,
        "group.initial.rebalance.delay.ms": 0,
        "group.min.session.timeout.ms": 1000,
        # With one node there is no other to wait for after a crash.
        "broker.session.timeout.ms": 3000,
        "broker.heartbeat.interval.ms": 500,
    } | {name: str(value).replace("{listeners}", listeners) for name, value in more.items()}
    return "".join(f"{name}={_escaped(str(value))}\n" for name, value in properties.items())


def _escaped(value: str) -> str:
    """Escape a property's value, since Java reads properties as Latin-1 with backslash escapes."""
    units = memoryview(value.encode("utf-16")[2:]).cast("H")
    return "".join(chr(u) if 32 <= u < 127 and chr(u) != "\\" else f"\\u{u:04x}" for u in units)
