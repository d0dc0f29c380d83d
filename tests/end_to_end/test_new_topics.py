import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from flexmon.topics.cluster import open_cluster
from tests.support.commands import assert_one_line, file_flags
from tests.support.records import steady


@pytest.mark.parametrize(("flags", "kept_ms"), [([], "-1"), (["--retention-days=2"], "172800000")])
async def test_inputs_are_kept_for_ever_unless_set(deployment, tmp_path, flags, kept_ms):
    files = file_flags(tmp_path, [steady(0, 1)])
    assert deployment.command("publish", "--partitions=1", *files, *flags).returncode == 0
    async with open_cluster(deployment.connection) as cluster:
        topic = ConfigResource(ConfigResourceType.TOPIC, f"{deployment.prefix}.telemetry")
        (response,) = await cluster.admin.describe_configs([topic])
    assert {entry[0]: entry[1] for entry in response.resources[0][-1]}["retention.ms"] == kept_ms


def test_more_copies_than_brokers(deployment, tmp_path):
    done = deployment.command("publish", "--replication=3", *file_flags(tmp_path, [steady(0, 1)]))
    assert_one_line(done, "cannot create topic", "replication factor")
