"""How a delivery lies in Kafka, and how it fails."""

import pytest
from aiokafka.errors import UnknownError
from aiokafka.producer import sender

from flexmon.records.outgoing import Outgoing
from flexmon.topics.layout import TOPICS
from flexmon.topics.outages import Outage
from flexmon.topics.writer import Fenced, open_writer


async def test_what_piles_up_for_a_partition_takes_one_round_trip(deployment):
    """A worker holds hundreds of small groups after a broker's failure."""
    await deployment.create_topics()
    groups = [Outgoing("relay", n % 2, [None], [b"%d" % n]) for n in range(600)]
    batches = []
    async with open_writer(deployment.connection, owner=f"{deployment.prefix}.0") as writer:
        writer.on_delivered = lambda batch, offset, _: batches.append((batch.partition, offset))
        last_offset = await writer.deliver([*groups, Outgoing("relay", 0, [None], [b"600"])])
    assert (batches, last_offset) == ([(0, 0), (1, 0)], 300)
    records = await deployment.records("relay", isolation="read_uncommitted")
    records.sort(key=lambda record: record.partition)
    assert [int(record.value) for record in records] == [*range(0, 601, 2), *range(1, 600, 2)]


@pytest.mark.parametrize("handler", [sender.InitPIDHandler, sender.EndTxnHandler])
async def test_a_brokers_own_error_is_an_outage_which_a_worker_outlives(
    deployment, monkeypatch, handler
):
    """A real broker gives this answer only in a race, so here it replaces the true one."""
    await deployment.create_topics()
    handle = handler.handle_response

    def handle_as_error(self, response):
        response.error_code = UnknownError.errno
        return handle(self, response)

    monkeypatch.setattr(handler, "handle_response", handle_as_error)
    with pytest.raises(Outage, match="UnknownError"):
        async with open_writer(deployment.connection, owner=f"{deployment.prefix}.0") as writer:
            await writer.deliver([Outgoing("relay", 0, [None], [b"1"])])


async def test_a_writer_that_is_fenced_amid_a_delivery_knows_why(deployment):
    """The refusal of its first batch comes while it still looks the other topics up."""
    await deployment.create_topics()
    owner = {"connection": deployment.connection, "owner": f"{deployment.prefix}.0"}
    async with open_writer(**owner) as former, open_writer(**owner):
        with pytest.raises(Fenced, match="another worker has taken it over"):
            await former.deliver([Outgoing(topic, 0, [b"k"], [b"v"]) for topic in TOPICS])
