"""Print each validation that the workers publish: `python follow.py HOST:PORT`. Ctrl-C stops it."""

import asyncio
import sys
from contextlib import suppress

from flexmon.client import connect


async def follow(broker: str) -> None:
    async with connect(broker, prefix="flexmon") as client:
        async for event in client.validations():
            print(
                f"{event.metering_point} {event.period_start}: {event.verdict},",
                f"declared {event.declared_kwh} kWh, delivered {event.delivered_kwh} kWh,",
                "final" if event.final else "not final",
                flush=True,
            )


with suppress(KeyboardInterrupt):
    asyncio.run(follow(sys.argv[1]))
