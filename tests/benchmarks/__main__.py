"""`make bench`, or some of it: `make bench CASES="single lists" RUNS=1`. Linux only."""

import argparse
import asyncio
import logging
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from flexmon.local.jars import kafka_jars
from flexmon.settings import Download
from tests.benchmarks.bench import Topics
from tests.benchmarks.cases import CASES

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", help=f"any of: {', '.join(CASES)}")
parser.add_argument("--runs", type=int, default=3)
flags = parser.parse_args()
if unknown := set(flags.cases) - set(CASES):
    parser.error(f"no case named {', '.join(unknown)}")
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)

with TemporaryDirectory(prefix="flexmon-bench-") as scratch:
    port, quick_deletion = free_port(), {"log.segment.delete.delay.ms": 0}
    with start_kafka(kafka_jars(Download(), print), Path(scratch), port, quick_deletion):
        new_topics = partial(Topics, f"127.0.0.1:{port}", Path(scratch))
        for name in flags.cases or CASES:
            print(f"{name}: {CASES[name].__doc__}", flush=True)
            asyncio.run(CASES[name](new_topics, flags.runs))
