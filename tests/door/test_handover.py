"""What one holder of a point sends must not spoil what the other has sent."""

import random
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from flexmon.records.origin import Origin, SentBy
from flexmon.records.outputs.energy import ENERGY
from flexmon.settings import Rules
from tests.support.records import START, at, declaration, encoded, ms, sample, steady

PERIOD, NOW_MS = ms(START) // 900_000, ms(START + timedelta(hours=3))
FILLS = Origin(SentBy("provider", "newcomer"), fills=(PERIOD,))


def ingest(target, offset, topic, sent):
    """`sent` has records, each with its origin."""
    values, offsets = [encoded(record) for (_, record), _ in sent], offset + np.arange(len(sent))
    batch = Batch.from_topic(Source(topic, "", 0), values, offsets, NOW_MS + offsets, 0)
    return target.ingest(decode(replace(batch, origins=[origin for _, origin in sent]))[0])


def measured(sent, chance):
    """Each point's energy in the period and its slots, after a random order in random batches."""
    sent, offset = chance.sample(sent, len(sent)), 0
    with closing(Recomputation(Rules())) as target:
        while offset < len(sent):
            lot = sent[offset : offset + chance.choice([1, 7, 60])]
            assert ingest(target, offset, "telemetry", lot) == []
            offset += len(lot)
        found = [
            e
            for results, _ in target.results(Scope(NOW_MS))
            if ENERGY in results
            for e in results[ENERGY].values
        ]
        return {
            e.metering_point: (
                e.samples,
                e.telemetry_kwh,
                target.power_w(target.keys_of([e.metering_point], np.array([PERIOD])))[0].tolist(),
            )
            for e in found
            if e.period_start == at(0)
        }


@pytest.mark.parametrize("seed", range(4))
def test_a_lead_in_changes_nothing_in_a_complete_period_and_fills_the_gaps_of_another(seed):
    chance = random.Random(seed)
    times_ms = {
        "jitter": [10_000 * n + chance.randint(-50, 50) for n in range(-1, 92)],
        "slow": range(-3000, 910_000, 10_500),
        "on the grid": range(0, 900_000, 10_000),
        "with a gap": [10_000 * n for n in range(90) if not 30 <= n < 40],
    }
    own = [
        (sample(time_ms, 40 if point == "with a gap" else chance.randint(30, 50), point), None)
        for point, times in times_ms.items()
        for time_ms in times
    ]
    leading = [(steady(0, 4000, point=point), FILLS) for point in times_ms]
    leading += [(sample(chance.randrange(900_000), 4000, p), FILLS) for p in [*times_ms] * 20]
    alone, together = measured(own, chance), measured(own + leading, chance)
    # 80 slots of 40 kW and 10 of 4,000, for 10 s each.
    assert together.pop("with a gap")[:2] == (90, 120)
    assert alone.pop("with a gap")[:2] == (80, 10)
    assert ([each[0] for each in alone.values()], together) == ([90] * 3, alone)


def test_a_former_holder_cannot_use_up_the_room_for_declarations():
    def declared(provider, count):
        origin = Origin(SentBy("provider", provider))
        return [(declaration(0, 0, provider=provider, id=str(n)), origin) for n in range(count)]

    with closing(Recomputation(Rules())) as target:
        assert len(ingest(target, 0, "activations", declared("former", 1001))) == 1
        assert ingest(target, 2000, "activations", declared("newcomer", 5)) == []
