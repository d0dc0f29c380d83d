"""Writing files again as the records that they were read as."""

from collections import Counter
from pathlib import Path

import msgspec

from flexmon.jobs.destination import refuse_to_overwrite
from flexmon.jobs.feeds import FileFeed
from flexmon.records.outputs.rejected import REJECTED, Rejected
from flexmon.records.points import warn_of_wrong_eics
from flexmon.reports.files.result_files import result_files
from flexmon.reports.terminal.console import (
    Rejections,
    counted,
    printable,
    progress,
    say,
    show_read_summaries,
)

_SHOWN_CHARACTERS = 200


def convert(feed: FileFeed, directory: Path) -> bool:
    """Write the files' records as JSON Lines. Tells whether all the input could be used."""
    topics = list(dict.fromkeys(summary.topic for summary in feed.read_summaries))
    refuse_to_overwrite(
        feed.read_summaries, directory, (f"{topic}.jsonl" for topic in (*topics, REJECTED.name))
    )
    rejections, counts = Rejections(), Counter[str]()
    firsts: dict[str, bytes] = {}
    points: set[str] = set()

    with result_files(directory, [*topics, REJECTED.name]) as out, progress() as show:

        def reject(rejected: list[Rejected]) -> None:
            rejections.show(rejected)
            out.write(REJECTED.name, map(msgspec.json.encode, rejected))

        for batch in feed.batches(reject, show):
            out.write(batch.topic, records := batch.as_json())
            counts[batch.topic] += len(records)
            firsts.setdefault(batch.topic, records[0])
            points.update(batch.decoded.keys if batch.decoded.input.is_about_points else ())

    warn_of_wrong_eics(sorted(points))
    show_read_summaries(feed.read_summaries)
    for topic in topics:
        say(f"\n{directory / topic}.jsonl: {counted(counts[topic], 'record')}", "bold")
        if first := firsts.get(topic, b"").decode(errors="replace").strip():
            shown = printable(first[:_SHOWN_CHARACTERS])
            say(f"  {shown}{'...' * (len(first) > _SHOWN_CHARACTERS)}", "dim")
    rejections.conclude(f"All are in {directory / 'rejected.jsonl'}.")
    return not rejections.count
