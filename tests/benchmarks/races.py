"""A worker beside other stream processors, which only sum a window, on the same backlog."""

from collections import defaultdict

from tests.benchmarks.backlog import by_period, one_by_one, worker_rate
from tests.benchmarks.bench import report
from tests.benchmarks.workload import WATTS, JitteredWorkload, Workload

JVM_PEERS = {"Flink": "WithFlink", "Kafka Streams": "WithKafkaStreams"}
POINTS = 10_000


def _sum(work, period, slots=90):
    return int(WATTS[work.profiles(period), :slots].sum())


async def _race(new_topics, runs, work, deliveries, records, more_sums=()):
    """Each round loads the backlog afresh, and runs all three on it, one after another."""
    sums = {period: _sum(work, period) for period in work.periods} | dict(more_sums)
    rates, memory = defaultdict(list), []
    samples_a_record = POINTS * len(work.periods) * 90 / records
    for _ in range(runs):
        async with new_topics() as topics:
            await topics.load(deliveries(work))
            for name, program in JVM_PEERS.items():
                rates[name].append(topics.run_peer(program, records, sums) * samples_a_record)
            rate, megabytes = await worker_rate(topics, work, processes=2)
            rates["flexmon"].append(rate)
            memory.append(megabytes)
    own = report("flexmon, 2 processes", rates["flexmon"], "samples/s", f"in {max(memory):,.0f} MB")
    best = max(report(name, rates[name], "samples/s") for name in JVM_PEERS)
    print(f"  {own / best:.2f} times the better of the two", flush=True)


async def single(new_topics, runs):
    """One sample a record, 10,000 points, beside Flink and Kafka Streams"""
    await _race(new_topics, runs, Workload(POINTS, 12), one_by_one, POINTS * 12 * 90)


async def lists(new_topics, runs):
    """90 samples a record, 10,000 points, beside Flink and Kafka Streams"""
    await _race(new_topics, runs, Workload(POINTS, 144), by_period, POINTS * 144)


async def jitter(new_topics, runs):
    """One sample a record with jitter, 10,000 points, beside Flink and Kafka Streams"""
    work = JitteredWorkload(POINTS, 12)

    def and_one_more(work):
        """Off the grid, it takes a sample of the next period to close the last one."""
        yield from one_by_one(work)
        yield work.outgoing("telemetry", work.samples(work.periods.stop, 0))

    last = {work.periods.stop: _sum(work, work.periods.stop, 1)}
    await _race(new_topics, runs, work, and_one_more, POINTS * (12 * 90 + 1), last)


async def python_peers(new_topics, runs):
    """One sample a record, 10,000 points, in one process, beside Python's stream processors"""
    work, rates = Workload(POINTS, 3), defaultdict(list)
    sums = {period: _sum(work, period) for period in work.periods}
    first, second = work.periods[:2]
    for _ in range(runs):
        async with new_topics() as topics:
            await topics.load(one_by_one(work))
            rates["flexmon, 1 process"].append((await worker_rate(topics, work))[0])
            rates["aiokafka, fetching only"].append(topics.run_peer("bare_fetch", POINTS * 270, {}))
            rates["Bytewax"].append(topics.run_peer("with_bytewax", POINTS * 270, sums))
        # The slow ones get only the beginning. Quix closes a window when the next one starts.
        for name, script, slots, expected in [
            ("Quix Streams", "with_quix", 91, sums[first]),
            ("Faust as its manual writes it", "with_faust", 6, _sum(work, first, 6)),
        ]:
            async with new_topics() as topics:
                times = [(first, s) if s < 90 else (second, s - 90) for s in range(slots)]
                await topics.load(work.outgoing("telemetry", work.samples(*each)) for each in times)
                rates[name].append(topics.run_peer(script, topics.records, {first: expected}))
    for name, own in rates.items():
        report(name, own, "samples/s")
