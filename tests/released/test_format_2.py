"""Commit 762434c recorded `format_2/`. Its state must carry on, and its surface must stay."""

import json
import re
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import msgspec
import numpy as np
import pytest

from flexmon.columns import Ints, Smalls
from flexmon.engine.facts import agreement_sweep
from flexmon.engine.facts.agreements import AgreementVersions
from flexmon.engine.facts.declarations import StoredDeclarations
from flexmon.engine.facts.last_samples import LastSampleRows
from flexmon.engine.facts.slots import SlotValues
from flexmon.engine.facts.totals import Plans, Totals
from flexmon.engine.findings.finder import Watched
from flexmon.engine.findings.sample_patterns import Repeats, StoredResponses
from flexmon.engine.findings.stage import LastFindings
from flexmon.engine.portfolios.accuracy import Terms
from flexmon.engine.portfolios.subtotals import Scored, Shares
from flexmon.engine.verdicts.carried import Carried
from flexmon.engine.verdicts.stage import LastVerdicts
from flexmon.errors import CannotRun
from flexmon.state.blocks import Keyed
from tests.released import recording, stored_layout, story, surface

TABLES = {
    "agreements": AgreementVersions,
    "carried": Carried,
    "declarations": StoredDeclarations,
    "heard": LastSampleRows,
    "plans": Plans,
    "published": LastVerdicts,
    "repeats": Repeats,
    "reported": LastFindings,
    "responses": StoredResponses,
    "scored": Scored,
    "scores": Terms,
    "shares": Shares,
    "slots": SlotValues,
    "totals": Totals,
    "watched": Watched,
}
# Only `settle` uses the BRPs, and it reads no state. The timer repeats that of the period before.
IN_NO_EVENT = {("agreements", "provider_brp"), ("agreements", "point_brp"), ("carried", "wake_ms")}
# The default follows the rulebook, and is still this under rulebook 1.
CORRECTED = {
    "baseline_correction = 'declared'",
    "flexmon.frames.check(baseline_correction='declared')",
}
# A command may come to need less.
RELAXED = {
    "crosszonal allocate needs: --bids --demand --prices --capacities --slopes": (
        "crosszonal allocate needs: --bids --demand"
    )
}


@cache
def recorded(name):
    return json.loads((Path(__file__).with_name("format_2") / f"{name}.json").read_text())


def stored_tables():
    for correction in recording.CORRECTIONS:
        for folder, block in stored_layout.blocks(recorded(correction)["stored"]):
            if stored_layout.is_table(block):
                yield folder, block


def stored_columns():
    return {
        (folder, name)
        for folder, block in stored_tables()
        for name, column in stored_layout.columns(block).items()
        if name != "key" and column.astype(bool).any()
    }


def comparable(step):
    """A finding's wording may change, and its id with it. Rejections and gauges may say more."""
    wording = re.compile(r'"text":"[^"]*",?|,"event_id":"\w+"')
    events = [wording.sub("", e) if e.startswith("findings") else e for e in step["events"]]
    subject = re.compile(r'(?<=,)"(metering_point|provider|period_start)":"[^"]*",')
    events = [subject.sub("", e) if e.startswith("rejected") else e for e in events]
    assert min(step["gauges"].values()) >= 0
    return events, {name: n for name, n in step["gauges"].items() if "_short_wh/" not in name}


def steps(correction):
    """Each step of the second act: as it goes now, and as it went in the release."""
    with closing(recording.new_simulation(correction)) as simulation:
        recording.load(simulation, recorded(correction)["stored"])
        for pair in zip(recording.carry_on(simulation), recorded(correction)["then"], strict=True):
            yield tuple(map(comparable, pair))


@pytest.mark.parametrize("correction", recording.CORRECTIONS)
def test_released_state_carries_on_with_the_same_event_bytes_and_gauges(correction):
    for number, (now, released) in enumerate(steps(correction)):
        assert now == released, f"step {number}"


def test_every_column_is_read_back():
    assert len(stored_columns()) == 97
    assert {folder for folder, _ in stored_columns()} == TABLES.keys()
    for folder, block in stored_tables():
        rows = TABLES[folder].from_blocks([block])
        for name, column in stored_layout.columns(block).items():
            assert rows.columns[name].dtype == column.dtype, (folder, name)
            assert rows.columns[name].tolist() == column.tolist(), (folder, name)


@pytest.mark.parametrize(("folder", "name"), sorted(stored_columns() - IN_NO_EVENT))
def test_the_story_notices_a_column_that_is_lost(monkeypatch, folder, name):
    read = Keyed.from_blocks.__func__

    def without_the_column(kind, blocks):
        rows = read(kind, blocks)
        if kind is TABLES[folder]:
            column = rows.columns[name]
            rows.columns[name] = np.full_like(column, "" if column.dtype == object else 0)
        return rows

    monkeypatch.setattr(Keyed, "from_blocks", classmethod(without_the_column))

    def carry_on():
        for correction in recording.CORRECTIONS:
            assert all(now == released for now, released in steps(correction))

    with pytest.raises((AssertionError, msgspec.ValidationError)):  # Or a sum goes below zero.
        carry_on()


@pytest.mark.parametrize("correction", recording.CORRECTIONS)
def test_every_block_field_and_tag_is_still_written(monkeypatch, correction):
    monkeypatch.setattr(agreement_sweep, "_PAGES_AT_ONCE", 1)
    with closing(recording.new_simulation(correction)) as simulation:
        story.first_act(simulation)
        written = stored_layout.layout(recording.stored(simulation))
    # An order's list of numbers has grown by flags, and so is now described by its places.
    written |= {line.replace("[0] int", "[] int") for line in written if " orders " in line}
    assert stored_layout.layout(recorded(correction)["stored"]) - written == set()


@pytest.mark.parametrize("part", recorded("surface"))
def test_the_surface_only_grows(part):
    released = {RELAXED.get(line, line) for line in recorded("surface")[part]}
    assert released - set(getattr(surface, part)()) <= CORRECTED


def test_a_field_that_was_renamed_is_an_error_and_not_zeros():
    @dataclass
    class Renamed(Keyed):
        power_w: Smalls
        stamp: Ints

    block = next(block for folder, block in stored_tables() if folder == "slots")
    with pytest.raises(CannotRun, match="a column 'watts' that Renamed does not know"):
        Renamed.from_blocks([block])
