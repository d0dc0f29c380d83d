"""What was ordered and what was delivered, for periods that have ended, in any grouping."""

from collections import Counter

from flexmon.reports.html.wording import percentage
from flexmon.server.console import cells
from flexmon.server.console.page import Cell, Row, Tile
from flexmon.server.results.views import Sums

HEADINGS = {
    "status": "Status",
    "ordered_kwh": "Ordered",
    "declared_kwh": "Declared",
    "delivered_kwh": "Delivered",
    "short_kwh": "Short",
    "pending_kwh": "Pending",
    "delivered_pct": "Share delivered",
}
NOTE = "Delivery counts against the orders or, where none is known, against what was declared."


def short_wh(sums: Sums) -> int:
    """What is known to be missing. What is pending is not."""
    return max(int(sums.owed_wh - sums.delivered_wh - sums.pending_wh), 0)


def worst_first(sums: Sums) -> tuple[int, int]:
    return -short_wh(sums), -sums.pending_wh


def ordered(sums: Sums) -> Cell:
    """A pool is published only once it has an order, so no order is not an order of 0."""
    return cells.energy(sums.ordered_wh / 1000) if sums.ordered_wh else cells.NOTHING


def share(part_wh: int, sums: Sums, *, unknown_wh: int, sure_wh: int | None = None) -> Cell:
    """A part of what is owed, with a bar in which `sure_wh` of it is solid."""
    if not sums.owed_wh or (unknown_wh > 0 and not part_wh):
        return cells.UNKNOWN if sums.owed_wh else cells.NOTHING
    whole = min(part_wh / sums.owed_wh, 1)
    sure = whole if sure_wh is None else min(sure_wh / sums.owed_wh, whole)
    shown = percentage(min(part_wh, sums.owed_wh) / 1000, sums.owed_wh / 1000)
    prefix = "≥\N{NO-BREAK SPACE}" * (unknown_wh > 0 and whole < 1)
    return Cell(prefix + shown, round(100 * whole, 2), bar=(sure, whole - sure))


def row(sums: Sums) -> Row:
    return {
        "status": _status(sums),
        "ordered_kwh": ordered(sums),
        "declared_kwh": cells.energy(sums.declared_wh / 1000),
        "delivered_kwh": cells.at_least(sums.delivered_wh, sums.pending_wh),
        "short_kwh": cells.alarming(cells.at_least(short_wh(sums), sums.pending_wh)),
        "pending_kwh": cells.energy(sums.pending_wh / 1000) if sums.pending_wh else cells.NOTHING,
        "delivered_pct": share(sums.delivered_wh, sums, unknown_wh=sums.pending_wh),
    }


def tiles(sums: Sums, verdicts: Counter[str]) -> list[Tile]:
    if not sums.owed_wh:
        return []
    shown = row(sums)
    failed = verdicts["partial"] + verdicts["unreliable"] + verdicts["unverifiable"]
    return [
        owed_tile(sums),
        Tile("Delivered", shown["delivered_kwh"].text, shown["delivered_pct"].text),
        Tile("Short", shown["short_kwh"].text, style="bad" * bool(short_wh(sums))),
        Tile("Pending", cells.energy(sums.pending_wh / 1000).text, "waits for data"),
        Tile(
            "Reliable verdicts",
            f"{verdicts['reliable']:,}",
            f"of {verdicts['reliable'] + failed:,} given",
        ),
    ]


def owed_tile(sums: Sums) -> Tile:
    declared = cells.energy(sums.declared_wh / 1000).text
    if not sums.ordered_wh:
        return Tile("Declared", declared, "no order is known")
    return Tile("Ordered", ordered(sums).text, f"{declared} declared")


def _status(sums: Sums) -> Cell:
    finality = "provisional" if sums.provisional_wh else "final"
    if short_wh(sums):
        is_slight = 10 * short_wh(sums) <= sums.owed_wh
        return cells.state("short", "fair" if is_slight else "bad", note=finality)
    if sums.pending_wh:
        return cells.state("pending")
    return cells.state("delivered", "good", note=finality)
