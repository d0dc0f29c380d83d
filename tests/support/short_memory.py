"""Making a worker's memory short all the time, and its steps tiny."""

from flexmon import host
from flexmon.agents.memory_budget import MemoryBudget
from flexmon.engine import partition
from flexmon.engine.facts import facts, packed_names, steps
from flexmon.state import pages, tables


def make_memory_short(monkeypatch, rows=3):
    """Nothing outlives a checkpoint in memory, and only `rows` are assessed at once."""
    for owner, name, value in (
        (MemoryBudget, "is_short", True),
        (host, "trim_heap", lambda: None),
        (partition, "_MANY_POINTS", 0),
        (packed_names, "_NAMES_PER_LOT", 2),
        (facts, "ROWS_AT_ONCE", rows),
        (steps, "ROWS_AT_ONCE", rows),
        (steps, "_STORED_PERIODS", rows),
        (tables, "UNSAVED_ROWS", rows),
        (pages, "RESIDENT_ROWS", 0),
        (pages, "_MOST_READ_ROWS", 0),
        (pages, "_READ_AT_ONCE", 1),
    ):
        monkeypatch.setattr(owner, name, value)
