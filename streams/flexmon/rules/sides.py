"""The meter decides the side, and so who pays the supplier.

A declared side stands only as far as it is possible. A cut cannot exceed that side's baseline,
and a rise cannot exceed what that side measured. The rest moves to the other side, as far as it
is possible there.
"""

from typing import NamedTuple, Self

import numpy as np

from flexmon.columns import Ints


class BySide(NamedTuple):
    """Energy on each side of the meter, both positive."""

    consumption_wh: Ints
    production_wh: Ints

    @classmethod
    def of_net(cls, net_wh: Ints) -> Self:
        return cls(np.maximum(net_wh, 0), np.maximum(-net_wh, 0))


def moved_up(claimed: BySide, baseline: BySide, measured: BySide) -> BySide:
    """What leaves each side. Up is a cut in consumption, or a rise in production."""
    return _moved(claimed, BySide(baseline.consumption_wh, measured.production_wh))


def moved_down(claimed: BySide, baseline: BySide, measured: BySide) -> BySide:
    """What leaves each side. Down is a rise in consumption, or a cut in production."""
    return _moved(claimed, BySide(measured.consumption_wh, baseline.production_wh))


def possible_changes(
    consumption_wh: Ints, production_wh: Ints, baseline: BySide, measured: BySide
) -> tuple[Ints, Ints]:
    """The signed changes that were declared on each side, after those moves."""
    rises, cuts = (
        BySide(*(np.maximum(way * change, 0) for change in (consumption_wh, production_wh)))
        for way in (1, -1)
    )
    up = moved_up(BySide(cuts.consumption_wh, rises.production_wh), baseline, measured)
    down = moved_down(BySide(rises.consumption_wh, cuts.production_wh), baseline, measured)
    shift_wh = up.consumption_wh - up.production_wh - down.consumption_wh + down.production_wh
    return consumption_wh + shift_wh, production_wh + shift_wh


def _moved(claimed: BySide, possible: BySide) -> BySide:
    over_consumption_wh = claimed.consumption_wh - possible.consumption_wh
    over_production_wh = claimed.production_wh - possible.production_wh
    return BySide(
        np.maximum(np.minimum(over_consumption_wh, -over_production_wh), 0),
        np.maximum(np.minimum(over_production_wh, -over_consumption_wh), 0),
    )
