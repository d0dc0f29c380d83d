"""What a provider says it changed."""

import numpy as np

from flexmon.rules.arrays import Flags, Ints


def net_change_wh(energy_wh: Ints, on_production_side: Flags) -> Ints:
    """More consumption raises net offtake; more production lowers it."""
    return np.where(on_production_side, -energy_wh, energy_wh)
