"""The zones, and the borders between them. They form a tree, which the model relies on."""

from typing import NamedTuple, Self

BALTIC = ("EE", "LV", "LT")
ZONES = (*BALTIC, "FI", "SE4", "PL")


class Border(NamedTuple):
    """A border, or one of its two directions. A positive flow goes from `source` to `sink`."""

    source: str
    sink: str

    @property
    def name(self) -> str:
        return f"{self.source}-{self.sink}"

    @property
    def back(self) -> Self:
        return type(self)(self.sink, self.source)


BORDERS = (
    Border("EE", "LV"),
    Border("LV", "LT"),
    Border("EE", "FI"),
    Border("LT", "SE4"),
    Border("LT", "PL"),
)
DIRECTIONS = tuple(direction for border in BORDERS for direction in (border, border.back))
