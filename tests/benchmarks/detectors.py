"""How often the detectors are right. This is no matter of speed, only too long for a test."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import seeded_faults as seeded
from tests.support.commands import file_flags, flexmon, read_results

EACH_FAULT, CLEAN, SEED = 400, 2000, int(os.getenv("SEED", "2026"))


def checked(cases, *more):
    with TemporaryDirectory() as name:
        flags = file_flags(Path(name), [record for case in cases for record in case.records()])
        done = flexmon("check", *flags, *more, "--as-of", seeded.AS_OF, "--out", name)
        assert done.returncode == 0, done.stderr
        return read_results(Path(name))


async def detectors(_new_topics, _runs):
    """Seeded faults found, and false alarms on clean points"""
    loads = {"simulated loads": seeded.simulated_load}
    if data := os.getenv("FLEXMON_TEST_DATA"):
        path = Path(data, "telemetry/es_pv_switched_loads_10s.csv")
        loads["a real house"] = seeded.real_loads(path)
    for name, load in loads.items():
        print(f"  On {name}")
        for fault in seeded.FAULTS:
            cases = seeded.cases(fault, EACH_FAULT, load, SEED)
            counts = seeded.score(fault, cases, checked(cases, *seeded.FLAGS.get(fault, [])))
            share = counts["found"] / counts["could"]
            print(f"    {fault.__name__:30}{share:7.1%} of {counts['could']}", flush=True)
        for honest in seeded.CLEAN:
            print(f"    False alarms, {honest.__name__}")
            cases = seeded.cases(honest, CLEAN, load, SEED)
            for kind, count in seeded.false_alarms(cases, checked(cases)).most_common():
                print(f"      {kind:28}{count / CLEAN:7.2%} of {CLEAN}", flush=True)
