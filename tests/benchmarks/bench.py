"""One broker, and the means to load it and to time what reads from it."""

import asyncio
import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from uuid import uuid4

import psutil

from flexmon.local.worker import LocalWorker
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import open_cluster
from flexmon.topics.layout import CONSUMED, DEFAULT_PARTITIONS, TOPICS, create_missing
from flexmon.topics.log import logs_of
from flexmon.topics.reader import read
from flexmon.topics.writer import open_writer
from tests.support.commands import environment
from tests.support.kafka import metrics

PEERS = Path(__file__).with_name("peers")
PEERS_PYTHON = Path(__file__).parents[2] / ".peers/bin/python"
JARS = Path(__file__).parents[2] / ".peers/jvm"
JAVA = ["java", "-Xms3g", "-Xmx3g", "-XX:+UseParallelGC", "-cp", f"{JARS}:{JARS}/*"]


def report(name, values, unit, remark=""):
    spread = (
        f" ({min(values):,.0f} to {max(values):,.0f}, {len(values)} runs)" if values[1:] else ""
    )
    print(f"  {name:<34}{median(values):>12,.0f} {unit}{spread} {remark}", flush=True)
    return median(values)


def peak_megabytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def family(worker):
    return [own := psutil.Process(worker.process.pid), *own.children()]


def worker_megabytes(worker):
    """The peaks of all its processes, added up."""
    return sum(peak_megabytes(process.pid) for process in family(worker))


class Topics:
    """One prefix, which is deleted afterwards."""

    def __init__(self, broker, directory, partitions=DEFAULT_PARTITIONS):
        self.partitions = partitions
        self.connection = Connection(broker, f"bench-{uuid4().hex[:8]}")
        self.directory = directory / self.connection.prefix
        self.records, self.workers, self.flags = 0, [], []

    async def __aenter__(self):
        self._opening = open_cluster(self.connection)
        self.cluster = await self._opening.__aenter__()
        await create_missing(self.cluster, NewTopics(self.partitions))
        return self

    async def __aexit__(self, *failure):
        for worker in self.workers:
            worker.kill()
        await self.cluster.admin.delete_topics([f"{self.connection.prefix}.{t}" for t in TOPICS])
        await self._opening.__aexit__(*failure)
        shutil.rmtree(self.directory, ignore_errors=True)

    async def load(self, deliveries):
        async with open_writer(self.connection) as writer:
            for outgoing in deliveries:
                await writer.deliver(outgoing)
                self.records += sum(len(group.values) for group in outgoing)

    async def batches(self, topic, starts=None):
        logs = logs_of([topic], self.partitions)
        starts, ends = starts or await self.cluster.starts(logs), await self.cluster.ends(logs)
        async with read(self.connection, starts, ends, may_be_compacted=True) as reader:
            async for batches in reader:
                for fetched in batches:
                    yield fetched

    def start_worker(self):
        self.workers.append(
            LocalWorker(self.connection, self.directory / "disk", self.flags, environment())
        )
        return self.workers[-1]

    async def checkpointed(self):
        """Wait until the workers have taken in the input, and then two more ticks."""
        logs = logs_of(CONSUMED, self.partitions)
        for _ in range(3):
            ends = await self.cluster.ends(logs)
            await self.cluster.wait_until_checkpointed(
                {log: end + (log.topic == "relay") for log, end in ends.items()}
            )

    async def run_worker(self, on_progress=None, until=bool):
        """Seconds from its first checkpoint, on taking over, to its last; and its peak memory."""
        worker, done = self.start_worker(), 0
        worker.wait_until(worker.is_ready)
        started = min(await self._checkpoint_times(0))
        while done < self.records:
            worker.check_running()
            # Asking costs the two cores some time, and so it is rare until near the end.
            left_s = (time.time() - started / 1000) * (self.records - done) / max(done, 1)
            await asyncio.sleep(min(max(left_s / 3, 0.1), 3))
            done = sum(
                n for name, n in metrics(worker).items() if name[0] == "flexmon_records_total"
            )
            if on_progress:
                megabytes = sum(each.memory_info().rss for each in family(worker)) / 1e6
                on_progress(done / self.records, megabytes)
        while not until(metrics(worker)):
            await asyncio.sleep(0.1)
        megabytes = worker_megabytes(worker)
        assert worker.stop() == 0
        return (max(await self._checkpoint_times(-1)) - started) / 1000, megabytes

    async def _checkpoint_times(self, which):
        logs = logs_of(["state"], self.partitions)
        starts = {
            log: end - 2 if which else 0 for log, end in (await self.cluster.ends(logs)).items()
        }
        async with read(
            self.connection,
            starts,
            {log: start + 1 for log, start in starts.items()},
            may_be_compacted=True,
        ) as reader:
            return [int(f.times_ms[which]) async for batches in reader for f in batches if f.values]

    def run_peer(self, name, count, expected):
        """Records a second. `expected` has the watts of each period that the peer must report."""
        scratch = self.directory / f"{name}-{uuid4().hex}"
        scratch.mkdir(parents=True)
        topic = f"{self.connection.prefix}.telemetry"
        is_python = (script := PEERS / f"{name}.py").exists()
        command = [PEERS_PYTHON, script] if is_python else [*JAVA, name]
        command += [self.connection.broker, topic, str(count), scratch]
        done = subprocess.run(command, capture_output=True, text=True, timeout=1800)
        assert done.returncode == 0, done.stderr
        result = json.loads(done.stdout.splitlines()[-1])
        assert {
            int(period): watts for period, watts in result["watts_by_period"].items()
        } == expected, name
        return count / result["seconds"]

    def run_command(self, *arguments, has_out=True):
        """Seconds from start to exit, and peak memory."""
        command = [sys.executable, "-m", "flexmon", *arguments]
        command += [f"--out={self.directory / 'out'}"] * has_out
        started, megabytes = time.perf_counter(), 0
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment()
        ) as process:
            while process.poll() is None:
                with suppress(IndexError, OSError):
                    megabytes = peak_megabytes(process.pid)
                time.sleep(0.05)
        assert process.returncode == 0
        return time.perf_counter() - started, megabytes
