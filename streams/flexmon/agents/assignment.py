"""The owners of this worker's partitions, as the consumer group gives and takes them."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from flexmon import host
from flexmon.agents.owner import OwnerContext, PartitionOwner
from flexmon.topics.outages import Outage
from flexmon.topics.writer import Fenced

logger = logging.getLogger(__name__)
_PAUSE_SECONDS = 1


class Assignment:
    """Starts an owner for each partition that is assigned, and stops it when that is revoked."""

    def __init__(self, fail: Callable[[BaseException], None]) -> None:
        self._fail = fail
        self._running: dict[PartitionOwner, asyncio.Task[None]] = {}
        self.owners: dict[int, PartitionOwner] = {}
        self._joined = False

    @property
    def open_owners(self) -> list[PartitionOwner]:
        return [owner for owner in self.owners.values() if owner.is_open]

    @property
    def is_ready(self) -> bool:
        return self._joined and len(self.open_owners) == len(self.owners)

    async def open(self, context: OwnerContext, partitions: Iterable[int]) -> None:
        await self.close()
        host.release_memory()  # The former owners' state is full of cycles.
        self.owners = {number: PartitionOwner(context, number) for number in sorted(partitions)}
        for owner in self.owners.values():
            self._running[owner] = asyncio.create_task(self._run(context, owner))
        self._joined = True
        logger.info("assigned partitions: %s", ", ".join(map(str, self.owners)) or "none")

    def abandon(self) -> None:
        """Stop every owner without a checkpoint.

        After a failure the state in memory may be half-changed, so it must never be saved.
        """
        for owner, task in self._running.items():
            task.cancel()
            owner.close()

    async def close(self, seconds: float | None = None) -> None:
        """Stop every owner with a last checkpoint, or without one if that takes over `seconds`."""
        self._joined, self.owners = False, {}
        for owner, task in self._running.items():
            if not owner.is_open:
                task.cancel()
            owner.close()
        if running := dict(self._running):
            await asyncio.wait(running.values(), timeout=seconds)
            for owner, task in running.items():
                if task.cancel():
                    logger.warning(
                        "giving up partition %d: its last checkpoint takes too long", owner.number
                    )
            await asyncio.wait(running.values())
            for owner in running:
                self._running.pop(owner, None)

    async def _run(self, context: OwnerContext, owner: PartitionOwner) -> None:
        try:
            try:
                await owner.run()
            except (Fenced, Outage) as cause:
                # Nothing since the last checkpoint was acked, so its next owner reads that again.
                logger.warning("giving up partition %d: %s", owner.number, cause)
                await asyncio.sleep(_PAUSE_SECONDS * isinstance(cause, Outage))
                if owner in self.owners.values():
                    await context.consumer.rejoin()
        except Exception as error:
            self._fail(error)
