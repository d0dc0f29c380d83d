"""Prometheus scrapes real workers and a server, and answers every query that deploy/ has."""

import asyncio
import re
import subprocess
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from flexmon.host import free_port
from flexmon.local.server import LocalServer
from tests.deploy.files import dashboards, program, rules
from tests.deploy.prometheus import Prometheus
from tests.support.commands import environment
from tests.support.doors import enrol
from tests.support.kafka import eventually
from tests.support.records import (
    agreement,
    baseline,
    declaration,
    order,
    reading,
    steady,
    telemetry,
)


async def test_every_query_through_a_revision_a_restart_and_a_rebalance(deployment, recently):
    promtool, when, ports = program("promtool"), {"start": recently}, [free_port(), free_port()]
    deadline = await next_deadline()

    def start_worker(number):
        worker = deployment.start_worker(f"--port={ports[number]}", disk=f"disk-{number}")
        worker.port = ports[number]
        return worker

    ahead = recently + timedelta(hours=4)
    with (
        LocalServer(
            deployment.connection, deployment.directory / "server", env=environment()
        ) as server,
        Prometheus(deployment.directory, ports, [server.port]) as prometheus,
    ):
        await deployment.create_topics()
        await enrol(deployment, "A")
        first = start_worker(0)
        await deployment.produce(
            # Of a cut of 1 kWh from 10, the telemetry shows 0.9.
            agreement("A"),
            order(1, 1, 100, **when),
            declaration(1, -1, **when),
            *(steady(0, 40, **when), reading(0, 10, **when)),
            *(steady(1, 36.4, **when), reading(1, 9.1, **when)),
            telemetry(0, [-39, -41] * 45, point="flipped", **when),
            reading(0, 10, point="flipped", **when),
            agreement("B", methodology=1, point="wrong-baseline"),
            baseline(0, 0, point="wrong-baseline", start=ahead),
            reading(0, 5, point="wrong-baseline", start=ahead),
            declaration(0, -1, point="no-telemetry", start=deadline - timedelta(hours=26)),
            ("telemetry", b"not JSON"),
        )
        await shows(
            prometheus,
            {
                "job:flexmon_verdicts:sum": {"partial": 1, "pending": 1},
                "job:flexmon_verdicts_due:sum": {"": 1},
                'job:flexmon_checks:sum{check=~".*consistent"}': {
                    "consistent": 2,
                    "inconsistent": 1,
                },
                'job:flexmon_findings:sum{kind="flipped_sign"}': {"flipped_sign": 1},
                "job:flexmon_delivered_kwh:sum": {"up": 0.9},
                "job:flexmon_imbalance_kwh:sum": {"short": 0.1},
                "job:flexmon_portfolio_imbalance_kwh:sum": {"up mfrr": 0.1},
                # All of 5,000 Wh is in error, and the idle side counts as 1 Wh.
                "job:flexmon_baseline_error_ratio:max": {"B": round(5000 / 5001, 4)},
                "min(flexmon_deadline_timestamp_seconds)": {"": deadline.timestamp()},
                'sum(flexmon_records_total{outcome="rejected"})': {"": 1},
            },
        )
        misspelt = 'sum by (verdct) (flexmon_verdicts{verdict=~"partial|x"}) or flexmon_y'
        assert prometheus.faults(misspelt) == [
            'flexmon_verdicts{verdict=~"x"}',
            "flexmon_y{}",
            "verdct",
        ]
        page = first.get("/metrics")[1]
        lint = subprocess.run(
            [promtool, "check", "metrics"], input=page, capture_output=True, text=True
        )
        assert lint.returncode == 0, lint.stdout + lint.stderr

        await deployment.produce(steady(1, 36, **when))
        revised = {
            "job:flexmon_verdicts:sum": {"reliable": 1, "pending": 1},
            "job:flexmon_delivered_kwh:sum": {"up": 1},
            "job:flexmon_imbalance_kwh:sum": {},
            "job:flexmon_portfolio_ordered_kwh:sum": {"up mfrr": 1},
            "job:flexmon_portfolio_delivered_kwh:sum": {"up mfrr": 1},
        }
        await shows(prometheus, revised)
        since = datetime.now(UTC)

        assert first.stop() == 0
        await shows(prometheus, {"count(job:flexmon_verdicts:sum)": {}})
        start_worker(0), start_worker(1)
        await shows(prometheus, revised | {"count(flexmon_partitions > 0)": {"": 2}})
        meanwhile = f"[{(datetime.now(UTC) - since) // timedelta(milliseconds=1)}ms]"
        for name, values in revised.items():
            assert prometheus.values(f"max_over_time({name}{meanwhile})") == values
            assert prometheus.values(f"min_over_time({name}{meanwhile})") == values

        await deployment.produce(*half_of_a_running_order())
        running = {"ordered": 10, "declared": 10, "projected": 5, "behind": 5}
        await shows(
            prometheus,
            {f"sum(job:flexmon_running_{n}_kwh:sum)": {"": kwh} for n, kwh in running.items()},
        )
        await comes_to(lambda: faults_of_every_query(prometheus), {})


def half_of_a_running_order():
    """It covers the next period too, which may begin during the test."""
    now = datetime.now(UTC)
    start = now.replace(minute=now.minute // 15 * 15, second=0, microsecond=0)
    yield agreement("C", point="running")
    yield telemetry(-1, [100] * 90 + [80] * 180, point="running", start=start)
    for period in (0, 1):
        yield order(period, 10, 100, provider="C", start=start)
        yield declaration(period, -10, point="running", start=start)


async def shows(prometheus, expected):
    await comes_to(lambda: {query: prometheus.values(query) for query in expected}, expected)


async def comes_to(find, expected):
    try:
        await eventually(lambda: find() == expected)
    except AssertionError:
        assert find() == expected


def faults_of_every_query(prometheus):
    groups = prometheus.api("rules")["groups"]
    faults = {r["name"]: r["health"] for g in groups for r in g["rules"] if r["health"] != "ok"}
    for rule in rules("alerts"):
        faults[rule["expr"]] = prometheus.faults(rule["expr"])
    queries = [(rule["expr"], "") for rule in rules("recording")]
    for dashboard in dashboards():
        job = dashboard["templating"]["list"][1]["query"]
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", job).groups()
        (name,) = prometheus.api(f"label/{label}/values", **{"match[]": selector})
        for panel in dashboard["panels"]:
            for target in panel.get("targets", []):
                query = target["expr"].replace("$job", name).replace("$__rate_interval", "1m")
                queries.append((query, target.get("legendFormat", "")))
    for query, legend in queries:
        found = prometheus.query(query)
        faults[query] = prometheus.faults(query) + ["no result"] * (not found)
        for label in re.findall(r"\{\{(\w+)\}\}", legend):
            faults[query] += [label] * any(label not in series["metric"] for series in found)
    return {query: found for query, found in faults.items() if found}


async def next_deadline():
    """One that would pass during the test is waited out."""
    now = datetime.now(ZoneInfo("Europe/Tallinn"))
    today = now.replace(hour=10, minute=0, second=0, microsecond=0)
    if today - now > timedelta(minutes=6):
        return today
    await asyncio.sleep((today - now).total_seconds() + 1)
    return today + timedelta(days=1)
