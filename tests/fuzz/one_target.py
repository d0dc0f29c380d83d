"""One target under atheris. The arguments: its name, its corpus, and libFuzzer's flags."""

import logging
import sys
from pathlib import Path
from random import Random

import atheris

from tests.fuzz import targets
from tests.fuzz.mutations import mutated


def mutate(data, most_bytes, seed):
    chance = Random(seed)
    if chance.random() < 0.4:
        return atheris.Mutate(data, most_bytes)
    return mutated(data, chance)[:most_bytes]


name, corpus = sys.argv[1:3]
logging.disable()
with atheris.instrument_imports(include=["flexmon"], enable_loader_override=False):
    target = targets.load(name)
    for number, seed in enumerate(target.seeds()):
        Path(corpus, f"seed-{number}").write_bytes(seed)
        target.check(seed)  # Some modules are imported only when they are first needed.
atheris.Setup(sys.argv[1:], target.check, custom_mutator=mutate)
atheris.Fuzz()
