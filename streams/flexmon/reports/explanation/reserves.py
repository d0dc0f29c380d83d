"""The steps that explain a reserve response."""

from datetime import tzinfo

from flexmon.records.outputs.reserve_responses import ReserveResponseResult
from flexmon.reports.explanation.step import Step, moment, number
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.reserves.tolerances import Tolerances

MARKET_NAMES = {"fcr": "FCR", "afrr": "aFRR", "fcr+afrr": "FCR and aFRR"}
WHOSE_TOLERANCES = "The tolerances are not the operator's, so an outcome changes no payment."
_SIGNALS = {"fcr": "the frequency", "afrr": "the setpoint", "fcr+afrr": "both signals"}
_REASONS = {
    "baseline_missing": "no commitment gives a baseline_kw",
    "baselines_differ": "its commitments give different baselines",
    "signal_missing": "the signal is missing, or was in the time that a response may take",
    "telemetry_missing": "telemetry is missing",
}
_GAIN_FINDINGS = {
    "flipped_sign": "It moves against the frequency, or its power has the wrong sign.",
    "low_gain": "It gives too little.",
    "high_gain": "It gives too much.",
    "slow": "It is slow, or its clock is late.",
}


def reserve_steps(result: ReserveResponseResult, zone: tzinfo) -> list[Step]:
    own = Tolerances.parse(result.tolerances or "")
    if result.outcome == "withdrawn":
        return [Step("Reserve", ["Every commitment of FCR or aFRR is withdrawn."], "")]
    limits = "the German channel" if result.profile == "german_channel" else "the band"
    lines = [
        f"sold: {number(result.capacity_up_kw)} kW up, {number(result.capacity_down_kw)} kW down",
        f"judged against {limits} around {_SIGNALS[result.market]}: "
        f"{result.judged_seconds} of {PERIOD_SECONDS} s",
    ]
    if result.reason is None:
        lines += _measures(result, zone)
    lines.append(f"outcome: {result.outcome.replace('_', ' ')}, since {_because(result, own)}")
    steps = [Step(f"Reserve: {MARKET_NAMES[result.market]}", lines, WHOSE_TOLERANCES)]
    if result.market == "fcr":
        rule = (
            f"A gain under {own.least_gain:g} or over {own.greatest_gain:g}, or a window over "
            f"{own.longest_window_seconds:g} s, is a finding."
        )
        steps.append(Step("Gain of the hour", _gain(result), rule))
    return steps


def _measures(result: ReserveResponseResult, zone: tzinfo) -> list[str]:
    lines = [
        f"response = baseline of {number(result.baseline_kw)} kW - net offtake, so up is positive",
        f"up:   owed {number(result.owed_up_kwh)} kWh, short {number(result.short_up_kwh)} kWh",
        f"down: owed {number(result.owed_down_kwh)} kWh, short {number(result.short_down_kwh)} kWh",
        f"something was owed for {result.called_seconds} s; "
        f"the greatest call was {result.greatest_call_pct}% of the capacity",
    ]
    if result.worst_at and result.worst_kw:
        side = "above" if result.worst_kw > 0 else "below"
        lines.append(
            f"outside for {result.outside_seconds} s; at worst {number(abs(result.worst_kw))} kW "
            f"{side}, at {moment(result.worst_at, zone)}"
        )
    return lines


def _because(result: ReserveResponseResult, own: Tolerances) -> str:
    if result.reason:
        return _REASONS[result.reason]
    return {
        "short": f"over {own.short_pct:g}% of what was owed is missing",
        "outside": f"over {own.outside_pct:g}% of the samples are outside",
        "not_called": f"something was owed for under {own.called_seconds:g} s; "
        "an idle unit would look the same, so this is no pass",
        "followed": f"at most {own.short_pct:g}% of what was owed is missing",
    }[result.outcome]


def _gain(result: ReserveResponseResult) -> list[str]:
    if result.gain is None:
        return ["There is none: the hour is not over, or has too little data or too calm a grid."]
    fit = f"The response fits {result.gain:.2f} times the line, over {result.gain_window_s} s."
    return [fit, *([_GAIN_FINDINGS[result.gain_finding]] if result.gain_finding else [])]
