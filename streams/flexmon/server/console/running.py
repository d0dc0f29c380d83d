"""The running period: each pool's outlook, and the points that are furthest behind."""

from collections import Counter

import sqlalchemy as sa

from flexmon.records.outputs.progress import PROGRESS, Progress
from flexmon.records.outputs.validations import VALIDATIONS, Validation
from flexmon.reports.html.wording import each_way
from flexmon.server.console import addresses, cells, outcomes
from flexmon.server.console.page import Cell, Row, Table, Tile
from flexmon.server.results import reading, views
from flexmon.server.results.views import Sums

_TONES = {
    "behind": "bad",
    "no_data": "fair",
    "not_declared": "fair",
    "partly_declared": "fair",
    "waiting": "waiting",
    "not_followed": "withdrawn",
    "on_track": "good",
}
"""A pool's statuses, worst first."""


def pool_status(sums: Sums) -> str:
    """One point may make up for another, so a pool is behind only if it can no longer be whole."""
    can_come_wh = sums.declared_wh - sums.behind_wh
    # The first row that applies decides.
    table = (
        (not sums.declared_wh, "not_declared"),
        (sums.behind_wh and can_come_wh < sums.owed_wh, "behind"),
        (sums.no_data_wh and can_come_wh - sums.no_data_wh < sums.owed_wh, "no_data"),
        (sums.declared_wh < sums.owed_wh, "partly_declared"),
        (sums.waiting_wh, "waiting"),
        (not sums.foreseen_wh, "not_followed"),
    )
    return next((status for holds, status in table if holds), "on_track")


def _missing_wh(sums: Sums) -> int:
    """What the points that are behind will leave of the order, if all the others deliver."""
    return max(int(min(sums.behind_wh, sums.owed_wh - sums.declared_wh + sums.behind_wh)), 0)


def _unknown_wh(sums: Sums, known_wh: int) -> int:
    """An order that is not declared yet may well be under way."""
    return int(max(sums.declared_wh, sums.owed_wh) - known_wh)


def tiles(pools: list[Sums], whole: Sums, statuses: Counter[str]) -> list[Tile]:
    if not pools:
        return []
    so_far, projected = (
        cells.at_least(
            sum(min(getattr(p, value), p.owed_wh) for p in pools),
            sum(_unknown_wh(p, getattr(p, known)) for p in pools),
        )
        for value, known in (("so_far_wh", "seen_wh"), ("projected_wh", "foreseen_wh"))
    )
    followed = statuses.total() - statuses["withdrawn"]
    missing = cells.energy(sum(map(_missing_wh, pools)) / 1000).text
    return [
        outcomes.owed_tile(whole),
        Tile("Delivered so far", so_far.text),
        Tile("Projected", projected.text, "at the present power"),
        Tile(
            "Points behind",
            f"{statuses['behind']:,} of {followed:,}" if followed else cells.UNKNOWN.text,
            f"{missing} at stake" * bool(statuses["behind"]),
            "bad" * bool(statuses["behind"]),
        ),
    ]


def pools_table(pools: list[Sums]) -> Table:
    def row(sums: Sums) -> Row:
        status, unknown_wh = pool_status(sums), _unknown_wh(sums, sums.foreseen_wh)
        is_behind = status == "behind"
        return {
            "provider": cells.name(sums.provider, addresses.now(sums.provider)),
            "market": cells.market(sums.market, sums.direction),
            "status": cells.state(status, _TONES[status]),
            "ordered_kwh": outcomes.ordered(sums),
            "declared_kwh": cells.energy(sums.declared_wh / 1000),
            "delivered_so_far_kwh": cells.at_least(sums.so_far_wh, _unknown_wh(sums, sums.seen_wh)),
            "projected_kwh": cells.at_least(sums.projected_wh, unknown_wh),
            "unknown_kwh": cells.energy(unknown_wh / 1000),
            "at_stake_kwh": (
                cells.alarming(cells.energy(_missing_wh(sums) / 1000))
                if is_behind
                else cells.NOTHING
            ),
            "projected_pct": outcomes.share(
                sums.projected_wh, sums, unknown_wh=unknown_wh, sure_wh=sums.so_far_wh
            ),
        }

    def worst_first(sums: Sums) -> tuple[int, int, int]:
        return list(_TONES).index(pool_status(sums)), -_missing_wh(sums), -sums.owed_wh

    headings = {
        "provider": "Provider",
        "market": "Market",
        "status": "Status",
        "ordered_kwh": "Ordered",
        "declared_kwh": "Declared",
        "delivered_so_far_kwh": "So far",
        "projected_kwh": "Projected",
        "unknown_kwh": "",
        "at_stake_kwh": "At stake",
        "projected_pct": "Share projected",
    }
    in_order = sorted(pools, key=worst_first)
    return Table(
        "pools",
        "By provider and market",
        headings,
        lambda rows: list(map(row, in_order[rows])),
        "Nothing is ordered or declared for this period.",
        "Worst first. At stake is what will be missing if the points that are behind stay so.",
    )


def points_table(connection: sa.Connection, period: int, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        heads = views.worst_first(connection, PROGRESS.name, period, provider, wanted)
        verdicts = reading.of_points(
            connection, VALIDATIONS.name, [period], (h.subject for h in heads)
        )
        return [
            {
                "metering_point": cells.point(head.subject, period),
                "provider": cells.name(event.provider, addresses.now(event.provider)),
                **outlook(event, verdicts.get((period, head.subject)), period),
            }
            for head, event in reading.events(connection, heads)
        ]

    headings = {"metering_point": "Point", "provider": "Provider", **OUTLOOK}
    note = "Worst first. A status leads to the plot. Power is net offtake."
    return Table("points", "Points", headings, rows, note=note, shown=50 if provider else 10)


OUTLOOK = {
    "status": "Status",
    "declared_kwh": "Declared",
    "delivered_so_far_kwh": "So far",
    "projected_kwh": "Projected",
    "recent_kw": "Power now",
    "needed_kw": "Power needed",
}


def outlook(progress: Progress, validation: Validation | None, period: int) -> Row:
    link = addresses.point_period(progress.metering_point, period)
    has_verdict = validation is not None and validation.verdict != "pending"
    return {
        "status": (
            cells.verdict(validation, link)
            if validation and has_verdict
            else cells.state(progress.status, link=link)
        ),
        "declared_kwh": _each_way(progress, "declared_kwh"),
        "delivered_so_far_kwh": _each_way(progress, "delivered_so_far_kwh"),
        "projected_kwh": _each_way(progress, "projected_kwh"),
        "recent_kw": cells.power(progress.recent_kw),
        "needed_kw": cells.power(progress.needed_kw),
    }


def _each_way(progress: Progress, field: str) -> Cell:
    """Up and down side by side, since their net would hide both."""
    if (net_kwh := getattr(progress, field)) is None:
        return cells.UNKNOWN
    up_kwh, down_kwh = (
        sum(getattr(pool, field) or 0 for pool in progress.pools if pool.direction == direction)
        for direction in ("up", "down")
    )
    return Cell(each_way(up_kwh, down_kwh), net_kwh)
