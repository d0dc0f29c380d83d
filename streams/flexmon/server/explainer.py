"""A period's samples and steps. They are not in the copy, so each is worked out from the input."""

import asyncio
import logging
import math
from concurrent.futures import ThreadPoolExecutor
from datetime import tzinfo
from functools import partial

from aiokafka.errors import KafkaError
from fastapi import HTTPException

from flexmon.columns import Floats
from flexmon.door.view import View
from flexmon.errors import CannotRun
from flexmon.jobs.explain import explain_period
from flexmon.reports.explanation.whole import Explanation
from flexmon.server.freshness import Freshness
from flexmon.settings import Connection

logger = logging.getLogger(__name__)
_AT_ONCE = 2
_MOST_WAITING = 50

Question = tuple[str, int, tzinfo, View | None]


class Explainer:
    """Explains a few periods at a time, and each only once however many are asking."""

    def __init__(self, connection: Connection, freshness: Freshness) -> None:
        self._connection, self._freshness = connection, freshness
        self._threads = ThreadPoolExecutor(_AT_ONCE, "explain")
        self._open: dict[Question, asyncio.Future[Explanation | None]] = {}

    async def explain(
        self, point: str, period: int, zone: tzinfo, view: View | None
    ) -> Explanation | None:
        if not (answer := self._open.get(question := (point, period, zone, view))):
            if not self._freshness.is_in_touch:
                raise _unavailable("the server cannot reach Kafka")
            if len(self._open) >= _MOST_WAITING:
                raise _unavailable("too many periods are waiting to be explained")
            work = partial(explain_period, self._connection, point, period, zone=zone, view=view)
            answer = self._open[question] = asyncio.wrap_future(self._threads.submit(work))
            answer.add_done_callback(lambda _: self._open.pop(question))
        try:
            return await asyncio.shield(answer)
        except (CannotRun, KafkaError) as error:
            logger.warning("cannot explain a period: %s", error)
            raise _unavailable("the operator can see why" if view else str(error)) from None

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def in_kw(watts: Floats) -> list[float | None]:
    return [None if math.isnan(value) else round(value) / 1000 for value in watts.ravel().tolist()]


def _unavailable(cause: str) -> HTTPException:
    return HTTPException(503, f"the samples cannot be read now: {cause}", {"Retry-After": "5"})
