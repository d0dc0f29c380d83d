"""The targets hold on their seeds, with no fuzzer installed."""

from random import Random

import pytest

from tests.fuzz import targets
from tests.fuzz.mutations import mutated


@pytest.mark.parametrize("name", targets.NAMES)
def test_a_target_holds_on_its_seeds(name):
    target = targets.load(name)
    seeds = list(target.seeds())
    assert seeds
    for seed in seeds:
        target.check(seed)


def test_every_seed_file_gives_records():
    """One that is refused would leave its format unfuzzed."""
    files = targets.load("files")
    assert [seed for seed in files.seeds() if not files.records_in(seed)] == []


@pytest.mark.parametrize("data", [b"", b'{"a": [1, 2]}\nb;3'])
def test_mutations_differ(data):
    assert len({mutated(data, Random(seed)) for seed in range(50)}) > 10
