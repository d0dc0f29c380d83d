"""The plot of a supply curve with its unit-elasticity point."""

from pathlib import Path

from flexmon.errors import needing_extra
from flexmon.rules.reference_price import Curve


def plot_curve(given: Curve, smooth: Curve, point: tuple[float, float], path: Path) -> None:
    with needing_extra("plots"):
        from matplotlib.figure import Figure
    quantity, price = point
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot(*given, color="#9aa5b1", linewidth=1, label="supply curve")
    axes.plot(*smooth, color="#1f3864", linewidth=2, label="smoothed")
    end = given.quantity_mwh[-1]
    axes.plot(
        [0, end],
        [0, price * end / quantity],
        ":",
        color="#c0392b",
        label="tangent through the origin",
    )
    axes.plot(quantity, price, "o", color="#c0392b")
    axes.annotate(
        f"{price:,.2f} EUR/MWh\nat {quantity:,.1f} MWh",
        point,
        (-10, 14),
        textcoords="offset points",
        ha="right",
    )
    # Price caps would flatten the part that matters.
    low, high = given.price_eur_mwh[[0, -1]]
    axes.set_ylim(max(min(low, 0), -price) - 0.1 * price, min(high, 5 * price) * 1.05)
    axes.set(
        xlabel="Supply, MWh",
        ylabel="Price, EUR/MWh",
        title="Sell reference price: where elasticity is 1",
    )
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=120)
