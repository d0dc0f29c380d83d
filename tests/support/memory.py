"""The peak memory of a command."""

import subprocess
import sys

from tests.support.commands import environment

GIGABYTE_KB = 1_000_000
PEAK_OF = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def assert_fits_in_a_gigabyte(*arguments, status=0):
    job = [sys.executable, "-m", "flexmon", *map(str, arguments)]
    done = subprocess.run(
        [sys.executable, "-c", PEAK_OF, *job], capture_output=True, text=True, env=environment()
    )
    found, peak_kb = map(int, done.stdout.split())
    print(peak_kb, "kB in", arguments[0])
    assert found == status, done.stderr[-2000:]
    assert peak_kb < GIGABYTE_KB
