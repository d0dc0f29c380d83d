"""The Python client for control systems: publish inputs with confirmation, and follow results."""

import logging
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import AbstractAsyncContextManager, aclosing, asynccontextmanager
from datetime import datetime
from typing import SupportsFloat, TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from flexmon.client._http import http_link
from flexmon.client._kafka import kafka_link
from flexmon.client._link import BrokerError, Link
from flexmon.records.batch import Batch, Source
from flexmon.records.contract import Input
from flexmon.records.decode import decode
from flexmon.records.field_types import Market, Side
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.baselines import BASELINES
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.outputs.baseline_accuracy import BASELINE_ACCURACY, BaselineAccuracy
from flexmon.records.outputs.energy import ENERGY, Energy
from flexmon.records.outputs.findings import FINDINGS, Findings
from flexmon.records.outputs.imbalances import IMBALANCES, Imbalance
from flexmon.records.outputs.portfolio_imbalances import PORTFOLIO_IMBALANCES, PortfolioImbalance
from flexmon.records.outputs.progress import PROGRESS, Progress
from flexmon.records.outputs.rejected import REJECTED, Rejected
from flexmon.records.outputs.validations import VALIDATIONS, Validation
from flexmon.settings import Connection

__all__ = [
    "BaselineAccuracy",
    "BrokerError",
    "Client",
    "Energy",
    "Findings",
    "Imbalance",
    "PortfolioImbalance",
    "Progress",
    "Rejected",
    "Validation",
    "connect",
]

logger = logging.getLogger(__name__)
Event = TypeVar("Event", bound=Struct)


@asynccontextmanager
async def connect(
    broker: str = Connection().broker,
    *,
    prefix: str = Connection().prefix,
    timeout: float = 30,
    provider: str | None = None,
    token: str | None = None,
    **security: str | bool,
) -> AsyncIterator["Client"]:
    """Connect to the Kafka at `HOST:PORT`, or with a `token` to the server at a URL.

    With `provider`, it uses that provider's own topics. `timeout` is the seconds to wait for a
    confirmation. `security` takes the `tls*` and `sasl_*` settings by their names.
    """
    for name in security.keys() - set(Connection.__struct_fields__):
        raise TypeError(f"connect() has no setting named {name!r}")
    if (is_url := broker.startswith(("http://", "https://"))) != (token is not None):
        raise ValueError("token: give it with a server's URL, and not with a Kafka broker")
    if is_url and provider is not None:
        raise ValueError("provider: over HTTP, the token tells who the provider is")
    address = {} if is_url else {"broker": broker}
    connection = msgspec.convert({**address, "prefix": prefix, **security}, Connection)
    opening: AbstractAsyncContextManager[Link]
    if token is None:
        opening = kafka_link(connection, provider, timeout)
    else:
        opening = http_link(broker, token, connection, timeout)
    async with opening as link:
        yield Client(link)


class Client:
    """A connection that publishes inputs and follows results. Get one from `connect`.

    Each publishing method returns once the broker has the record on all its in-sync replicas. It
    raises `ValueError`, and nothing is taken, if a worker could not read the record, or if the
    server refuses it. Times need a zone. Calls may run concurrently, and are then sent in batches.
    """

    def __init__(self, link: Link) -> None:
        self._link = link

    async def publish_telemetry(
        self,
        metering_point: str,
        start: datetime,
        power_kw: float | Iterable[float | None],
        *,
        interval_s: float | None = None,
    ) -> None:
        """Publish one sample at its instant, or 10-second values with None for a gap.

        Positive is from the grid. With `interval_s` under 10, they are samples at that spacing.
        """
        if isinstance(power_kw, Iterable) and not isinstance(power_kw, str | bytes):
            values: object = [_number("power_kw", value) for value in power_kw]
        else:
            values = _number("power_kw", power_kw)
        interval = _number("interval_s", interval_s)
        await self._publish(
            TELEMETRY, metering_point, start=start, power_kw=values, interval_s=interval
        )

    async def publish_reading(
        self,
        metering_point: str,
        period_start: datetime,
        *,
        consumption_kwh: float | None = None,
        production_kwh: float | None = None,
        estimated: bool | None = None,
    ) -> None:
        """Publish the official meter's energy. A direction left out keeps its earlier value."""
        await self._publish(
            METER_READINGS,
            metering_point,
            period_start=period_start,
            consumption_kwh=_number("consumption_kwh", consumption_kwh),
            production_kwh=_number("production_kwh", production_kwh),
            estimated=estimated,
        )

    async def publish_declaration(
        self,
        metering_point: str,
        period_start: datetime,
        *,
        market: Market,
        side: Side,
        energy_kwh: float,
        provider: str | None = None,
        id: str | None = None,
        ordered_at: datetime | None = None,
        power_kw: float | None = None,
    ) -> None:
        """Declare a signed change on one side.

        A later declaration of the same market, side and id replaces it, and 0 withdraws it. In
        aFRR and FCR, one of each sign can stand.
        """
        await self._publish(
            ACTIVATIONS,
            metering_point,
            period_start=period_start,
            market=market,
            side=side,
            energy_kwh=_number("energy_kwh", energy_kwh),
            provider=provider,
            id=id,
            ordered_at=ordered_at,
            power_kw=_number("power_kw", power_kw),
        )

    async def publish_baseline(
        self,
        metering_point: str,
        period_start: datetime,
        *,
        consumption_kwh: float,
        production_kwh: float,
    ) -> None:
        """Submit a baseline for methodology 1.

        It is due 30 minutes before the period, by the broker's clock.
        """
        await self._publish(
            BASELINES,
            metering_point,
            period_start=period_start,
            consumption_kwh=_number("consumption_kwh", consumption_kwh),
            production_kwh=_number("production_kwh", production_kwh),
        )

    def validations(
        self, metering_point: str | None = None, *, since: datetime | None = None
    ) -> AsyncIterator[Validation]:
        """Yield every validation published from `since` or the start, then new ones for ever.

        A point's events come in order. The last one for a period is its current value.
        """
        return self._follow(VALIDATIONS.name, Validation, metering_point, since)

    def energy(
        self, metering_point: str | None = None, *, since: datetime | None = None
    ) -> AsyncIterator[Energy]:
        """Follow each period's energy and 3% check, as `validations` does."""
        return self._follow(ENERGY.name, Energy, metering_point, since)

    def imbalances(
        self, metering_point: str | None = None, *, since: datetime | None = None
    ) -> AsyncIterator[Imbalance]:
        """Follow what was declared and not delivered, as `validations` does."""
        return self._follow(IMBALANCES.name, Imbalance, metering_point, since)

    def findings(
        self, metering_point: str | None = None, *, since: datetime | None = None
    ) -> AsyncIterator[Findings]:
        """Follow what is worth a look in a period, such as silence, as `validations` does."""
        return self._follow(FINDINGS.name, Findings, metering_point, since)

    def progress(
        self, metering_point: str | None = None, *, since: datetime | None = None
    ) -> AsyncIterator[Progress]:
        """Follow how each declared period is going while it runs, as `validations` does."""
        return self._follow(PROGRESS.name, Progress, metering_point, since)

    def pools(self, *, since: datetime | None = None) -> AsyncIterator[PortfolioImbalance]:
        """Follow what was ordered against what was delivered, by period, market and direction."""
        return self._follow(PORTFOLIO_IMBALANCES.name, PortfolioImbalance, None, since)

    def accuracy(self, *, since: datetime | None = None) -> AsyncIterator[BaselineAccuracy]:
        """Follow each month's error of the baselines that were submitted under methodology 1."""
        return self._follow(BASELINE_ACCURACY.name, BaselineAccuracy, None, since)

    def rejected(self, *, since: datetime | None = None) -> AsyncIterator[Rejected]:
        """Follow the records that a worker refused, such as telemetry that came too late."""
        return self._follow(REJECTED.name, Rejected, None, since)

    async def _publish(self, kind: Input, point: str, **fields: object) -> None:
        given = {name: value for name, value in fields.items() if value is not None}
        times = {n: value.isoformat() for n, value in given.items() if isinstance(value, datetime)}
        value = msgspec.json.encode({"metering_point": point} | given | times)
        batch = Batch.from_file(
            Source(kind.name), [value], np.zeros(1, np.int64), time.time_ns() // 10**6
        )
        for rejected in decode(batch)[1]:
            raise ValueError(rejected.reason)
        await self._link.send(kind, point, value)

    async def _follow(
        self, topic: str, kind: type[Event], point: str | None, since: datetime | None
    ) -> AsyncIterator[Event]:
        if since is not None and since.utcoffset() is None:
            raise ValueError("since: has no time zone")
        since_ms = round(since.timestamp() * 1000) if since else None
        async with aclosing(self._link.follow(topic, point, since_ms)) as values:
            async for value in values:
                try:
                    event = msgspec.json.decode(value, type=kind)
                except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                    logger.warning("skipped a record of %s that is no result: %s", topic, error)
                    continue
                if point is None or getattr(event, "metering_point", None) == point:
                    yield event


def _number(field: str, value: object) -> float | None:
    """Return a finite float or None. JSON would turn NaN and infinity into null, which is a gap."""
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, SupportsFloat)
        or not np.isfinite(float(value))
    ):
        raise ValueError(f"{field}: {value!r} is not a finite number")
    return float(value)
