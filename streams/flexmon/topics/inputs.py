"""Putting input records on their topics."""

from collections import defaultdict
from collections.abc import Sequence

from flexmon.engine.parcels import Parcel
from flexmon.topics.layout import home_partition


def input_parcels(
    topic: str, points: Sequence[str], values: Sequence[bytes], partitions: int
) -> list[Parcel]:
    """Keyed by the point and in its home partition, so that nothing needs forwarding."""
    by_home: defaultdict[int, list[int]] = defaultdict(list)
    for i, point in enumerate(points):
        by_home[home_partition(point, partitions)].append(i)
    return [
        Parcel(topic, home, [points[i].encode() for i in rows], [values[i] for i in rows])
        for home, rows in by_home.items()
    ]
