"""Keys: one integer for each point and period, laid out so that a page is a range of keys.

    | hour | point // 256 | quarter of the hour | point % 256 |
    '------- page --------'

A page is small enough to rewrite at every checkpoint, and suits both live data (all points,
one period) and a backfill (one point, many periods). The layout is part of the stored format.
"""

from typing import TypeVar

from flexmon.columns import Ints

N = TypeVar("N", int, Ints)

PAGE_BITS = 10
POINTS_PER_PAGE = 256
_HOUR_SHIFT = 26
_PERIOD_BITS = 32
MAX_POINTS = 1 << 24


def key_of(point: Ints, period: Ints) -> Ints:
    return (
        (period >> 2) << _HOUR_SHIFT | (point >> 8) << PAGE_BITS | (period & 3) << 8 | point & 255
    )


def point_of(key: Ints) -> Ints:
    return (key >> PAGE_BITS & 0xFFFF) << 8 | key & 255


def period_of(key: Ints) -> Ints:
    return (key >> _HOUR_SHIFT) << 2 | key >> 8 & 3


def hour_of(key: N) -> N:
    return key >> _HOUR_SHIFT


def pages_points(page: N) -> N:
    """Which 256 points a page is for: their number, divided by 256."""
    return page & 0xFFFF


def first_page_of(period: int) -> int:
    return (period >> 2) << (_HOUR_SHIFT - PAGE_BITS)


def shifted(key: Ints, periods: int) -> Ints:
    return key_of(point_of(key), period_of(key) + periods)


def place_of(key: Ints) -> Ints:
    """A number that, unlike a key, counts up by one along a point's periods."""
    return point_of(key) << _PERIOD_BITS | period_of(key)


def key_at(place: Ints) -> Ints:
    return key_of(place >> _PERIOD_BITS, place & (1 << _PERIOD_BITS) - 1)
