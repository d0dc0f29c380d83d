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


async def test_one_of_each_fault(jars, tmp_path):
    faults = ["kill_and_wipe", "change_over", "freeze", "freeze_broker"]
    faults += ["kill_broker_and_worker", "kill_server", "restart_broker"]
    await survive(Soak(jars, tmp_path, SEED, workers=2), faults)


async def test_many_faults(jars, tmp_path):
    faults = ["kill", "kill_and_wipe"] * 7 + ["kill_amid_rebalance", "leave_and_join", "freeze"] * 4
    faults += ["kill_broker", "freeze_broker", "restart_broker"] * 3
    faults += ["kill_broker_and_worker", "freeze_broker_and_wipe", "kill_server"] * 2
    random.Random(SEED).shuffle(faults)
    faults.insert(len(faults) // 3, "change_over")
    await survive(Soak(jars, tmp_path, SEED), faults)


async def test_the_harness_fails_without_the_wait_for_delivery(jars, tmp_path):
    careless = Soak(jars, tmp_path, SEED, PYTHONPATH=str(Path(__file__).with_name("careless")))
    with pytest.raises(AssertionError, match="wrong last events") as failure:
        await survive(careless, ["kill"] * 5)
    print(f"As it should, the harness fails: {str(failure.value).splitlines()[0]}")
