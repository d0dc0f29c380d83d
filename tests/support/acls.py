"""A broker that denies all that is not granted, and Kafka's own tool for granting."""

import asyncio
import hashlib
import os
import shlex
import subprocess
from contextlib import suppress

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError
from jgo.maven import MavenContext

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from flexmon.local.jars import KAFKA_VERSION
from flexmon.local.java import find_java
from flexmon.topics.connection import client_options
from flexmon.topics.layout import TOPICS
from tests.deploy.files import DEPLOY
from tests.support.commands import environment

TOOLS_SHA256 = "4eb9a7fbfd63badfd8d1a677aa2d54b47b2b2d442ff7d68fd223972afea1954c"
PASSWORD = "for-this-test-only"
USERS = ("worker", "provider", "metering", "market", "reader", "auditor", "server", "A", "AB")


def login(user):
    return {"FLEXMON_SASL_USERNAME": user, "FLEXMON_SASL_PASSWORD": PASSWORD}


def run_with_tool(acl_tool, deployment, *command):
    path = f"{acl_tool}:{os.environ['PATH']}"
    subprocess.run(
        command, env=environment(PATH=path, FLEXMON_PREFIX=deployment.prefix), check=True
    )


def grant(acl_tool, deployment, role):
    words = role, role, "--bootstrap-server", deployment.broker
    run_with_tool(acl_tool, deployment, DEPLOY / "grant.sh", *words)


@pytest.fixture
def acl_tool(jars, tmp_path):
    """A directory with kafka-acls.sh, which in Kafka's distribution only starts this class."""
    mirror = os.getenv("FLEXMON_MAVEN_REPOSITORY")
    maven = MavenContext(
        repo_cache=tmp_path / "maven", local_repos=[], remote_repos=mirror and {"mirror": mirror}
    )
    tools = maven.project("org.apache.kafka", "kafka-tools").at_version(KAFKA_VERSION)
    jar = tools.artifact().resolve()
    assert hashlib.sha256(jar.read_bytes()).hexdigest() == TOOLS_SHA256
    java = [find_java(), "-cp", f"{jar}:{jars}/*", "org.apache.kafka.tools.AclCommand"]
    (tmp_path / "kafka-acls.sh").write_text(f'#!/bin/sh\nexec {shlex.join(java)} "$@"\n')
    (tmp_path / "kafka-acls.sh").chmod(0o755)
    return tmp_path


@pytest.fixture
def guarded(jars, tmp_path_factory):
    """The administrator's listener, and the one where each role is a user of the same name."""
    port, users = free_port(), f"127.0.0.1:{free_port()}"
    properties = {
        "listeners": f"{{listeners}},SASL_PLAINTEXT://{users}",
        "listener.security.protocol.map": (
            "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT"
        ),
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_plaintext.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "auto.create.topics.enable": "false",
    }
    logins = [f"--add-scram=SCRAM-SHA-512=[name={role},password={PASSWORD}]" for role in USERS]
    kafka = start_kafka(jars, tmp_path_factory.mktemp("guarded"), port, properties, logins)
    yield f"127.0.0.1:{port}", users
    kafka.kill()


async def topics_where(attempt, connection, topics=TOPICS):
    allowed = set()
    for topic in topics:
        with suppress(TopicAuthorizationFailedError):
            await attempt(client_options(connection), f"{connection.prefix}.{topic}")
            allowed.add(topic)
    return allowed


async def can_write(options, topic):
    async with AIOKafkaProducer(**options) as producer:
        await producer.send_and_wait(topic, b"{}", b"key", partition=0)


async def can_read(options, topic):
    async with asyncio.timeout(30), AIOKafkaConsumer(**options, fetch_max_wait_ms=10) as consumer:
        if topic not in await consumer.topics():  # aiokafka would wait for it to appear.
            raise TopicAuthorizationFailedError(topic)
        consumer.assign([TopicPartition(topic, 0)])
        consumer.seek(TopicPartition(topic, 0), 0)
        while consumer.highwater(TopicPartition(topic, 0)) is None:
            await consumer.getmany(timeout_ms=20)
