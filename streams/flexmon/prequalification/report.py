"""An assessed test as tables and plots."""

from collections.abc import Callable

import numpy as np
import polars as pl

from flexmon.columns import Floats
from flexmon.prequalification.continental import FULL_SHARE
from flexmon.prequalification.log import Log
from flexmon.prequalification.steps import Step
from flexmon.reports.html.figures import Figure, Trace
from flexmon.rules.reserves.band import Band

Asked = Callable[[float], float]
"""The watts that a level of the signal asks for."""
_MOST_PLOTS = 12


def steps_table(steps: list[Step], asked: Asked) -> pl.DataFrame:
    """A row for each step that asks for a change, the returns too."""
    rows = []
    for step in steps:
        if abs(asked_w := asked(step.after.level) - asked(step.before.level)) < 1:
            continue
        shares, full = step.shares(asked_w), step.reaches(FULL_SHARE, asked_w)
        once_full = shares[np.round(step.log.seconds[step.rows] - step.start, 3) >= full.by]
        rows.append(
            {
                "at_second": round(step.start),
                "asked_kw": round(asked_w / 1000, 3),
                "begins": str(step.reaches(0.1, asked_w)),
                "half": str(step.reaches(0.5, asked_w)),
                "full": str(step.reaches(FULL_SHARE, asked_w, staying=True)),
                "steady_error_pct": _percent(step.change_w / asked_w - 1),
                "overshoot_pct": _percent(max(shares.max() - 1, 0)),
                "least_once_full_pct": _percent(once_full.min()) if len(once_full) else None,
                "seconds_held": round(step.after.seconds),
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def figures(
    log: Log, steps: list[Step], asked: Asked, band: Band | None, close_up_seconds: int
) -> list[Figure]:
    """The whole test, and then the beginning of each step."""
    levels, places = np.unique(log.signal, return_inverse=True)
    asked_w = np.array([asked(level) for level in levels.tolist()])[places]

    def figure(title: str, rows: slice) -> Figure:
        def line(name: str, watts: Floats, **more: object) -> Trace:
            y = np.round(watts[rows] / 1000, 3).tolist()
            return {"name": name, "x": log.seconds[rows].tolist(), "y": y, "mode": "lines", **more}

        edge = {"line": {"width": 0}, "legendgroup": "band", "fillcolor": "rgba(46,139,87,.2)"}
        traces = [
            line("signal", asked_w, line={"color": "#7b8794", "dash": "dot", "shape": "hv"}),
            line("response", log.response_w, line={"color": "#1f3864"}),
        ]
        if band:
            traces[:0] = [
                line("floor", band.floor, showlegend=False, **edge),
                line("band", band.ceiling, fill="tonexty", **edge),
            ]
        return Figure(title, "second of the log", "kW, up is positive", traces)

    found = [figure("The whole test", slice(None))]
    for step in steps[:_MOST_PLOTS]:
        span = step.start - close_up_seconds / 6, step.start + close_up_seconds
        title = f"The step at second {step.start:,.0f}"
        found.append(figure(title, slice(*log.seconds.searchsorted(span).tolist())))
    return found


def _percent(share: float) -> float:
    return round(100 * float(share), 1) + 0.0
