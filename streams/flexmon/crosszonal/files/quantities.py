"""What each flag's series is called in people's tables."""

from dataclasses import dataclass

from flexmon.crosszonal.grid import DIRECTIONS, ZONES
from flexmon.formats.tables.headings import PRICE_UNIT
from flexmon.formats.tables.vocabulary import FIELDS, VAGUE_TIMES, Field, Fields

TIME, TYPE = "hour_start", "production_type"
TIME_FIELD = Field("time", f"period_start, {FIELDS['period_start'].headings}", VAGUE_TIMES)
_ZONE: Fields = {"zone": FIELDS["zone"]}
_DIRECTION: Fields = {"from": Field("text", "from zone"), "to": Field("text", "to zone")}


@dataclass(frozen=True)
class Quantity:
    """One kind of series, such as price or flow: its field, and the fields of its key."""

    name: str
    field: Field
    key_fields: Fields
    words: str = ""
    """What may stand beside the key, in a table that has a column for each."""
    may_stand: bool = False
    """Whether a row may have no hour."""

    @property
    def fields(self) -> Fields:
        kind = {"kind": FIELDS["kind"]} if self.field.kind == "price" else {}
        types = {TYPE: Field("text", "type, PSR type, fuel")} if self is GENERATION else {}
        return {TIME: TIME_FIELD, **self.key_fields, self.name: self.field, **kind, **types}

    @property
    def keys(self) -> list[str]:
        return list(ZONES) if self.key_fields is _ZONE else [each.name for each in DIRECTIONS]

    @property
    def unit(self) -> str:
        return PRICE_UNIT if self.field.kind == "price" else "MW"


PRICE = Quantity(
    "price_eur_mwh",
    Field("price", "hind, day-ahead price, DA price, price DA, spot price"),
    _ZONE,
    "price prices da day ahead dayahead spot nps hind",
)
NET_POSITION = Quantity("mw", Field("power", "net position"), _ZONE, "net position np")
CAPACITY = Quantity("mw", Field("power", "capacity, NTC"), _DIRECTION, "to capacity ntc", True)
FLOW = Quantity("mw", Field("power", "flow"), _DIRECTION, "to flow forecast")
GENERATION = Quantity("mw", Field("power", "dispatchable"), _ZONE, "dispatchable")
