"""A supply curve: prices with the total offered up to each, or with each bid's own quantity."""

import numpy as np

from flexmon.errors import CannotRun
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.side_tables.whole_table import read_whole_table
from flexmon.formats.tables.vocabulary import FIELDS, Field
from flexmon.rules.reference_price import Curve
from flexmon.settings import FileOptions

_KWH_IN_MWH = 1000
_FEWEST_POINTS = 3
_FLAT_SHARE = 0.7
"""A staircase given by its corners repeats each total once. Bids of one size repeat it more."""


def read_curve(path: str, options: FileOptions, *, as_bids: bool) -> tuple[Curve, ReadSummary]:
    fields = {
        "quantity_mwh": Field("energy", "energy, volume, supply, kogus"),
        "price_eur_mwh": FIELDS["price_eur_mwh"],
    }
    rows, summary = read_whole_table(path, "curve", fields, options)
    quantity, price = (column.to_numpy() for column in rows.sort("price_eur_mwh", "quantity_mwh"))
    quantity = quantity / _KWH_IN_MWH
    if len(rows) < _FEWEST_POINTS or quantity.min() < 0 or quantity.max() <= 0:
        raise CannotRun(f"{path}: a curve needs {_FEWEST_POINTS} rows, and quantities above 0")
    if as_bids:
        summary.note("each row is a bid")
        return Curve(
            np.repeat(np.append(0, quantity.cumsum()), 2)[1:-1], np.repeat(price, 2)
        ), summary
    steps = np.diff(quantity)
    if steps.min() < 0 or (steps == 0).mean() > _FLAT_SHARE:
        raise CannotRun(
            f"{path}: the quantity does not grow at {price[steps.argmin() + 1]:g} EUR/MWh, "
            "so it is no running total; if each row is one bid, pass --bids"
        )
    summary.note("quantities taken as running totals, since --bids is not given")
    return Curve(quantity, price), summary
