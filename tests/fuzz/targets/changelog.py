"""A changelog record, and then the head, is refused with `CannotRun` or is kept as it came."""

from contextlib import closing, suppress

from flexmon.errors import CannotRun
from flexmon.state.head import Head
from flexmon.state.store import Store
from tests.fuzz.inputs import STORY, worker

HEADER_BYTES = 9


def seeds():
    with worker() as simulation:
        simulation.run(*STORY)
    latest = {key: value for key, value, _ in simulation.logs["state", 0]}
    return [b"head#0\n", *(key + b"\n" + (value or b"") for key, value in latest.items())]


def check(data):
    key, _, value = data.partition(b"\n")
    with closing(Store()) as store, suppress(CannotRun):
        store.apply([(key, value)], "the changelog")
        name = key.decode(errors="replace").rpartition("#")[0]
        assert store.get(name) == (value[HEADER_BYTES:] or None)
        if head := Head.load(store):
            head.save(store)
            assert Head.load(store) == head
