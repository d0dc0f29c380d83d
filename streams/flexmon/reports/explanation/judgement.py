"""The steps of an explanation from the declarations to the verdict and the imbalance."""

from datetime import tzinfo

from flexmon.records.outputs.imbalances import ImbalanceResult
from flexmon.records.outputs.validations import (
    DeclarationEvidence,
    PeriodEvidence,
    UncountedDeclaration,
    ValidationResult,
)
from flexmon.reports.explanation.step import Step, moment, number, term
from flexmon.rules.direction import direction_of

_UNCOUNTED = {
    "no_agreement": "no agreement is valid for this period",
    "other_provider": "its provider has no agreement for this point",
    "provider_unclear": "it names no provider, and several have an agreement",
    "not_qualified": "the agreement does not list this market",
}
_MEASURED = {
    "reliable": "All that was declared was delivered",
    "partial": "Some of what was declared was delivered",
    "unreliable": "Nothing was delivered in the declared direction",
}


def judgement_steps(
    validation: ValidationResult, imbalance: ImbalanceResult | None, zone: tzinfo
) -> list[Step]:
    return [
        _declarations(validation),
        _submitted(validation, zone) if validation.methodology == 1 else _derived(validation),
        _verdict(validation, zone),
        _imbalance(validation, imbalance),
    ]


def _declarations(validation: ValidationResult) -> Step:
    lines = [_described(declaration) for declaration in validation.declarations]
    if unlisted := validation.declaration_count - len(lines):
        lines.append(f"and {unlisted:,} more")
    for declaration in validation.uncounted or ():
        lines.append(f"{_described(declaration)}; not counted: {_UNCOUNTED[declaration.reason]}")
    if providers := validation.overlapping_providers:
        lines.append(f"Agreements overlap here: {', '.join(providers)}")
    way = f", which is {direction_of(validation.declared_kwh)}"
    lines.append(
        f"declared = {number(validation.declared_kwh)} kWh" + way * bool(validation.declared_kwh)
    )
    return Step(
        "Declarations",
        lines,
        "Rule: they add up as a change in net offtake, so production has its sign flipped. "
        "A later one with the same market, side and id replaces the earlier."
        + " In aFRR and FCR it must also have the same sign."
        * bool(validation.rulebook),
    )


def _described(declaration: DeclarationEvidence | UncountedDeclaration) -> str:
    whose = f", by {declaration.provider}" * bool(declaration.provider)
    which = f", id {declaration.id}" * bool(declaration.id)
    return (
        f"{declaration.market} on {declaration.side}{whose}{which}: "
        f"{number(declaration.declared_kwh)} kWh"
    )


def _submitted(validation: ValidationResult, zone: tzinfo) -> Step:
    line = "None was submitted in time."
    if submitted := validation.submitted:
        line = (
            f"baseline = {number(submitted.consumption_kwh)} consumed - "
            f"{number(submitted.production_kwh)} produced = {number(validation.baseline_kwh)} kWh"
        )
    return Step(
        "Baseline, by methodology 1",
        [line],
        f"Rule (concept 5.1): the provider submits it, by {moment(validation.deadline, zone)} "
        "for this period. Telemetry and its check play no part.",
    )


def _derived(validation: ValidationResult) -> Step:
    previous, solar_kwh = validation.previous, validation.solar_correction_kwh
    taken_kwh, taken = previous.declared_kwh, "declared"
    if previous.delivered_kwh is not None:
        taken_kwh, taken = previous.delivered_kwh, "delivered"
    if previous.observed_kwh is not None:
        taken_kwh, taken = previous.observed_kwh, "observed"
    if validation.baseline_kwh is None:
        lacks = "is incomplete" if previous.check == "incomplete" else "has no verdict yet"
        lines = [f"There is none, since the period before {lacks}."]
    elif previous.withheld:
        baseline = number(validation.baseline_kwh)
        lines = [f"baseline = {baseline} kWh. The working is withheld: it is of another's period."]
    else:
        solar = "" if solar_kwh is None else f" - {term(solar_kwh)} solar"
        level_kwh = round(validation.baseline_kwh + taken_kwh + (solar_kwh or 0), 3)
        source = "telemetry" if level_kwh == previous.telemetry_kwh else "by the meter"
        lines = [
            *_observed(previous, level_kwh),
            f"baseline = {number(level_kwh)} {source} - {term(taken_kwh)} {taken}"
            f"{solar} = {number(validation.baseline_kwh)} kWh",
        ]
    if solar_kwh is not None and not previous.withheld:
        lines.append(
            f"solar = {number(validation.current.solar_forecast_kwh)} forecast for this period - "
            f"{number(previous.solar_forecast_kwh)} for the one before = {number(solar_kwh)} kWh"
        )
    return Step(
        "Baseline, by methodology 2",
        lines,
        "Rule (concept 5.2): the previous period's telemetry, without that period's activation."
        + " Our ruling: the activation that took place, not the one declared."
        * (taken == "observed"),
    )


def _observed(previous: PeriodEvidence, level_kwh: float) -> list[str]:
    if previous.observed_kwh is None:
        return []
    if previous.baseline_kwh is None:
        return ["The period before has no baseline of its own, so its declaration stands in."]
    change_kwh = round(level_kwh - previous.baseline_kwh, 3)
    limit = f", of which {number(previous.observed_kwh)} is within what it declared"
    return [
        f"The period before changed by {number(level_kwh)} - {term(previous.baseline_kwh)} "
        f"= {number(change_kwh)} kWh from its baseline"
        + limit
        * (change_kwh != previous.observed_kwh)
    ]


def _delivered(validation: ValidationResult) -> list[str]:
    declared, delivered = number(validation.declared_kwh), number(validation.delivered_kwh)
    if not (ways := validation.both_ways):
        return [f"delivered = the change, held between 0 and {declared} = {delivered} kWh"]
    up, down = number(ways.declared_up_kwh), number(ways.declared_down_kwh)
    both_kwh = min(
        ways.declared_up_kwh, ways.declared_down_kwh, ways.seen_up_kwh, ways.seen_down_kwh
    )
    return [
        f"{up} kWh is declared up and {down} down. The samples show {number(ways.seen_up_kwh)} "
        f"below the baseline and {number(ways.seen_down_kwh)} above it.",
        f"both = the least of those four = {number(both_kwh)} kWh",
        f"up = both + any fall, at most {up} = {number(ways.delivered_up_kwh)} kWh",
        f"down = both + any rise, at most {down} = {number(ways.delivered_down_kwh)} kWh",
        f"delivered = down - up = {delivered} kWh",
    ]


def _verdict(validation: ValidationResult, zone: tzinfo) -> Step:
    lines = []
    if validation.verdict in _MEASURED:
        reading = validation.current.consumption_kwh, validation.current.production_kwh
        source = "telemetry, until the meter reports" if reading == (None, None) else "the meter"
        if validation.rulebook and validation.methodology != 1:
            source = "telemetry, like the baseline"
        change_kwh = round((validation.measured_kwh or 0) - (validation.baseline_kwh or 0), 3)
        lines = [
            f"measured = {number(validation.measured_kwh)} kWh, by {source}",
            f"change = {number(validation.measured_kwh)} - {term(validation.baseline_kwh)} "
            f"= {number(change_kwh)} kWh",
            *_delivered(validation),
        ]
        if len(validation.declarations) > 1:
            lines += [
                f"  {_described(declaration)}, of which {number(declaration.delivered_kwh)}"
                for declaration in validation.declarations
            ]
    lines += [
        f"{number(d.moved_kwh)} kWh of {d.market} is not possible on {d.side}, and is settled on "
        "the other side."
        for d in validation.declarations
        if d.moved_kwh
    ]
    lines.append(f"{_because(validation, zone)}: {validation.verdict}.")
    if validation.final:
        lines.append("It is final: no input is outstanding, though a correction can revise it.")
    elif validation.verdict in _MEASURED:
        lines.append("It is provisional, until every meter reading that it rests on is in.")
    if validation.late:
        lines.append("Some of its telemetry came after the deadline.")
    rule = "Rule (concept 5.1): delivery is the change from the baseline, up to what was declared."
    if validation.rulebook and validation.methodology != 1:
        rule += " Our ruling: telemetry is compared with telemetry, and the meter vouches for both."
    if validation.verdict not in _MEASURED and validation.methodology != 1:
        rule = (
            "Rule (concept 5.2): this period and the one before must be complete by 10:00 local "
            "time on the next day, and pass the check."
        )
    has_no_rule = validation.verdict == "withdrawn" or validation.reason in _UNCOUNTED
    return Step("Verdict", lines, "" if has_no_rule else rule)


def _because(validation: ValidationResult, zone: tzinfo) -> str:
    def which(check: str) -> str:
        periods = {"the period before": validation.previous, "this period": validation.current}
        return " and ".join(name for name, period in periods.items() if period.check == check)

    match validation.reason, validation.verdict:
        case "telemetry_incomplete", _ if which("incomplete"):
            due = "is due by" if validation.verdict == "pending" else "was due by"
            deadline = moment(validation.deadline, zone)
            return f"Telemetry of {which('incomplete')} is incomplete, and {due} {deadline}"
        case "telemetry_inconsistent", _:
            return f"Telemetry of {which('inconsistent')} fails the check"
        case "baseline_missing", _:
            return "There is no baseline"
        case "meter_missing", _ if validation.methodology == 1:
            return "The meter has not reported"
        case _, "pending":
            return "The baseline waits for the verdict on the period before"
        case _, "unverifiable":
            return f"No declaration counts ({validation.reason})"
        case _, "withdrawn":
            return "Every declaration was withdrawn"
    return _MEASURED[validation.verdict]


def _imbalance(validation: ValidationResult, imbalance: ImbalanceResult | None) -> Step:
    rule = "Rule (concept 5.1): what was declared and not delivered."
    if validation.verdict == "pending":
        return Step("Imbalance", ["There is none while the verdict is pending."], rule)
    if imbalance is None:
        return Step("Imbalance", ["None is given for this point alone."], rule)
    lines = [
        f"imbalance = {number(validation.declared_kwh)} declared - "
        f"{term(validation.delivered_kwh)} delivered = {number(imbalance.imbalance_kwh)} kWh"
    ]
    if imbalance.imbalance_kwh:
        position = "short" if imbalance.imbalance_kwh < 0 else "long"
        lines.append(f"The provider's balance responsible party is {position} by that much.")
    if validation.both_ways:
        lines.append("That is the net. Each direction's shortfall counts against its own orders.")
    if validation.verdict == "unverifiable":
        rule += " Our ruling: unverifiable counts as not delivered."
    return Step("Imbalance", lines, rule)
