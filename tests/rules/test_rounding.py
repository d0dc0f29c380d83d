from decimal import ROUND_HALF_UP, Decimal

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from flexmon.rules.rounding import divide, thousandths


@settings(max_examples=1000)
@given(st.decimals(-2_000_000, 2_000_000, places=4) | st.decimals(-10, 10, places=7))
@example(Decimal("1.0005"))
@example(Decimal("-0.0005"))
@example(Decimal("1999999.9995"))
def test_kilowatts_round_as_the_decimal_that_was_written(kilowatts):
    expected = (kilowatts * 1000).to_integral_value(ROUND_HALF_UP)
    assert thousandths(np.array([float(kilowatts)]))[0] == expected


def test_halves_go_away_from_zero():
    assert divide(np.array([179, 180, 900, -179, -180, -900]), 360).tolist() == [0, 1, 3, 0, -1, -3]
