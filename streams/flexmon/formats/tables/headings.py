"""Column headings, compared without regard to case, accents, spaces and punctuation."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from flexmon.formats.tables.clocks import MENTION, mentioned_clock

POWER_UNITS = {"W": -3, "kW": 0, "MW": 3}
ENERGY_UNITS = {"Wh": -3, "kWh": 0, "MWh": 3}
"""Each as a power of ten of the contract's unit."""
PRICE_UNIT = "EUR/MWh"

_UNITS = {"eurmwh": PRICE_UNIT} | {
    unit.lower(): unit for unit in sorted(POWER_UNITS | ENERGY_UNITS, key=len, reverse=True)
}
_UNIT = re.compile(r"(?<![^\W_])((?:eur|€) ?[/_ ] ?mw[/_ ]?h|[km]?wh?)(?![^\W_])", re.IGNORECASE)
_UNIT_AT_END = re.compile(r"[\s_,/(\[\uff08]+(?:[km] ?)?wh?[\s)\]\uff09]*$", re.IGNORECASE)
_SPLIT_UNIT = re.compile(r"(?<![^\W_])([km])[ _-](wh?)(?![^\W_])", re.IGNORECASE)
_CAMEL_UNIT = re.compile(r"(?<=[a-z])(?<!k)([KMk]?Wh?|[KM]wh?|[KM]WH)$")
_CAMEL_CLOCK = re.compile(r"(?<=[a-z])(UTC|Utc|GMT|CET|EET)\b")
_NUMBER = re.compile("[-0-9.,]{1,500}")
_WORD = re.compile(r"[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+")
_EDGES = {
    "start": "start starts starting from begin beginning algus algusaeg alates alku alkuaika von "
    "beginn fra nuo alkamis sakums sakuma pradzia poczatek van",
    "end": "end ends ending to until till stop lopp loppaeg lopuaeg kuni loppu loppuaika ende bis "
    "slut slutt til fin hasta pabaiga iki beigas beigu lidz lopu paattymis koniec eind einde",
}
_OF_TIME = re.compile(
    "date|datum|kuupaev|time|(tid|zeit)(punkt)?|tijd|aeg|aika|period(en)?|perioodi|intervall?"
)
"""What is joined to such a word, in the languages that join them."""


@dataclass(frozen=True)
class Heading:
    """A column's heading, split into its name, unit and time zone."""

    text: str
    name: str
    """Without its unit and zone, as `squashed` gives it."""
    words: tuple[str, ...]
    """The same, word by word."""
    unit: str | None
    timezone: str | None

    @property
    def label(self) -> str:
        """The heading as written, less a unit at its end."""
        return _UNIT_AT_END.sub("", self.text[:500])

    @property
    def edge(self) -> str | None:
        """`start` or `end`, if it names one of the two and not the other."""
        words = {*self.words, _OF_TIME.sub("", self.name)}
        named = [edge for edge, signs in _EDGES.items() if words & set(signs.split())]
        return named[0] if len(named) == 1 else None


@lru_cache(maxsize=1 << 15)
def heading(text: str) -> Heading:
    if _NUMBER.fullmatch(text):  # Most cells that are tried as headings are.
        return Heading(
            text, "".join(digits := re.findall("[0-9]+", text)), tuple(digits), None, None
        )
    spaced = _CAMEL_UNIT.sub(r" \1", _SPLIT_UNIT.sub(r"\1\2", text[:500]))
    spaced = _CAMEL_CLOCK.sub(r" \1", spaced)
    written = set(_UNIT.findall(spaced))
    units = {_UNITS[squashed(unit.replace("€", "eur"))] for unit in written}
    # Plugs count in mW and mWh. Two units contradict each other.
    unit = units.pop() if len(units) == 1 and not written & {"mW", "mWh"} else None
    rest = MENTION.sub("", _UNIT.sub("", spaced))
    unaccented = unicodedata.normalize("NFKD", rest).encode("ascii", "ignore").decode()
    words = tuple(word.lower() for word in _WORD.findall(unaccented))
    return Heading(text, squashed(rest), words, unit, mentioned_clock(spaced))


def squashed(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def has_unit(text: str) -> bool:
    return bool(_UNIT.search(_CAMEL_UNIT.sub(r" \1", text)))
