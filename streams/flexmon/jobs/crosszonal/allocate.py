"""The job that chooses reserve bids, and splits borders between them and the day-ahead market."""

import numpy as np
import polars as pl

from flexmon.crosszonal.files.reader import AREA
from flexmon.crosszonal.files.reserve_tables import Offers, read_offers
from flexmon.crosszonal.grid import BALTIC
from flexmon.crosszonal.reserves.allocation import allocate
from flexmon.crosszonal.reserves.bids import ANY_PERIOD, PERIOD_MINUTES, Bid
from flexmon.crosszonal.reserves.frr_period import FrrPeriod
from flexmon.crosszonal.reserves.page import write_auction_page
from flexmon.crosszonal.reserves.rules import BACKUP, FCR, SCARCITY, Demand, fcr_share_mw
from flexmon.errors import CannotRun
from flexmon.jobs.crosszonal.job import Job
from flexmon.reports.terminal.console import counted, progress, say, show_read_summaries
from flexmon.reports.terminal.tables import show_table
from flexmon.rules.periods import PERIODS_PER_HOUR

PAGE = "auction.html"
_NOT_ALWAYS_WRITTEN = ("hours", "reserves", "borders", "day_ahead", "fcr_auction", "fcr")
Tables = dict[str, pl.DataFrame]


def run(job: Job, solver_seconds: float) -> bool:
    offers = read_offers(job.reader, job.given("bids"), job.given("demand"))
    shares = _fcr_shares(job) if job.given("yearly-energy") else {}
    periods = np.array(sorted(offers.demand), np.int64)
    hours = job.within(periods // PERIODS_PER_HOUR, "demand")
    chosen: list[int] = periods[np.isin(periods // PERIODS_PER_HOUR, hours)].tolist()
    frr, fcr = _frr_periods(job, offers, chosen), _fcr_demand(job, offers, chosen, shares)
    with progress() as show:
        bids = _on_chosen_days(job, offers.bids)
        tables = allocate(frr, fcr, bids, chosen, offers.step, solver_seconds, show)
    if shares:
        tables["fcr"] = pl.DataFrame({"zone": list(shares), "fcr_mw": list(shares.values())})

    period = "hour" if offers.step == PERIODS_PER_HOUR else "quarter hour"
    unwanted = {bid.period for bid in offers.bids} - offers.demand.keys() - {ANY_PERIOD}
    job.note(len(unwanted), f"{period.capitalize()}s with bids, and no demand")
    _note_shortages(job, tables, period)
    _note_doubts(job, tables)
    _note_leftovers(job, tables)
    job.write(tables | {"skipped_hours": job.skipped}, PAGE)
    if job.out:
        write_auction_page(tables, job.notes, offers.step * PERIOD_MINUTES, job.out / PAGE)

    show_read_summaries(job.read_summaries)
    _show(tables, period)
    is_whole = job.conclude()
    if job.out:
        say(f"Open {job.out / PAGE} to see the plots.")
    return is_whole


def _on_chosen_days(job: Job, bids: list[Bid]) -> list[Bid]:
    hours = np.array([bid.period for bid in bids], np.int64) // PERIODS_PER_HOUR
    kept = set(job.on_chosen_days(hours).tolist())
    return [b for b in bids if b.period == ANY_PERIOD or b.period // PERIODS_PER_HOUR in kept]


def _frr_periods(job: Job, offers: Offers, periods: list[int]) -> dict[int, FrrPeriod]:
    demand = {p: {k: mw for k, mw in offers.demand[p].items() if k[1] != FCR} for p in periods}
    if not (wanted := [period for period in periods if demand[period]]):
        return {}
    if lacking := [flag for flag in ("prices", "capacities", "slopes") if not job.given(flag)]:
        raise CannotRun(f"a demand for FRR needs --{', --'.join(lacking)}")
    hours, quarters = np.divmod(wanted, PERIODS_PER_HOUR)
    market = job.market(hours, None if offers.step == PERIODS_PER_HOUR else quarters)
    kept = market.hours * PERIODS_PER_HOUR + (0 if market.quarters is None else market.quarters)
    return {
        period: FrrPeriod(demand[period], market.take(slice(row, row + 1)), alphas)
        for row, (period, alphas) in enumerate(zip(kept.tolist(), job.alphas(market), strict=True))
    }


def _fcr_demand(
    job: Job, offers: Offers, periods: list[int], shares: dict[str, float]
) -> dict[int, Demand]:
    stated = {p: {k: mw for k, mw in offers.demand[p].items() if k[1] == FCR} for p in periods}
    if any(stated.values()) or not any(bid.product == FCR for bid in offers.bids):
        return {period: own for period, own in stated.items() if own}
    own = {(zone, FCR): mw for zone, mw in shares.items() if zone in BALTIC}
    job.notes.append(
        "The demand for FCR is the zones' shares, from --yearly-energy."
        if own
        else "FCR has bids and no demand: give it rows in --demand, or give --yearly-energy."
    )
    return dict.fromkeys(periods, own) if own else {}


def _note_shortages(job: Job, tables: Tables, period: str) -> None:
    if "hours" in tables:
        for stage, needs in (
            (SCARCITY, f"the {SCARCITY.limit_pct}% limit"),
            (BACKUP, "backup reserves"),
        ):
            count = tables["hours"].filter(stage=stage.name).height
            job.note(count, f"{period.capitalize()}s that called for {needs}")
        unmet = tables["reserves"].filter(pl.col("unmet_mw") > 0)
        short = unmet.group_by("zone", "product", "direction", maintain_order=True)
        for zone, product, way, count, most in short.agg(pl.len(), pl.max("unmet_mw")).rows():
            job.notes.append(
                f"Unmet in {zone}: {product} {way}, up to {most:g} MW, in {counted(count, period)}"
            )
        if len(left := tables["bids_not_taken"]) and len(
            left.filter(product="aFRR").join(
                unmet.filter(product="mFRR"), ["hour_start", "direction"]
            )
        ):
            job.notes.append(
                "aFRR is left over, but does not meet a demand for mFRR. "
                "A demand for the product FRR takes either."
            )
    if "fcr_auction" in tables and len(
        unmet := tables["fcr_auction"].filter(pl.col("unmet_mw") > 0)
    ):
        most = max(unmet["unmet_mw"])
        job.notes.append(f"Unmet FCR: up to {most:g} MW, in {counted(len(unmet), period)}")


def _note_doubts(job: Job, tables: Tables) -> None:
    unpriced = tables["accepted_bids"]["price_eur_mw_h"].null_count()
    job.note(
        unpriced, "Uses of backup that are paid nothing, since no bid was accepted to price them"
    )
    if len(stopped := tables["solver"].filter(pl.col("status") != "best")):
        gap_eur = sum(stopped["gap_eur"])
        doubt = f"the best outcome may cost up to {gap_eur:,.2f} EUR less"
        if gap_eur == float("inf") or "shortage_unproven" in stopped["status"]:
            doubt = "the best outcome may be far cheaper, or less short"
        job.notes.append(f"The solver ran out of time: {doubt}. See --solver-seconds.")


def _note_leftovers(job: Job, tables: Tables) -> None:
    """They are not removed, since a file of such a name may be the user's own."""
    if job.out and (job.out / PAGE).exists():
        files = [f"{name}.csv" for name in _NOT_ALWAYS_WRITTEN if name not in tables]
        if left := [file for file in files if (job.out / file).exists()]:
            job.notes.append(f"In {job.out}, but not from this auction: {', '.join(left)}")


def _show(tables: Tables, period: str) -> None:
    for name, title, keys in [
        ("reserves", "Reserves", ["zone", "product", "direction"]),
        ("borders", "Borders", ["from", "to"]),
        ("fcr_auction", "FCR", []),
    ]:
        if name in tables:
            rows = tables[name].drop("^.frr_.*$", "^bids_cost_eur$")
            mean = pl.col(pl.Float64).mean().round(2)
            means = (
                rows.group_by(keys, maintain_order=True).agg(mean) if keys else rows.select(mean)
            )
            count = counted(rows["hour_start"].n_unique(), period)
            show_table(means, name, f"{title}: means of {count}")
    show_table(tables["payments"], "payments", "Payments")
    if "fcr" in tables:
        show_table(tables["fcr"], "fcr", "Shares of FCR, each way")


def _fcr_shares(job: Job) -> dict[str, float]:
    twh = job.reader.yearly_twh(job.given("yearly-energy"))
    area = twh.pop(AREA, 0)
    if not area or sum(twh.values()) > area:
        raise CannotRun(
            f"--yearly-energy: needs a row for {AREA}, all of Continental Europe, with at least "
            "the zones' sum"
        )
    return {zone: fcr_share_mw(own, area) for zone, own in twh.items()}
