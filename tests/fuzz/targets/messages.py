"""A message on `relay` or `subtotals` is rejected or taken in, and never stops a worker."""

from flexmon.engine import relay
from flexmon.engine.portfolios.messages import SUBTOTALS_CODEC
from tests.fuzz.inputs import NOW_MS, STORY, as_packed, as_text, pick, picking, worker
from tests.fuzz.mutations import stretched
from tests.support.records import encoded

CODECS = [relay.CODEC, SUBTOTALS_CODEC]
MARK = relay.encode(relay.Tick(0))[:2]


def seeds():
    with worker() as simulation:
        simulation.run(*STORY)
    written = [
        (codec, value) for codec in CODECS for _, value, _ in simulation.logs[codec.topic, 0]
    ]
    for topic, record in dict(STORY).items():
        bundle = relay.Forwarded(topic, 1, [5], [NOW_MS], [NOW_MS << 16], [encoded(record)])
        written.append((relay.CODEC, relay.encode(bundle)))
    for codec, value in written:
        yield picking(CODECS, codec, value[len(MARK) :])
        yield picking(CODECS, codec, as_text(value[len(MARK) :]))


def check(data):
    codec, data = pick(CODECS, data)
    value = MARK + as_packed(stretched(data))
    if (message := codec.decode(value)) is None:
        return
    assert codec.decode(codec.encode(message)) == message
    with worker() as simulation:
        simulation.run(*(r for r in STORY if r[0] == "orders"), (codec.topic, value))
        simulation.restart(0)
