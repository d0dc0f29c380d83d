"""An activation's energies in the report's words."""

from flexmon.records.outputs.validations import ValidationResult
from flexmon.reports.html.amounts import UNKNOWN, energy, regulation


def each_way(up_kwh: float, down_kwh: float) -> str:
    ways = [regulation(net_kwh) for net_kwh in (-up_kwh, down_kwh) if net_kwh]
    return " ".join(ways) or energy(0)


def delivery(verdict: str, up_kwh: float | None, down_kwh: float | None) -> str:
    """An unverifiable period counts as not delivered, but nobody measured a delivery of 0."""
    if up_kwh is None or down_kwh is None:
        return UNKNOWN
    return "none counts" if verdict == "unverifiable" else each_way(up_kwh, down_kwh)


def percentage(part: float | None, whole: float) -> str:
    """Never 100% while anything is missing."""
    if part is None or not whole:
        return UNKNOWN if part is None else "\N{EN DASH}"
    is_short = round(whole - part, 3) > 0
    return f"{min(100 * part / whole, 99.9 if is_short else 100):.1f}%"


def energies(result: ValidationResult) -> dict[str, str]:
    """The four energies of a verdict, by their labels."""
    if both := result.both_ways:
        declared = each_way(both.declared_up_kwh, both.declared_down_kwh)
        up_kwh, down_kwh = both.delivered_up_kwh, both.delivered_down_kwh
    else:
        declared, net_kwh = regulation(result.declared_kwh), result.delivered_kwh or 0
        up_kwh, down_kwh = max(-net_kwh, 0), max(net_kwh, 0)
    is_pending = result.delivered_kwh is None
    return {
        "baseline": energy(result.baseline_kwh),
        "measured": energy(result.measured_kwh),
        "declared": declared,
        "delivered": UNKNOWN if is_pending else delivery(result.verdict, up_kwh, down_kwh),
    }
