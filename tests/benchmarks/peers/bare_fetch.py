"""The limit: aiokafka's `getmany`, and nothing else."""

import asyncio

from aiokafka import AIOKafkaConsumer
from common import BROKER, COUNT, TOPIC, finish, start_once


async def main():
    async with AIOKafkaConsumer(
        TOPIC, bootstrap_servers=BROKER, auto_offset_reset="earliest"
    ) as consumer:
        start_once()
        seen = 0
        while seen < COUNT:
            seen += sum(map(len, (await consumer.getmany(timeout_ms=1000)).values()))
        finish()


asyncio.run(main())
