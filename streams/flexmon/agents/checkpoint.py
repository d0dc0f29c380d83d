"""The order that makes a checkpoint safe. A crash between any two steps loses nothing."""

from collections.abc import Awaitable, Callable, Sequence

from flexmon.engine.partition import Checkpoint
from flexmon.records.outgoing import Outgoing
from flexmon.state.store import Store

Deliver = Callable[[Sequence[Outgoing]], Awaitable[int]]


async def make_durable(
    checkpoint: Checkpoint, deliver: Deliver, store: Store, ack: Callable[[], Awaitable[None]]
) -> None:
    # 1. The outputs. Once the state is saved, nothing would produce them again.
    await deliver(checkpoint.outputs)
    # 2. The state, with the offsets that it includes and its subtotals, in one transaction.
    last_offset = await deliver(checkpoint.state)
    # 3. The local copy, which thus never holds anything that Kafka lacks.
    store.commit(last_offset)
    # 4. The ack, which tells the group, the clock and auditors that this input is done.
    await ack()
