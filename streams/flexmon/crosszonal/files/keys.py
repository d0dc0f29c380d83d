"""Finding a zone, or a direction, in a heading or in a file's name."""

import re
from collections.abc import Collection

from flexmon.crosszonal.grid import DIRECTIONS, ZONES
from flexmon.formats.series.prices import zone_of
from flexmon.formats.tables.headings import heading

KEYS = {*ZONES, *(direction.name for direction in DIRECTIONS)}
_WORD = re.compile(r"(?i:se[ _-]?4)|[^\W_]+")
_UNITS = {"eur", "mwh", "mw", "kw"}


def key_of_heading(text: str, words: Collection[str]) -> str | None:
    """The key in a heading such as `EE`, `SE_4-DA_price` or `EE > LV (MW)`.

    Another word, such as `load`, rules it out.
    """
    found = _WORD.findall(heading(text).label)
    others = {word.lower() for word in found if zone_of(word) not in ZONES}
    return _key(found) if others <= {*words, *_UNITS} and "<" not in text else None


def key_of_file_name(name: str) -> str | None:
    """The key in a file's name. Only capitals count, as in `flow_LT_to_LV.csv`."""
    return _key([word for word in _WORD.findall(name) if word.isupper()])


def _key(words: list[str]) -> str | None:
    key = "-".join(zone for zone in map(zone_of, words) if zone in ZONES)
    return key if key in KEYS else None
