"""The tolerances for reserves. None of them is the operator's, so each is a setting."""

from typing import Annotated, Self

import msgspec
from msgspec import Meta, Struct

from flexmon.errors import CannotRun

_Percent = Annotated[float, Meta(ge=0, le=100)]
_Size = Annotated[float, Meta(ge=0, le=1e6)]


class Tolerances(Struct, frozen=True):
    """How far a response may stray, and how much of a period decides its outcome."""

    insensitivity_mhz: _Size = 10
    fcr_under_pct: _Percent = 5
    fcr_over_pct: _Percent = 20
    fcr_noise_pct: _Percent = 1
    afrr_under_pct: _Percent = 5
    afrr_over_pct: _Percent = 5
    afrr_noise_kw: _Size = 50
    judged_pct: Annotated[float, Meta(gt=0, le=100)] = 90
    called_seconds: _Size = 60
    short_pct: _Percent = 5
    outside_pct: _Percent = 5
    least_gain: _Size = 0.9
    greatest_gain: _Size = 1.25
    longest_window_seconds: _Size = 60

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read the setting, which is such as `insensitivity_mhz=20,afrr_noise_kw=100`."""
        pairs = (each.partition("=") for each in text.split(",") if each.strip())
        given = {name.strip(): value.strip() for name, _, value in pairs}
        for name in sorted(given.keys() - set(cls.__struct_fields__)):
            known = ", ".join(cls.__struct_fields__)
            raise CannotRun(f"reserve_tolerances: {name!r} is not one of {known}")
        try:
            return msgspec.convert(given, cls, strict=False)
        except msgspec.ValidationError as error:
            raise CannotRun(f"reserve_tolerances: cannot use {text!r}: {error}") from None
