"""The files in this folder, and how they are made: `python -m tests.released.recording FOLDER`.

Run it once, on the commit that is released. The files of a release are never made again.
"""

import json
import sys
from base64 import b64decode, b64encode
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from flexmon.engine.facts import agreement_sweep
from tests.released import story, surface
from tests.support.simulation import CONSUMED, OUTPUTS, Simulation

CORRECTIONS = ("declared", "delivered")


def new_simulation(correction):
    return Simulation(2, now=story.STORED_AT, baseline_correction=correction, **story.SETTINGS)


def stored(simulation):
    """For each partition: the compacted changelog, and the records that were not read yet."""
    partitions = []
    for number, partition in simulation.partitions.items():
        state = {key: value for key, value, _ in simulation.logs["state", number]}
        unread = {
            topic: [
                [_text(value), time] for _, value, time in simulation.logs[topic, number][done:]
            ]
            for topic, done in partition.head.offsets.items()
        }
        partitions.append(
            {
                "state": {key.decode(): _text(value) for key, value in state.items() if value},
                "read": {topic: partition.head.offsets[topic] for topic in CONSUMED},
                "unread": {topic: records for topic, records in unread.items() if records},
            }
        )
    return partitions


def load(simulation, partitions):
    simulation.logs.clear()
    for number, partition in enumerate(partitions):
        simulation.logs["state", number] = [
            (key.encode(), b64decode(value), 0) for key, value in partition["state"].items()
        ]
        for topic, count in partition["read"].items():
            unread = partition["unread"].get(topic, [])
            simulation.logs[topic, number] = [(None, b"read already", 0)] * count
            simulation.logs[topic, number] += [(None, b64decode(v), time) for v, time in unread]
    for number in range(len(partitions)):
        simulation.restart(number)


def carry_on(simulation):
    """For each step of the second act: the bytes of the events, and the gauges afterwards."""
    seen = dict.fromkeys(((topic, number) for topic in OUTPUTS for number in range(2)), 0)
    for records, later in story.second_act():
        simulation.run(*records, at=simulation.now + later)
        events = []
        for log, start in seen.items():
            events += [
                f"{log[0]} {key.decode()} {value.decode()}"
                for key, value, _ in simulation.logs[log][start:]
            ]
            seen[log] = len(simulation.logs[log])
        gauges = simulation.totals("tallies") | simulation.totals("records")
        yield {"events": events, "gauges": dict(sorted(gauges.items()))}


def _text(value):
    return b64encode(value).decode()


def record(folder):
    folder.mkdir()
    documents = {"surface": surface.current()}
    for correction in CORRECTIONS:
        with closing(new_simulation(correction)) as simulation:
            # One page at a time, so that the state is stored amid a sweep of agreements.
            with patch.object(agreement_sweep, "_PAGES_AT_ONCE", 1):
                story.first_act(simulation)
            partitions = stored(simulation)
        with closing(new_simulation(correction)) as simulation:
            load(simulation, partitions)
            documents[correction] = {"stored": partitions, "then": list(carry_on(simulation))}
    for name, document in documents.items():
        (folder / f"{name}.json").write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
