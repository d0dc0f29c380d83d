"""A cleared market as tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from flexmon.columns import Floats, Ints
from flexmon.crosszonal.clearing import Cleared
from flexmon.crosszonal.hours import starts
from flexmon.crosszonal.market import Market


def by_hour(hours: Ints, name: str, keys: Sequence[str], **columns: Floats) -> pl.DataFrame:
    """A row for each hour and key. Adding 0 turns a rounded -0 into 0."""
    return pl.DataFrame(
        [
            starts(np.repeat(hours, len(keys))),
            pl.Series(name, keys).gather(np.tile(np.arange(len(keys)), len(hours))),
            *(pl.Series(column, values.ravel().round(3) + 0) for column, values in columns.items()),
        ]
    )


def zone_table(market: Market, cleared: Cleared) -> pl.DataFrame:
    return by_hour(
        market.hours,
        "zone",
        market.zones,
        price_eur_mwh=cleared.prices,
        reference_eur_mwh=market.prices,
        net_position_mw=cleared.net_positions,
        reference_mw=market.net_positions,
    )


def border_table(market: Market, cleared: Cleared) -> pl.DataFrame:
    return by_hour(
        market.hours,
        "border",
        [border.name for border in market.borders],
        flow_mw=cleared.flows,
        spread_eur_mwh=market.spreads(cleared.prices),
    )
