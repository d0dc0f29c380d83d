"""The headings and words that people use for each field, in English and in Estonian."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import msgspec
from msgspec import inspect
from msgspec.structs import FieldInfo

from flexmon.formats.tables.headings import ENERGY_UNITS, POWER_UNITS, PRICE_UNIT, heading
from flexmon.records.field_types import plain_type
from flexmon.records.inputs import FILE_INPUTS

Kind = Literal["text", "time", "date", "power", "energy", "price", "frequency", "number"]
_KINDS_BY_ENDING: Mapping[str, Kind] = {
    "_kw": "power",
    "_kwh": "energy",
    "_eur_mwh": "price",
    "_eur_mw_h": "price",
    "_at": "time",
}


@dataclass(frozen=True)
class Field:
    """How to find and read one field in a table: its kind, and the headings that it goes by."""

    kind: Kind
    """A `date` is a time for which a day alone will do."""
    headings: str = ""
    """Beside the field's own name; with commas between them, and the likeliest first."""
    vague_headings: str = ""
    """These count only where no other column has the field."""

    @property
    def names(self) -> list[str]:
        return _names(self.headings)

    @property
    def vague_names(self) -> list[str]:
        return _names(self.vague_headings)

    @property
    def units(self) -> Collection[str]:
        units = {"power": POWER_UNITS, "energy": ENERGY_UNITS, "price": {PRICE_UNIT: 0}}
        return units.get(self.kind, {})

    @property
    def is_time(self) -> bool:
        return self.kind in ("time", "date")


Fields = Mapping[str, Field]


def _names(headings: str) -> list[str]:
    return [heading(text).name for text in headings.split(",") if text]


_TIMES = (
    "timestamp, datetime, date and time, start time, ajatempel, algus, algusaeg, date, kuupäev,"
    "time, aeg, ts"
)
VAGUE_TIMES = "MTU, last changed, last updated"
_VAGUE_VALUES = "value, state, mean, väärtus"
_IMPORT = (
    "import, consumption, consumed, import energy, import power, tarbimine, tarbitud energia,"
    "võrgust"
)
_EXPORT = (
    "export, production, produced, export energy, export power, tootmine, toodetud energia, võrku"
)
_REGISTER = "{0} register, {0} counter, {0} total, total {0}, cumulative {0}"

POINT = Field(
    "text",
    "metering point EIC, metering point id, meter EIC, EIC, mõõtepunkti kood, mõõtepunkti EIC,"
    "mõõtepunkti EIC kood, EIC kood, mõõtepunkt, point, meter, meter id",
)
CLOCK = Field("text", "time of day, kellaaeg, kell, time, aeg")
"""The time of day, where the date has a column of its own."""


def _by_its_name(field: FieldInfo) -> Field:
    """How to read a record's field that has no entry below."""
    for ending, kind in _KINDS_BY_ENDING.items():
        if field.name.endswith(ending):
            return Field(kind)
    is_number = isinstance(plain_type(field.type), inspect.IntType | inspect.FloatType)
    return Field("number" if is_number else "text")


_WITH_HEADINGS: Fields = {
    "metering_point": POINT,
    "start": Field("time", f"{_TIMES}, unix time, unix, epoch", VAGUE_TIMES),
    "period_start": Field(
        "time", f"perioodi algus, periood, period, start, tund, {_TIMES}", VAGUE_TIMES
    ),
    "power_kw": Field(
        "power",
        "active power, net power, p, võimsus, aktiivvõimsus",
        f"grid power, total power, {_VAGUE_VALUES}",
    ),
    "import_kw": Field("power", _IMPORT),
    "export_kw": Field("power", _EXPORT),
    "consumption_kwh": Field("energy", f"{_IMPORT}, tarbitud energia (võrgust), võrgust tarbitud"),
    "production_kwh": Field("energy", f"{_EXPORT}, toodetud energia (võrku), võrku antud energia"),
    "consumption_register": Field(
        "energy",
        f"{_REGISTER.format('import')}, {_REGISTER.format('consumption')}, 1.8.0, tarbimise näit",
    ),
    "production_register": Field(
        "energy",
        f"{_REGISTER.format('export')}, {_REGISTER.format('production')}, 2.8.0, tootmise näit",
    ),
    "register": Field("energy", "counter, cumulative, näit"),
    "energy_kwh": Field("energy", "quantity, volume, energia, kogus", _VAGUE_VALUES),
    "resolution": Field("text", "resolutsioon", "duration, duration (s), duration (min), kestus"),
    "unit": Field("text", "units, unit of measurement, UOM, ühik"),
    "quality": Field("text", "kvaliteet"),
    "estimated": Field("text", "hinnanguline"),
    "market": Field("text", "turg"),
    "side": Field("text", "pool"),
    "direction": Field("text", "suund"),
    "shape": Field("text"),
    "provider": Field("text", "teenusepakkuja, agregaator"),
    "id": Field("text"),
    "ordered_at": Field("time", "tellimuse aeg"),
    "submitted_at": Field("time", "esitatud, esitamise aeg"),
    "provider_brp": Field("text"),
    "point_brp": Field("text"),
    "methodology": Field("number", "metoodika"),
    "valid_from": Field("date", "kehtib alates, alates"),
    "valid_to": Field("date"),
    "scheme": Field("number", "skeem"),
    "supplier": Field("text", "avatud tarnija, tarnija, müüja"),
    "storage_meter": Field("text", "salvesti mõõtepunkt"),
    "brp": Field("text", "bilansihaldur"),
    "zone": Field("text", "bidding zone, area, price area, piirkond, hinnapiirkond"),
    "period_end": Field("text", "end, end time, perioodi lõpp, lõpp, lõppaeg"),
    "kind": Field("text", "liik"),
    "price_eur_mwh": Field("price", "hind"),
    "frequency_hz": Field("frequency", "frequency, freq, grid frequency, sagedus", _VAGUE_VALUES),
    "setpoint_kw": Field("power", "seadeväärtus", _VAGUE_VALUES),
}
FIELDS: Fields = {
    **_WITH_HEADINGS,
    **{
        field.name: _by_its_name(field)
        for each in FILE_INPUTS.values()
        for field in msgspec.structs.fields(each.record)
        if field.name not in _WITH_HEADINGS
    },
}

_SIDES = {
    **dict.fromkeys(["consumption", "import", "tarbimine"], "consumption"),
    **dict.fromkeys(["production", "export", "tootmine"], "production"),
}
SIGNED_SIDES = {"A+": "consumption", "P+": "consumption", "A-": "production", "P-": "production"}
"""Meters' own names for active energy. Here the sign matters, so they are not squashed."""
WORDS: Mapping[str, Mapping[str, str]] = {
    "side": _SIDES,
    "direction": _SIDES | {"ules": "up", "alla": "down"},
    "estimated": {
        **dict.fromkeys(["true", "1", "yes", "jah", "toene"], "true"),
        **dict.fromkeys(["false", "0", "no", "ei", "vaar"], "false"),
    },
}
"""The meaning of each squashed word. The contract's own words are understood in any case, too."""

_MORE_SIDES = {
    name: side
    for side, more in (("consumption", "kulutus"), ("production", "generation, tuotanto"))
    for name in (*FIELDS[f"{side}_kwh"].names, *_names(more))
} | {"vorkuantud": "production"}
_KNOWN = {name for own, field in FIELDS.items() for name in (heading(own).name, *field.names)}


def fields(*names: str) -> dict[str, Field]:
    return {name: FIELDS[name] for name in names}


def side_named(text: str) -> str | None:
    """The side that a text names, where it is known to name a direction."""
    return SIGNED_SIDES.get(text) or _MORE_SIDES.get(heading(text).name)


def is_heading(text: str) -> bool:
    return heading(text).name in _KNOWN
