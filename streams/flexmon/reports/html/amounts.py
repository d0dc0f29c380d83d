"""Energy and power as pages show them: scaled to be read, with an arrow in place of a sign."""

from flexmon.rules.direction import direction_of

UNKNOWN = "unknown"
ARROWS = {"up": "▲", "down": "▼"}
_PREFIXES = ("", "k", "M", "G", "T")


def energy(kwh: float | None) -> str:
    return _scaled(kwh, "Wh")


def power(kw: float | None) -> str:
    return _scaled(kw, "W")


def regulation(net_kwh: float | None) -> str:
    """A change in net offtake. Up-regulation, which is negative in the data, points up."""
    if not net_kwh:
        return energy(net_kwh)
    return f"{ARROWS[direction_of(net_kwh)]}\N{NO-BREAK SPACE}{energy(abs(net_kwh))}"


def _scaled(kilo: float | None, unit: str) -> str:
    """Four significant digits at most, and none finer than the unit, to which results are exact."""
    if kilo is None:
        return UNKNOWN
    value, step = float(f"{abs(round(kilo * 1000)):.4g}"), 0
    while value >= 1000 and step + 1 < len(_PREFIXES):
        value, step = value / 1000, step + 1
    sign = "\N{MINUS SIGN}" * (kilo < 0 and value > 0)
    return f"{sign}{value:g}\N{NO-BREAK SPACE}{_PREFIXES[step]}{unit}"
