import os
import random
from contextlib import closing
from pathlib import Path

import pytest

from tests.soak.harness import Soak

pytestmark = pytest.mark.soak
SEED = int(os.getenv("SOAK_SEED", "1"))


async def survive(soak, faults):
    with closing(soak):
        await soak.run(faults)
        await soak.check()
        assert soak.exits == [], "workers ended on their own"


async def test_one_of_each_fault(jars, tmp_path):
    await survive(
        Soak(jars, tmp_path, SEED, workers=2), ["kill_and_wipe", "freeze", "restart_broker", "kill"]
    )


async def test_many_faults(jars, tmp_path):
    faults = ["kill", "kill_and_wipe"] * 8 + ["kill_amid_rebalance", "leave_and_join", "freeze"] * 4
    faults += ["restart_broker"] * 2
    random.Random(SEED).shuffle(faults)
    await survive(Soak(jars, tmp_path, SEED), faults)


async def test_the_harness_fails_without_the_wait_for_delivery(jars, tmp_path):
    careless = Soak(jars, tmp_path, SEED, PYTHONPATH=str(Path(__file__).with_name("careless")))
    with pytest.raises(AssertionError, match="wrong last events") as failure:
        await survive(careless, ["kill"] * 5)
    print(f"As it should, the harness fails: {str(failure.value).splitlines()[0]}")
