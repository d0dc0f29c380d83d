"""Each piece of advice that a reader gives, followed to the right result."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

import flexmon.formats
from flexmon.settings import FileOptions
from tests.support.records import at
from tests.support.samples import workbook
from tests.support.sites import KILOWATTS, SITE, csv, energies, notes, phases, quarterly, sampled

HOUR = dict.fromkeys(map(at, range(4)))
PHASE_ROWS = sampled("time,phase,power_kw", lambda t, kw: [(t, *p) for p in phases(kw).items()])
PHASE_COLUMNS = sampled("time,L1 (kW),L2 (kW),L3 (kW)", lambda t, kw: [(t, *phases(kw).values())])
TWO_SITES = sampled("time,site,power_kw", lambda t, kw: [(t, "A", kw), (t, "B", 1)])
FIVE_MINUTES = csv("time,Import (Wh)", ((at(0, 30 * n), 20 + 5 * n) for n in range(24)))
GROWING = quarterly("time,Import (kWh)", 700, 710, 719)


class Case(NamedTuple):
    flag: str
    content: str | bytes
    says: str
    """The advice, as the message has it."""
    follow: str
    """Options with | between them."""
    right: dict = SITE
    given: str = "--point=A"


def meter(*arguments, **more):
    return Case("--meter", *arguments, **more)


def telemetry(*arguments, **more):
    return Case("--telemetry", *arguments, **more)


def prices(*arguments):
    return Case("--prices", *arguments, given="")


CASES = {
    "no point": meter(quarterly("time,import_kwh", 10, 9), "--point ID", "--point=A", given=""),
    "two values for the point": meter("EIC:,checked,A\n" + quarterly("time,import_kwh", 10, 9), "--point ID", "--point=A", given=""),
    "no energy unit": meter(quarterly("time,import", 1e4, 9e3), "--energy-unit Wh", "--energy-unit=Wh"),
    "no power unit": telemetry(sampled("time,power", lambda t, kw: [(t, kw)]), "--power-unit W, kW", "--power-unit=kW"),
    "no side": meter(quarterly("time,quantity_kwh", 10, 9), "--fill direction=consumption", "--fill=direction=consumption"),
    "an unknown heading": telemetry(sampled("time,Boiler (kW)", lambda t, kw: [(t, kw)]), "--column power_kw=HEADING", "--column=power_kw=Boiler (kW)"),
    "an unknown heading of ends": meter(quarterly("Zeitpunkt,import_kwh", 10, 9, first=1), "=HEADING; add --labels end", "--column=period_start=Zeitpunkt|--labels=end"),
    "two headings for one field": meter(quarterly("time,import_kwh,Tarbimine (kWh)", "10,1", "9,1"), "--column consumption_kwh=HEADING", "--column=consumption_kwh=import_kwh"),
    "a column for a point": telemetry(sampled("time,A", lambda t, kw: [(t, kw)]), "--column-per-point", "--column-per-point", given="--power-unit=kW"),
    "two times": meter(quarterly("timestamp,time,import_kwh", f"{at(0)},10", f"{at(1)},9", first=5), "--column time=HEADING", "--column=time=time"),
    "two times of day": meter("Päev,A,B,import_kwh\n15.01.2026,12:00,12:40,10\n15.01.2026,12:15,12:55,9", "--column date=HEADING --column time=HEADING", "--column=date=Päev|--column=time=A"),
    "day or month": meter("time,import_kwh\n15/01/26 12:00,10\n15/01/26 12:15,9", "--date-order day-first", "--date-order=day-first"),
    "thousands": meter(f"time;import_wh\n{at(0)};10.000\n{at(1)};900", "--decimal-mark point or comma", "--decimal-mark=comma", {at(0): 10, at(1): 0.9}),
    "watt-hours in thousands": meter(f"time;import_wh\n{at(0)};10.000\n{at(1)};9.000", "--decimal-mark comma", "--decimal-mark=comma"),
    "a steady total under a period's name": meter(quarterly("time,Consumption (kWh)", *[612.5] * 3), "--meter-values register", "--meter-values=register", {at(0): 0, at(1): 0}),
    "a word for no value": meter(quarterly("time,import_kwh", 10, 9, "NULL"), "--missing=NULL", "--missing=NULL"),
    "a code page": meter(f"point,time,import_kwh\nЩит,{at(0)},10\nЩит,{at(1)},9".encode("cp1251"), "--encoding", "--encoding=cp1251"),
    "a title's clock": meter("Times in UTC+3\ntime,import_kwh\n15.01.2026 13:00,10\n15.01.2026 13:15,9", "--timezone", "--timezone=UTC+3"),
    "one time without an offset": meter(f"time,import_kwh\n{at(0)},10\n15.01.2026 10:15,9", "pass --timezone", "--timezone=+00:00"),
    "a title about ends": meter("Times mark the end of each interval\n" + quarterly("time,import_kwh", 10, 9, first=1), "--labels end", "--labels=end"),
    "24:00 as an end": meter("date,time,import_kwh\n15.01.2026,23:45,2\n15.01.2026,24:00,1", "--labels end", "--labels=end", {at(46): 2, at(47): 1}),
    "24:00 as a start": meter("date,time,import_kwh\n15.01.2026,23:45,2\n15.01.2026,24:00,1", "--labels start", "--labels=start", {at(47): 2, at(48): 1}),
    "a day from 00:15": meter(csv("time (UTC),import_kwh", ((at(n)[:-1], n % 2) for n in range(-39, 57))), "--labels end", "--labels=end", {at(n - 1): n % 2 for n in range(-39, 57)}),
    "hourly readings": meter(csv("time,import_kwh", [(at(0), 8), (at(4), "")]), "--hourly-readings spread", "--hourly-readings=spread", dict.fromkeys(HOUR, 2)),
    "quarters an hour apart": meter(csv("time,import_kwh", [(at(0), 10), (at(4), 9)]), "--minutes 15", "--minutes=15", {at(0): 10, at(4): 9}),
    "a register": meter(GROWING, "--meter-values register", "--meter-values=register"),
    "a growing load": meter(GROWING, "or interval", "--meter-values=interval", {at(0): 700, at(1): 710, at(2): 719}),
    "an idle register": meter(quarterly("time,Import kWh", *[612.5] * 3), "--meter-values register", "--meter-values=register", {at(0): 0, at(1): 0}),
    "a small idle register": meter(quarterly("time,Import kWh", *[6.5] * 4), "--meter-values register", "--meter-values=register", dict.fromkeys(map(at, range(3)), 0)),
    "a register from 0": meter(quarterly("time,Import kWh", 0, 10, 19, 20, 21, 22), "--meter-values register", "--meter-values=register", {**SITE, at(2): 1, at(3): 1, at(4): 1}),
    "a register with glitches": meter(quarterly("time,Import kWh", 700, 710, 719, 0, 0, 750), "--meter-values register", "--meter-values=register"),
    "a sunrise in five minutes": meter(FIVE_MINUTES, "or interval", "--meter-values=interval", {at(n): (75 + 45 * n) / 1000 for n in range(8)}),
    "a register with two times": meter(csv("start,end,import register (kWh)", [(at(n - 1), at(n), v) for n, v in enumerate((700, 710, 719))]), "--labels end", "--labels=end"),
    "a meter's short means": meter(csv("time,Import (kW)", ((at(0, 30 * n), kw) for n, kw in enumerate((30, 50, 40, 36, 36, 36)))), "--meter-values mean-power", "--meter-values=mean-power"),
    "phases in rows": telemetry(PHASE_ROWS, "--combine sum", "--combine=sum"),
    "one phase": telemetry(PHASE_ROWS, "--where phase=VALUE", "--where=phase=L3", {at(0): 2, at(1): 2}),
    "a register of two rows": meter(quarterly("time,Import kWh", 50, 60), "--meter-values register", "--meter-values=register", {at(0): 10}),
    "a new register of three rows": meter(quarterly("time,Import kWh", 0, 10, 19), "--meter-values register", "--meter-values=register"),
    "a few rows of a day's total": meter(quarterly("time,Import kWh", 11, 12, 14, 15, 0, 2, first=44), "--meter-values register", "--meter-values=register", {at(44): 1, at(45): 2, at(46): 1, at(48): 2}),
    "minus one for no value": telemetry(sampled("time,power_kw", lambda t, kw: [(t, -1 if t == at(1, 5) else kw)]), "--missing=-1", "--missing=-1", {at(0): 10}),
    "a remark": telemetry(sampled("time,power_kw,Comment", lambda t, kw: [(t, kw, "Invalid value" * (t == at(1, 80)))]), "--column quality=3", "--column=quality=3", {at(0): 10}),
    "production in free text": telemetry("Production data\n" + sampled("time,power_kw", lambda t, kw: [(t, kw)]), "--positive export", "--positive=export", {at(0): -10, at(1): -9}),
    "phases in columns": telemetry(PHASE_COLUMNS, "--combine sum", "--combine=sum"),
    "one phase's column": telemetry(PHASE_COLUMNS, "--column power=HEADING", "--column=power=L3 (kW)", {at(0): 2, at(1): 2}),
    "two columns named": telemetry(PHASE_COLUMNS, "--combine sum", "--combine=sum", {at(0): 5.25, at(1): 5.25}, "--point=A|--column=power=3|--column=power=4"),
    "a total among them": telemetry(sampled("time,A (kW),B (kW),Sum (kW)", lambda t, kw: [(t, 1, kw - 1, kw)]), "looks like the total", "--column=power=Sum (kW)", given="--point=A|--combine=sum"),
    "sites for series": telemetry(TWO_SITES, "--column point=2", "--column=point=2|--where=site=A"),
    "one series under two names": telemetry(csv("time,sensor,power_kw", ((at(0, n), "ab"[n // 7 % 2], kw) for n, kw in enumerate(KILOWATTS))), "--combine last", "--combine=last"),
    "a heading with a space": meter(csv("time,Kind of energy,import_kwh", [(at(n), k, v) for n, kwh in enumerate((10, 9)) for k, v in (("P+", kwh), ("Q+", 1))]), "--where 'Kind of energy=VALUE'", "--where=Kind of energy=P+"),
    "a code for no value": telemetry(sampled("time,power_kw", lambda t, kw: [(t, -9999 if t == at(1, 5) else kw)]), "--missing=-9999", "--missing=-9999", {at(0): 10}),
    "a meter's code": meter(quarterly("time,import_wh", 10_000, 9000, 65535), "--missing=65535", "--missing=65535"),
    "unknown marks": telemetry(sampled("time,power_kw,quality", lambda t, kw: [(t, kw, int(t == at(1, 5)))]), "--where quality=VALUE", "--where=quality=0", {at(0): 10}),
    "two columns of marks": telemetry(sampled("time,power_kw,P quality,U quality", lambda t, kw: [(t, kw, "Bad" if t == at(1, 5) else "Good", "Bad")]), "--column quality=HEADING", "--column=quality=P quality", {at(0): 10}),
    "logged on change": telemetry(quarterly("time,power_kw", 40, 36), "--hold-seconds", "--hold-seconds=900"),
    "production as power": telemetry("Type: Production\n" + sampled("time,power_kw", lambda t, kw: [(t, kw)]), "--positive export", "--positive=export", {at(0): -10, at(1): -9}),
    "no kind of price": prices(quarterly("time,Price (EUR/MWh)", 10, 9), "--fill kind=day_ahead", "--fill=kind=day_ahead"),
    "no unit of price": prices(quarterly("time,Spot price", 10, 9), "--fill unit=EUR/MWh", "--fill=unit=EUR/MWh"),
    "two markets": prices(quarterly("time,Day-ahead price,Imbalance price", "1,10", "1,9"), "--column price=HEADING", "--column=price=Imbalance price"),
    "other zones": prices(quarterly("time,LV DA price,LT DA price", "1,10", "1,9"), "choose with --zone", "--zone=LT"),
    "hourly prices": prices(csv("period_start,kind,price_eur_mwh", [(at(0), "day_ahead", 1), (at(4), "day_ahead", 1)]), "--minutes 60", "--minutes=60", dict.fromkeys(map(at, range(8)), 1)),
    "a field that is absent": Case("--activations", quarterly("period_start,side,energy_kwh", "production,10", "production,9"), "--fill market=VALUE", "--fill=market=mfrr"),
    "a hidden sheet": meter(workbook(Info=[["time", "import_kwh"]], Data=[["time", "import_kwh"], [at(0), 10], [at(1), 9]], hidden="Data"), "--sheet reads it", "--sheet=Data"),
}  # fmt: skip
FOLLOWED_ELSEWHERE = {
    "--auction": "test_price_samples.py",
    "--up-is": "test_estfeed.py",
    "--aggregation-points": "test_estfeed.py",
}


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice(convert, saved, name):
    flag, content, says, follow, right, given = CASES[name]
    arguments = [flag, saved(content), *filter(None, given.split("|"))]
    before = convert(*arguments)
    assert says in before.stderr + before.stdout
    assert before.returncode or energies(before) != right

    after = convert(*arguments, *follow.split("|"))
    assert (after.returncode, energies(after)) == (0, pytest.approx(right)), after.stderr


@pytest.mark.parametrize("option", ["fill=direction={}", "column={}=Kogus (kWh)"])
def test_a_side_in_a_titles_free_text_is_told_and_overrules_nothing(convert, saved, option):
    path = saved("Production data\n" + quarterly("time,Kogus (kWh)", 10, 9))
    for side, told in ("consumption", 1), ("production", 0):
        done = convert("--meter", path, "point=A", option.format(side))
        assert [record[f"{side}_kwh"] for record in done.records] == [10, 9]
        assert [n[:28] for n in notes(done)] == ["a title speaks of production"] * told


def test_no_option_is_advised_without_a_case():
    source = "".join(p.read_text("utf-8") for p in Path(flexmon.formats.__path__[0]).rglob("*.py"))
    flags = {"--" + name.replace("_", "-") for name in FileOptions.__struct_fields__}
    followed = {
        word.partition("=")[0] for case in CASES.values() for word in case.follow.split("|")
    }
    advised = flags & set(re.findall(r"--[a-z-]+", source))
    assert advised - followed == FOLLOWED_ELSEWHERE.keys()
    for flag, name in FOLLOWED_ELSEWHERE.items():
        assert flag[2:] in Path(__file__).with_name(name).read_text("utf-8")
