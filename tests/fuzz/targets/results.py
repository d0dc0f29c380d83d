"""No records stop a worker or a job, and the two come to the same results."""

import json
import re
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import msgspec

from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from flexmon.records.inputs import INPUTS
from tests.fuzz.inputs import STORY, pick, picking, worker
from tests.support.records import DEADLINE, encoded, ms, without

RULEBOOKS = [1, 2]


def seeds():
    lines = b"\n".join(topic.encode() + b" " + encoded(record) for topic, record in STORY)
    # Or nearly every change would fall on one of the 90 samples.
    lines = lines.replace(b"40, " * 89, b"").replace(b"36, " * 89, b"")
    lines = lines.replace(b"[40]", b"[40]*90").replace(b"[36]", b"[36]*90")
    return [picking(RULEBOOKS, rulebook, lines) for rulebook in RULEBOOKS]


def check(data):
    rulebook, data = pick(RULEBOOKS, data)
    data = re.sub(rb"\[([^][]{1,20})\]\*90", lambda m: b"[%b]" % b",".join([m[1]] * 90), data)
    lines = (line.partition(b" ") for line in data.split(b"\n"))
    records = [(topic.decode("latin-1"), value) for topic, _, value in lines]
    with worker(rulebook=rulebook) as simulation:
        simulation.run(*(record for record in records if record[0] in INPUTS))
        simulation.restart(0)
        published = simulation.run(at=DEADLINE + timedelta(days=1))
        recomputed, rejected = recompute(simulation)
    assert rejected == len(published["rejected"])
    for topic in ("energy", "validations"):
        assert recomputed.get(topic, {}) == without(published[topic], "revision", "event_id")


def recompute(simulation):
    found, rejected = {}, 0
    with closing(Recomputation(simulation.rules)) as job:
        for topic in INPUTS:
            log, source = simulation.logs.fetched(topic, 0, 0), Source.in_kafka("", topic, 0)
            batch = Batch.from_topic(source, log.values, log.offsets, log.times_ms, 0)
            decoded, malformed = decode(replace(batch, edition=job.rulebooks.edition))
            rejected += len(malformed) + len(job.ingest(decoded))
        for by_output, _ in job.results(Scope(ms(simulation.now), live=True)):
            for output, results in by_output.items():
                keys = map(bytes.decode, output.keys_of(results.values))
                values = json.loads(msgspec.json.encode(results.values))
                found.setdefault(output.name, {}).update(zip(keys, values, strict=True))
    return found, rejected
