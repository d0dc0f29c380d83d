"""How a delivery lies in Kafka."""

from flexmon.records.outgoing import Outgoing
from flexmon.topics.writer import open_writer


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
