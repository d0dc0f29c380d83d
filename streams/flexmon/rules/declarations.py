"""The sign convention of declarations."""

import numpy as np

from flexmon.columns import Flags, Ints


def net_change_wh(energy_wh: Ints, on_production_side: Flags) -> Ints:
    """Declared energy as a change in net offtake, which more production lowers."""
    return np.where(on_production_side, -energy_wh, energy_wh)


BOTH_WAYS_MARKETS = ("fcr", "afrr")
"""Both directions in a period are normal here, so the sign is part of the identity."""
