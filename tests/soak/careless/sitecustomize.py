"""A deliberate defect, to show that the soak can fail: outputs are sent, but not waited for."""

import asyncio

from flexmon.agents import owner
from flexmon.records.contract import STATE

LINGER_SECONDS = 0.3
careful_deliver = owner.PartitionOwner._deliver
in_flight = set()


async def careless_deliver(self, outgoing):
    turn = vars(self).setdefault("turn", asyncio.Lock())

    async def deliver(after_seconds):
        await asyncio.sleep(after_seconds)
        async with turn:
            return await careful_deliver(self, outgoing)

    if outgoing and outgoing[-1].topic == STATE:
        return await deliver(0)
    in_flight.add(asyncio.create_task(deliver(LINGER_SECONDS)))
    return -1


owner.PartitionOwner._deliver = careless_deliver
