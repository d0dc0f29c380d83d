"""Gathering a report while results go by, and writing it."""

from collections import Counter, defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from flexmon import __version__
from flexmon.disk_table import DiskTable
from flexmon.engine.events import Results, ResultsByOutput
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.finding import FINDING_KINDS
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.reports.explanation.reserves import MARKET_NAMES, WHOSE_TOLERANCES
from flexmon.reports.html.activations import PER_BLOCK, detail_blocks, listing, packed
from flexmon.reports.html.local_times import clock_time, in_estonian_time
from flexmon.reports.html.overview import Overview, overviews
from flexmon.reports.html.pages import scripts, write_page
from flexmon.reports.html.parts import parts_of
from flexmon.reports.reserve_counts import ReserveCounts
from flexmon.rules.rulebook import described

REPORT = "report.html"
MOST_ACTIVATIONS = 50_000
MOST_PROVIDERS = 100
MOST_UNITS = 100
_EXAMPLES = 20
_SCRIPTS = ("power_plot.js", "report_plots.js", "report_list.js", "report.js")


class HtmlReport:
    """Gathers what `report.html` shows while the results go by."""

    def __init__(self) -> None:
        self._parts = DiskTable([parts_of(Results.none(VALIDATIONS), {})])
        self._reserves = ReserveCounts()
        self._checks: Counter[str] = Counter()
        self._findings: Counter[str] = Counter()
        self._examples: defaultdict[str, list[tuple[str, str, str]]] = defaultdict(list)
        """For each kind, the point, time and text of its first findings."""

    def add(self, results: ResultsByOutput) -> None:
        kinds = defaultdict[int, int](int)
        if RESERVE_RESPONSES in results:
            self._reserves.add(results[RESERVE_RESPONSES].values)
        found = results.get(FINDINGS, Results.none(FINDINGS))
        for key, result in zip(found.keys.tolist(), found.values, strict=True):
            for finding in result.findings:
                self._findings[finding.kind] += 1
                if self._findings[finding.kind] <= _EXAMPLES:
                    time = clock_time(datetime.fromisoformat(result.period_start))
                    example = result.metering_point, time, in_estonian_time(finding.text)
                    self._examples[finding.kind].append(example)
                kinds[key] |= 1 << FINDING_KINDS.index(finding.kind)
        if VALIDATIONS in results:
            self._parts.add(parts_of(results[VALIDATIONS], kinds))
            self._checks.update([energy.check for energy in results[ENERGY].values])

    def write(self, path: Path, recomputation: Recomputation, scope: Scope, rejected: int) -> None:
        parts, missing = self._parts, pl.col("missing")
        listed = parts.sorted(missing.is_null(), 0 - missing).head(MOST_ACTIVATIONS)
        listed = listed.sort("start", "point", "provider")
        views, providers = overviews(parts, MOST_PROVIDERS)
        bounds = (
            rows.select(first=pl.min("start"), last=pl.max("start"))
            for rows in parts.parts("start")
        )
        ends = pl.concat(bounds).select(pl.min("first"), pl.max("last")).row(0)
        write_page(
            "report.html",
            path,
            version=__version__,
            as_of=datetime.fromtimestamp(scope.now_ms / 1000, UTC),
            span=[datetime.fromtimestamp(end, UTC) for end in ends if end is not None],
            points=len(recomputation.point_names),
            rules=in_estonian_time(described(recomputation.rules)),
            rejected=rejected,
            views=views,
            providers=providers,
            checks=self._checks,
            findings={k: (n, self._examples[k]) for k in FINDING_KINDS if (n := self._findings[k])},
            reserves=self._reserves,
            most_units=MOST_UNITS,
            market_names=MARKET_NAMES,
            whose_tolerances=WHOSE_TOLERANCES,
            listed=len(listed),
            unlisted=len(parts) - len(listed),
            index=packed(self._index(views, listed)),
            blocks=detail_blocks(recomputation, listed, scope),
            scripts=scripts(*_SCRIPTS) if len(parts) else [],
        )

    def _index(self, views: list[Overview], listed: pl.DataFrame) -> dict[str, Any]:
        return {
            "views": [{"provider": view.provider, "over_time": view.over_time} for view in views],
            "activations": listing(listed) | {"kinds": listed["kinds"].to_list()},
            "kinds": FINDING_KINDS,
            "per_block": PER_BLOCK,
        }
