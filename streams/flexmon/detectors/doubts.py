"""Verdicts that follow the rules, and still rest on something doubtful."""

import numpy as np

from flexmon.columns import Flags, Floats, Ints
from flexmon.records.finding import Finding
from flexmon.rules.meter_check import METER_STEP_WH

_SHARE_OF_DECLARED = 1 / 3


def is_notable(at_stake_wh: Ints | Floats, declared_wh: Ints) -> Flags:
    """Whether enough is at stake to report.

    Noise leaves a little of most activations undelivered.
    """
    notable: Flags = (at_stake_wh > 0) & (at_stake_wh >= _SHARE_OF_DECLARED * np.abs(declared_wh))
    return notable


def stands_out(beyond_closest_wh: Floats, beyond_mean_wh: Floats) -> Flags:
    """Whether a baseline lies further beyond the closest reading than that does beyond their mean.

    A restless load that is forecast well is often a little higher than all its neighbours.
    """
    is_far: Flags = beyond_closest_wh > beyond_mean_wh - beyond_closest_wh
    return is_far


def raised_baseline(moved_wh: int, at_stake_wh: int) -> Finding:
    return Finding(
        "raised_baseline",
        f"Net offtake {'rose' if moved_wh > 0 else 'fell'} by {_kwh(moved_wh)} just before the "
        f"activation, and took the baseline with it. {_kwh(at_stake_wh)} of the delivery rests "
        "on that.",
        energy_kwh=at_stake_wh / 1000,
    )


def undelivered_baseline(undelivered_wh: int, at_stake_wh: int) -> Finding:
    return Finding(
        "undelivered_baseline",
        f"The baseline counts {_kwh(undelivered_wh)} that was declared for the period before, "
        f"and not delivered. {_kwh(at_stake_wh)} of the delivery rests on that.",
        energy_kwh=at_stake_wh / 1000,
    )


def opposing_declarations(up_wh: int, down_wh: int) -> Finding:
    offset_wh = min(up_wh, down_wh)
    return Finding(
        "opposing_declarations",
        f"{_kwh(up_wh)} is declared up and {_kwh(down_wh)} down. {_kwh(offset_wh)} of each "
        "cancels out, and can count as delivered with no change at the meter.",
        energy_kwh=offset_wh / 1000,
    )


def seen_both_ways(up_wh: int, down_wh: int, both_wh: int) -> Finding:
    """The same kind, under rulebook 2."""
    outcome = (
        f"{_kwh(both_wh)} of each counts because the samples show both. It cancels out at the "
        "meter, which cannot confirm it."
        if both_wh
        else "No samples show both, so only the net change counts."
    )
    return Finding(
        "opposing_declarations",
        f"{_kwh(up_wh)} is declared up and {_kwh(down_wh)} down. {outcome}",
        energy_kwh=both_wh / 1000,
    )


def is_not_on_meter(at_stake_wh: Ints, delivered_wh: Ints) -> Flags:
    return is_notable(at_stake_wh, delivered_wh) & (at_stake_wh > METER_STEP_WH)


def delivery_not_on_meter(at_stake_wh: int, delivered_wh: int) -> Finding:
    return Finding(
        "delivery_not_on_meter",
        f"The telemetry shows a delivery of {_kwh(delivered_wh)}. With the meter's readings in "
        f"its place, {_kwh(at_stake_wh)} of that would go.",
        energy_kwh=at_stake_wh / 1000,
    )


def impossible_side(moved_wh: int) -> Finding:
    return Finding(
        "impossible_side",
        f"A delivery of {_kwh(moved_wh)} cannot have been on the side that was declared, and is "
        "settled on the other.",
        energy_kwh=moved_wh / 1000,
    )


def crossed_zero(moved_wh: int) -> Finding:
    """It casts no doubt on anyone, and explains the statement."""
    return Finding(
        "crossed_zero",
        "The delivery was on both sides of the meter, as when a point crosses between import and "
        f"export. {_kwh(moved_wh)} of it is settled on the other side than it was declared on.",
        energy_kwh=moved_wh / 1000,
    )


def baseline_raised_when_ordered(moved_wh: int, at_stake_wh: int) -> Finding:
    return Finding(
        "baseline_raised_when_ordered",
        f"The submitted baseline is {_kwh(moved_wh)} {'above' if moved_wh > 0 else 'below'} all "
        f"the nearest readings outside an activation. {_kwh(at_stake_wh)} of the delivery rests on "
        "that, and the month's accuracy cannot test it.",
        energy_kwh=at_stake_wh / 1000,
    )


def rise_on_idle_side(side: str, rise_wh: int) -> Finding:
    return Finding(
        "rise_on_idle_side",
        f"A rise of {_kwh(rise_wh)} in {side} is declared, and the meter measured no {side}.",
        energy_kwh=rise_wh / 1000,
    )


def _kwh(energy_wh: int) -> str:
    return f"{abs(energy_wh) / 1000:,.3f} kWh"
