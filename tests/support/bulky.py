"""Limits so small that a test's few declarations are bulky."""

from flexmon import disk_table
from flexmon.engine.facts import facts, steps
from flexmon.state import lists


def make_bulky(monkeypatch, usual_rows=0):
    """Store longer lists apart, and leave room for one period of them at a time."""
    monkeypatch.setattr(lists, "_USUAL_ROWS", usual_rows)
    monkeypatch.setattr(disk_table, "PART_BYTES", 1000)
    for module in (facts, steps):
        monkeypatch.setattr(module, "BULK_AT_ONCE", 100)
