"""While a file exists, partition 1 can neither open nor write, as when Kafka holds its writer."""

import asyncio
import os
from pathlib import Path

from flexmon.agents.owner import PartitionOwner

HOLD = Path(os.environ["HOLD_FILE"])


def held(method):
    async def call(self, *arguments):
        while self.number == 1 and HOLD.exists():
            HOLD.with_suffix(".met").touch()
            await asyncio.sleep(0.1)
        return await method(self, *arguments)

    return call


PartitionOwner.take_over = held(PartitionOwner.take_over)
PartitionOwner._deliver = held(PartitionOwner._deliver)
