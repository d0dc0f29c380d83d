"""What `explain` adds from a broker: the revisions, and the input's offsets and senders."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from flexmon.audit.ledger import differing, in_words, is_taken_back
from flexmon.audit.provenance import PublishedEvent, Sources
from flexmon.columns import runs
from flexmon.engine.inspection import Inspection
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.origin import Origin, SentBy
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.imbalances import IMBALANCES
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.records.times import format_ms, format_time
from flexmon.reports.explanation.step import show_indented
from flexmon.reports.terminal.console import console, counted, printable, say, table
from flexmon.topics.log import Log
from flexmon.topics.own_topics import inbound

_LISTED_RANGES = 12
_SHOWN_FIELDS = {
    ENERGY.name: ("check", "samples", "telemetry_kwh", "meter_kwh"),
    VALIDATIONS.name: ("verdict", "reason", "delivered_kwh", "final"),
    IMBALANCES.name: ("imbalance_kwh", "final"),
    RESERVE_RESPONSES.name: ("outcome", "reason", "short_up_kwh", "short_down_kwh", "gain_finding"),
}


def show_revisions(events: list[PublishedEvent], found: Inspection, key: int) -> bool:
    """List what was published. Tells whether the last events say what the steps do."""
    say("\nRevisions that were published", "bold")
    rows = table("topic", ">revision", "at, UTC", ">partition", ">offset", "content")
    for log, offset, time_ms, event in events:
        place = str(log.partition), str(offset)
        revision, content = str(event.get("revision")), _content(log.topic, event)
        time = format_time(time_ms // 1000)[5:19].replace("T", " ")
        rows.add_row(log.topic, printable(revision), time, *place, printable(content))
    if events:
        console().print(rows)
    if not events:
        show_indented(["None: no worker has come this far."], "yellow")
        return True
    if unlike := list(_differences(events, found, key)):
        cause = "The workers may be behind or have other rule settings, or an event was altered."
        show_indented([*unlike, cause], "red")
    else:
        show_indented(
            ["The last energy, validation and imbalance equal the steps in every field."], "green"
        )
    return not unlike


def _differences(events: list[PublishedEvent], found: Inspection, key: int) -> Iterator[str]:
    last = {each.log.topic: each.event for each in events}
    for output in (ENERGY, VALIDATIONS, IMBALANCES, RESERVE_RESPONSES):
        published, event = last.get(output.name), found.event(output, key)
        if published is not None and event is not None:
            if fields := differing(published, msgspec.json.decode(event)):
                yield f"The last of {output.name} differs from the steps: {in_words(fields)}."
        elif event is not None:
            yield f"The steps give a result for {output.name}, and none was published."
        elif published is not None and not (output is IMBALANCES and is_taken_back(published)):
            yield f"The last of {output.name} has no counterpart in the steps."


def show_sources(sources: Sources, prefix: str, *, list_all: bool) -> None:
    say("\nSource records, for this period and the one before", "bold")
    for log, offsets in sorted(sources.offsets.items()):
        show_indented([f"{log.described(prefix)}: {_records(offsets, list_all)}"])
        by_sender = defaultdict[SentBy, list[Origin]](list)
        for offset in offsets:
            if origin := sources.origins.get((log, offset)):
                by_sender[replace(origin.sent_by, offset=None)].append(origin)
        show_indented([_sent(log, origins, prefix, list_all) for origins in by_sender.values()])


def _sent(log: Log, origins: list[Origin], prefix: str, list_all: bool) -> str:
    sender = origins[0].sent_by
    who = f"  sent by {sender.provider or sender.role}"
    if sender.provider is None or sender.partition is None:
        return f"{who} over HTTP, with the token {sender.token}: {counted(len(origins), 'record')}"
    own = Log(inbound(sender.provider, INPUT_TOPICS[log.topic]), sender.partition)
    records = _records([origin.sent_by.offset or 0 for origin in origins], list_all)
    last = format_ms(max(origin.received_ms or 0 for origin in origins))
    return f"{who} to {own.described(prefix)}: {records}, received by {last}"


def _records(offsets: list[int], list_all: bool) -> str:
    spans = [offsets[run] for run in runs(np.array(offsets) - np.arange(len(offsets)))]
    ranges = [f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans]
    if len(ranges) > _LISTED_RANGES and not list_all:
        ranges[_LISTED_RANGES - 1 :] = [f"... {ranges[-1]} (--all lists them)"]
    return f"{counted(len(offsets), 'record')} at {', '.join(ranges)}"


def _content(topic: str, event: dict[str, Any]) -> str:
    if topic == FINDINGS.name and isinstance(findings := event.get("findings"), list):
        return ", ".join(str(f.get("kind")) for f in findings if isinstance(f, dict)) or "none"
    names = [name for name in _SHOWN_FIELDS.get(topic, ()) if event.get(name) is not None]
    words = (_word(name, event[name]) for name in names)
    return ", ".join(words) or "not a result"


def _word(name: str, value: object) -> str:
    if name == "final":
        return "final" if value else "not final"
    if name.endswith("_kwh"):
        return f"{name.removesuffix('_kwh')} {value} kWh"
    return f"{value} samples" if name == "samples" else str(value)
