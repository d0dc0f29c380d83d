"""`make fuzz`, or some of it: `make fuzz TARGETS="records files" FUZZ_SECONDS=300`."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.fuzz.targets import NAMES

ROOT = Path(__file__).parents[2]
HOME = ROOT / ".fuzz"
HANG_SECONDS, MEGABYTES, INPUT_BYTES = 20, 1500, 8192


def fuzz(name, seconds):
    """Fuzz one target in a process of its own, since libFuzzer ends by exiting."""
    corpus, found, scratch = (HOME / name / part for part in ("corpus", "found", "scratch"))
    for directory in (corpus, found, scratch):
        directory.mkdir(parents=True, exist_ok=True)
    command = [
        *(sys.executable, "-m", "tests.fuzz.one_target", name, corpus),
        f"-max_total_time={seconds}",
        f"-timeout={HANG_SECONDS}",
        f"-rss_limit_mb={MEGABYTES}",
        f"-max_len={INPUT_BYTES}",
        f"-artifact_prefix={found}/",
        "-print_final_stats=1",
    ]
    variables = {"PYTHONPATH": HOME / "packages", "TMPDIR": scratch, "POLARS_MAX_THREADS": "1"}
    with (log := HOME / name / "log").open("wb") as out:
        done = subprocess.run(command, cwd=ROOT, env=os.environ | variables, stdout=out, stderr=out)

    def last(pattern):
        return ["", *re.findall(pattern, log.read_text(errors="replace"))][-1]

    runs, edges = (int(last(rf"{word}: (\d+)") or 0) for word in ("executed_units", "cov"))
    outcome = "nothing found"
    if done.returncode:
        saved = last(r"Test unit written to (.+)")
        outcome = f"FOUND {saved}; see {log}" if saved else f"FAILED; see {log}"
    print(f"{name}: {runs:,} runs, {edges:,} edges covered, {outcome}", flush=True)
    return not done.returncode


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("targets", nargs="*", help=f"any of: {', '.join(NAMES)}")
parser.add_argument("--seconds", type=int, default=30, help="for each target")
flags = parser.parse_args()
if unknown := set(flags.targets) - set(NAMES):
    parser.error(f"no target named {', '.join(unknown)}")
if flags.seconds < 1:  # libFuzzer takes 0 for no limit.
    parser.error("--seconds must be at least 1")
passed = [fuzz(name, flags.seconds) for name in flags.targets or NAMES]
sys.exit(not all(passed))
