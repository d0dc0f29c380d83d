"""A supply curve's sell reference price, and the net-benefit test."""

import json
from fractions import Fraction
from pathlib import Path

from flexmon.errors import CannotRun
from flexmon.formats.side_tables.supply_curve import read_curve
from flexmon.reports.files.curve_plot import plot_curve
from flexmon.reports.terminal.console import say
from flexmon.rules.reference_price import Curve, net_benefit, smoothed, unit_elastic_points
from flexmon.rules.rounding import nearest
from flexmon.settings import FileOptions


def find_reference_price(
    path: str,
    options: FileOptions,
    *,
    as_bids: bool,
    smoothing_pct: Fraction,
    cut: tuple[Fraction, Fraction] | None,
    out: Path | None,
) -> None:
    """Find and report a curve's reference price.

    `cut` is the demand and the flexibility for the net-benefit test, in MWh.
    """
    curve, summary = read_curve(path, options, as_bids=as_bids)
    smooth = smoothed(curve, float(smoothing_pct) / 100)
    if not (points := unit_elastic_points(smooth)):
        raise CannotRun(
            f"{path}: at no positive price does the curve turn from elastic to inelastic, "
            "so it has no reference price; try more of the curve, or more --smoothing"
        )
    quantity, price = points[-1]
    result = {"sell_reference_eur_mwh": round(price, 2), "quantity_mwh": round(quantity, 3)}
    lines = [f"Sell reference price: {price:,.2f} EUR/MWh, at {quantity:,.1f} MWh"]
    if len(points) > 1:
        lower = ", ".join(f"{price:,.2f}" for _, price in points[-6:-1])
        lines.append(
            f"  The elasticity also passes 1 lower down ({lower}); more --smoothing evens that out."
        )
    if cut is not None:
        lines += _test(curve, *cut, result)
    if out:
        out.mkdir(parents=True, exist_ok=True)
        plot_curve(curve, smooth, points[-1], out / "reference_price.png")
        (out / "reference_price.json").write_text(json.dumps(result, indent=2) + "\n")
    say(f"{summary}\n")
    say("\n".join(lines))
    say(f"\nThe result and its plot are in {out}" if out else "\nAdd --out DIR for a plot.")


def _test(
    curve: Curve, demand: Fraction, flexibility: Fraction, result: dict[str, float]
) -> list[str]:
    first, last = curve.quantity_mwh[[0, -1]].tolist()
    if not first <= demand - flexibility < demand <= last:
        raise CannotRun(
            f"--demand, with and without --flexibility, must be within {first:g} to {last:g} MWh"
        )
    before, after = (curve.price_at(float(mwh)) for mwh in (demand, demand - flexibility))
    benefit = net_benefit(demand, flexibility, Fraction(str(before)), Fraction(str(after)))
    gain, cost = (nearest(eur * 100) / 100 for eur in benefit)
    result |= {
        "consumers_gain_eur": gain,
        "compensation_eur": cost,
        "net_benefit": benefit.is_positive,
    }
    return [
        f"\nCutting {float(flexibility):,g} of {float(demand):,g} MWh lowers the price "
        f"from {before:,.2f} to {after:,.2f} EUR/MWh.",
        f"Consumers gain {gain:,.2f} EUR, and the BRPs' compensation is {cost:,.2f} EUR: "
        + ("a net benefit." if benefit.is_positive else "no net benefit."),
    ]
