"""The merges: how each input's records change the facts.

Each value is replaced only by one with a stamp as high or higher, and each flag is only ever
set. So neither the batching nor the order between partitions and topics can change the outcome.
Within one call the stamps never fall.
"""

import numpy as np

from flexmon.columns import Ints, distinct, ranks, run_ends
from flexmon.engine.facts.admission import PeriodWrites
from flexmon.engine.facts.agreements import AgreementVersions
from flexmon.engine.facts.by_period import Merge, by_period
from flexmon.engine.facts.declarations import IS_BOTH_WAYS, StoredDeclarations
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.merge_samples import merge_samples
from flexmon.engine.facts.totals import Totals
from flexmon.records.contract import Input, Route
from flexmon.records.decoded import Decoded
from flexmon.records.field_types import SIDES
from flexmon.records.inputs import INPUTS
from flexmon.records.inputs.activations import ACTIVATIONS, Declarations
from flexmon.records.inputs.agreements import AGREEMENTS
from flexmon.records.inputs.baselines import BASELINES, Baselines
from flexmon.records.inputs.commitments import COMMITMENTS
from flexmon.records.inputs.frequency import FREQUENCY
from flexmon.records.inputs.meter_readings import METER_READINGS, Readings
from flexmon.records.inputs.prices import PRICES, Prices
from flexmon.records.inputs.setpoints import SETPOINTS
from flexmon.records.inputs.solar_forecasts import SOLAR_FORECASTS, SolarForecasts
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rows import NOT_GIVEN
from flexmon.records.signals import SignalRows
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.rules.rulebook import Edition


def _readings(_facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    readings: Readings = writes.rows
    keys, stamps = writes.row_keys, writes.row_stamps
    for side in SIDES:
        given = np.flatnonzero(readings.columns[f"{side}_wh"] != NOT_GIVEN)
        held_stamps = totals.columns[f"{side}_stamp"]
        latest, row, held = _winners(totals.key, held_stamps, keys[given], stamps[given])
        totals.columns[f"{side}_wh"][row] = readings.columns[f"{side}_wh"][given[latest]]
        totals.columns[f"{side}_estimated"][row] = readings.estimated[given[latest]]
        held_stamps[row] = held


def _declarations(facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    new: Declarations = writes.rows
    keys, stands = writes.row_keys, new.energy_wh != 0
    row, is_second = totals.key.searchsorted(keys), writes.is_second(facts.rulebooks, new.period)
    totals.was_declared[row[stands]] = True
    totals.was_withdrawn[row[~stands]] = True
    has_slots = (totals.samples > 0) & ~facts.retention.slots_expired(totals, writes.hour)
    totals.has_second_write[row[stands & is_second]] = True
    totals.keeps_slots |= totals.was_declared & totals.has_second_write & has_slots

    fields = {name: new.columns[name] for name in new.columns.keys() - {"record", "period"}}
    by_sign = (writes.edition == Edition.SECOND) & stands & IS_BOTH_WAYS[new.market]
    arrived = StoredDeclarations(key=keys, stamp=writes.row_stamps, by_sign=by_sign, **fields)
    both = StoredDeclarations.concat([facts.declarations.get_all(totals.key), arrived])
    both = both.take(np.lexsort((both.stamp, ranks(both.id), both.side, both.market, both.key)))
    # Whose declaration may replace whose is for the agreements to say, and they may come later.
    gone = both.superseded(ranks(both.provider))
    changes = (both.energy_wh[1:] != both.energy_wh[:-1]) & (both.energy_wh[1:] != 0)
    facts.replaced_declarations += int((changes & gone[:-1] & (both.energy_wh[:-1] != 0)).sum())
    facts.declarations.replace(totals.key, both.take(~gone))


def _baselines(facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    new: Baselines = writes.rows
    plans, stamps = facts.plans.get(totals.key), writes.row_stamps + new.submitted_ms
    latest, row, stamps = _winners(plans.key, plans.baseline_stamp, writes.row_keys, stamps)
    plans.consumption_wh[row] = new.consumption_wh[latest]
    plans.production_wh[row] = new.production_wh[latest]
    plans.baseline_stamp[row] = stamps
    facts.plans.put(plans)


def _forecasts(facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    new: SolarForecasts = writes.rows
    plans = facts.plans.get(totals.key)
    latest, row, stamps = _winners(plans.key, plans.solar_stamp, writes.row_keys, writes.row_stamps)
    plans.solar_wh[row], plans.solar_stamp[row] = new.production_wh[latest], stamps
    facts.plans.put(plans)


def _commitments(facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    totals.was_committed[:] = True
    totals.keeps_slots |= ~facts.retention.slots_expired(totals, writes.hour)
    facts.commitments.add(writes.row_keys, writes.rows, writes.row_stamps)


def _setpoints(facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    facts.setpoints.add(writes.row_keys, writes.rows, writes.row_stamps, writes.hour)
    if not writes.from_file:  # A period that is still to come has no result to revise.
        last_period = (writes.hour + 1) * PERIODS_PER_HOUR
        writes.also_changed.append(facts.setpoints.reached_by(totals.key, last_period))


def _frequency(facts: Facts, decoded: Decoded, dirty: DirtyPeriods) -> list[Rejected]:
    rows = decoded.rows
    assert isinstance(rows, SignalRows)
    facts.frequency.add(rows, decoded.batch.stamps, decoded.batch.arrivals_ms)
    dirty.frequency_periods.update(distinct(rows.period).tolist())
    return []


def _agreements(facts: Facts, decoded: Decoded, dirty: DirtyPeriods) -> list[Rejected]:
    rows, known_points = decoded.rows, len(facts.points.names)
    points = facts.points.number(decoded.keys)
    # A point's first agreement also rules out every period that it does not cover.
    first = np.where(facts.agreements.has_any(points), rows.period, 0)
    dirty.add_onwards(points[points < known_points], first[points < known_points])
    facts.agreements.add(AgreementVersions.of(points, decoded))
    return []


def _prices(facts: Facts, decoded: Decoded, _dirty: DirtyPeriods) -> list[Rejected]:
    assert isinstance(decoded.rows, Prices)
    facts.prices.ingest(decoded.rows, decoded.batch)
    return []


def _winners(
    held_keys: Ints, held_stamps: Ints, keys: Ints, stamps: Ints
) -> tuple[Ints, Ints, Ints]:
    """The new rows that count, the held rows that they replace, and their stamps."""
    order = np.lexsort((stamps, keys))
    latest = order[run_ends(keys[order])]
    row = held_keys.searchsorted(keys[latest])
    wins = stamps[latest] >= held_stamps[row]
    return latest[wins], row[wins], stamps[latest[wins]]


MERGES: dict[Input, Merge] = {
    TELEMETRY: by_period(merge_samples),
    METER_READINGS: by_period(_readings),
    ACTIVATIONS: by_period(_declarations),
    BASELINES: by_period(_baselines),
    SOLAR_FORECASTS: by_period(_forecasts),
    AGREEMENTS: _agreements,
    PRICES: _prices,
    FREQUENCY: _frequency,
    SETPOINTS: by_period(_setpoints),
    COMMITMENTS: by_period(_commitments),
}

for _input in INPUTS.values():
    if _input.route is not Route.BY_PROVIDER and _input not in MERGES:
        raise ImportError(f"the input {_input.name} has no entry in MERGES, and would be dropped")
