"""Several series for one point: refused, chosen among or added up, and never the last one alone."""

import pytest

from flexmon.formats.containers import text
from tests.support.commands import assert_one_line
from tests.support.records import at
from tests.support.samples import slots, workbook
from tests.support.sites import (
    FIRST_SECOND,
    KILOWATTS,
    SITE,
    csv,
    energies,
    notes,
    phases,
    quarterly,
    sampled,
)

ROWS = [(n, name, kw) for n, total in enumerate(KILOWATTS) for name, kw in phases(total).items()]
LAG = {"L1": 0, "L2": 3, "L3": 7}
TELEMETRY = {
    "numbered": ("ch", csv("time,ch,power_kw", ((at(0, n), p[1], kw) for n, p, kw in ROWS))),
    "one after another": ("x", csv("time,x,power_kw", ((at(0, n), p, kw) for n, p, kw in sorted(ROWS, key=lambda r: r[1])))),
    "beside a voltage": ("phase", csv("time,volts,phase,power_kw", ((at(0, n), 228 + int(p[1]) + n % 2, p, kw) for n, p, kw in ROWS))),
    "all alike": ("Leiter", sampled("time,Leiter,power_kw", lambda t, kw: [(t, "a", kw / 2), (t, "b", kw / 2)])),
    "two keys": ("meter no", sampled("time,meter no,phase,power_kw", lambda t, kw: [(t, m, p, kw / 4) for m in "xy" for p in ("L1", "L2")])),
    "line protocol": ("phase", "".join(f"grid,phase={p} power_kw={kw}i {FIRST_SECOND + 10 * n}\n" for n, p, kw in ROWS)),
    "both directions": ("Import L1 (W)", sampled("time,Import L1 (W),Import L2 (kW),Export L1 (W),Export L2 (W)", lambda t, kw: [(t, 0, kw + 2, 2000, 0)])),
    "a first phase without a label": ("Power L2 (kW)", sampled("time,Power (kW),Power L2 (kW),Power L3 (kW)", lambda t, kw: [(t, *phases(kw).values())])),
    "a row for each direction": ("direction", sampled("time,direction,power_kw", lambda t, kw: [(t, "import", kw + 2), (t, "export", 2)])),
}  # fmt: skip
METER = {
    "phases in rows": csv("metering_point,period_start,phase,consumption_kwh", [("A", at(n), p, kw / 4) for n in (0, 1) for p, kw in phases(40 - 4 * n).items()]),
    "tariffs in turn": quarterly("time,Tarbimine päev (kWh),Tarbimine öö (kWh)", "10,", ",9"),
    "tariffs with noughts": quarterly("time,Import day (kWh),Import night (kWh)", "10,0", "0,9"),
    "two registers": quarterly("time,Import T1 kWh,Import T2 kWh", "70,30", "80,30", "80,39"),
    "OBIS codes": quarterly("time,1.8.1 (kWh),1.8.2 (kWh),2.8.0 (kWh)", "70,30,5", "81,30,6", "81,39,6"),
    "registers in rows": csv("time,obis,import register (kWh)", [(at(n), f"1.8.{t}", v) for n, vs in enumerate([(70, 30), (80, 30), (80, 39)]) for t, v in enumerate(vs, 1)]),
    "short steps of phases": csv("time,phase,import_kwh", [(at(0, 30 * n), p, v) for n, one in enumerate((3, 1, 3, 2, 3, 1)) for p, v in (("L1", one), ("L2", 1))]),
}  # fmt: skip


@pytest.mark.parametrize("rulebook", [1, 2])
@pytest.mark.parametrize("name", TELEMETRY)
def test_telemetry_is_refused_and_then_added_up(convert, saved, monkeypatch, name, rulebook):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 4000)
    column, content = TELEMETRY[name]
    arguments = ["--telemetry", saved(content), "--point=A", f"--rulebook={rulebook}"]
    assert_one_line(convert(*arguments), "--combine sum", *([] if name == "two keys" else [column]))
    done = convert(*arguments, "--combine=sum")
    assert (done.returncode, energies(done), notes(done)) == (0, SITE, [])


@pytest.mark.parametrize("name", METER)
def test_meter_data_is_refused_and_then_added_up(convert, saved, name):
    path = saved(METER[name])
    assert_one_line(convert("--meter", path, "point=A"), "--combine sum")
    done = convert("--meter", path, "point=A", "combine=sum")
    assert (done.returncode, energies(done)) == (0, SITE), done.stderr


@pytest.mark.parametrize(
    ("heading", "texts"), [("entity_id", "abc"), ("Kanal", "abc"), ("line", "123")]
)
def test_series_that_never_share_a_time(convert, saved, heading, texts):
    names = dict(zip(LAG, texts, strict=True))
    rows = ((FIRST_SECOND + 10 * n + LAG[p], names[p], kw) for n, p, kw in ROWS)
    path = saved(csv(f"time,{heading},power_kw", rows))
    assert_one_line(convert("--telemetry", path, "point=A"), heading, repr(texts[0]))
    found = slots(convert("--telemetry", path, "point=A", "combine=sum"))
    assert [found["A", FIRST_SECOND + 10 * n] for n in range(180)] == [
        kw * 1000 for kw in KILOWATTS
    ]


def test_a_sum_needs_every_series(convert, saved):
    rows = [(at(0, n), p, kw) for n, p, kw in ROWS if (n, p) != (95, "L2")]
    done = convert("--telemetry", saved(csv("time,phase,power_kw", rows)), "point=A", "combine=sum")
    assert (energies(done), len(slots(done))) == ({at(0): 10}, 179)
    assert notes(done) == ["slots that are left out, as not all series have them: 1"]

    rows = [
        (at(0), "L1", 4),
        (at(0), "L2", 6),
        (at(1), "L1", 4),
        (at(2), "L1", 4),
        (at(2), "L2", 1),
    ]
    done = convert("--meter", saved(csv("time,phase,import_kwh", rows)), "point=A", "combine=sum")
    assert energies(done) == {at(0): 10, at(2): 5}
    assert notes(done) == ["periods whose consumption is left out, as not all series have it: 1"]


def test_a_voltage_is_never_added_to_a_power(convert, saved):
    path = saved(
        sampled("_time,_field,_value", lambda t, kw: [(t, "power", kw), (t, "voltage", 231)])
    )
    options = ["point=A", "power-unit=kW"]
    refused = convert("--telemetry", path, *options, "combine=sum")
    assert_one_line(refused, "--where _field=VALUE", "cannot all be parts")
    assert energies(convert("--telemetry", path, *options, "where=_field=Power")) == SITE


@pytest.mark.parametrize(
    "names",
    [
        ("1.7.0", "32.7.0"),
        ("sensor.power_consumption", "sensor.power_production"),
        ("P", "Q"),
        ("1.8.0", "2.8.0"),
        ("L1", "total"),
    ],
)
def test_nor_is_anything_else_that_is_no_part(convert, saved, names):
    path = saved(sampled("time,code,power_kw", lambda t, kw: [(t, name, kw) for name in names]))
    assert_one_line(convert("--telemetry", path, "point=A", "combine=sum"), "cannot all be parts")


def test_a_sum_is_not_left_undone_in_silence(convert, saved):
    path = saved(csv("time,power_kw", ((at(0, n), kw) for n, _, kw in ROWS)))
    assert_one_line(convert("--telemetry", path, "point=A", "combine=sum"), "needs a column")


def test_where_may_name_several_values_and_columns(convert, saved):
    rows = ((at(0, n), site, p, kw) for n, p, kw in ROWS for site in "AB")
    path, options = saved(csv("time,site,phase,power_kw", rows)), ["point=A", "where=site=A"]
    done = convert("--telemetry", path, *options, "where=3=L2", "where=phase=L3", "combine=sum")
    assert energies(done) == {at(0): 5.25, at(1): 5.25}
    assert "rows that --where leaves out: 720" in done.stdout
    assert_one_line(
        convert("--telemetry", path, *options, "where=phase=L4"), "never has 'L4'", "'L3'"
    )
    assert_one_line(
        convert("--telemetry", path, *options, "where=faas=L1", "combine=sum"), "no table has"
    )
    assert_one_line(convert("--telemetry", path, "where=phase"), "needs an =")


def test_phases_are_not_taken_for_points(convert, saved):
    path = saved(sampled("time,L1 (kW),L2 (kW),L3 (kW)", lambda t, kw: [(t, *phases(kw).values())]))
    assert_one_line(convert("--telemetry", path), "--combine sum")
    assert len(slots(convert("--telemetry", path, "--column-per-point"))) == 3 * 180


@pytest.mark.parametrize(
    "remark",
    [
        lambda n: ("charging", "idle")[n % 2],
        lambda n: n % 3,
        lambda n: f"row {n}",
        lambda n: ("night", "day")[n // 90],
    ],
)
def test_a_column_that_only_varies_is_no_series(convert, saved, remark):
    rows = ((at(0, n), remark(n), kw) for n, kw in enumerate(KILOWATTS))
    done = convert("--telemetry", saved(csv("time,mode,power_kw", rows)), "point=A")
    assert (done.returncode, energies(done), notes(done)) == (0, SITE, [])


def test_a_sensor_that_was_replaced_is_one_series(convert, saved):
    rows = ((at(0, n), f"sensor.power_{n // 100}", kw) for n, kw in enumerate(KILOWATTS))
    assert (
        energies(convert("--telemetry", saved(csv("time,entity_id,power_kw", rows)), "point=A"))
        == SITE
    )


@pytest.mark.parametrize(
    ("flag", "content"),
    [
        ("--telemetry", sampled("time,note,power_kw", lambda t, kw: [(t, "", 1)] * (t == at(0, 5)) + [(t, "fixed" * (t == at(0, 5)), kw)])),
        ("--meter", csv("time,source,import_kwh", [(at(0), "prelim", 7), (at(1), "prelim", 9), (at(0), "final", 10), (at(1), "final", 9)])),
        ("--meter", csv("metering_point,period_start,consumption_kwh", [("A", at(0), 7), ("A", at(1), 9), ("A", at(0), 10)])),
    ],
    ids=range(3),
)  # fmt: skip
def test_a_correction_counts_and_is_told(convert, saved, flag, content):
    done = convert(flag, saved(content), "point=A")
    last = {record.get("period_start"): record.get("consumption_kwh") for record in done.records}
    assert (last if flag == "--meter" else energies(done)) == SITE
    assert notes(done) == ["values that a later, different one replaces: 1"]


def test_a_file_that_overwrites_another_says_so(convert, saved):
    first, second = (
        saved(sampled("time,power_kw", lambda t, kw, s=s: [(t, kw * s)])) for s in (2, 1)
    )
    done = convert("--telemetry", first, second, "point=A")
    assert energies(done) == SITE
    assert notes(done)[0].startswith(f"it overlaps {first} for 'A', from {at(0)} to {at(0, 179)}")
    assert_one_line(
        convert("--telemetry", first, second, "point=A", "combine=sum"), "join the files"
    )


def test_files_for_other_sides_points_or_times_overwrite_nothing(convert, saved):
    files = [
        saved(csv(f"point,time,{side}_kwh", [(point, at(first), 2), (point, at(first + 1), 1)]))
        for point, side, first in (
            ("A", "import", 0),
            ("A", "export", 0),
            ("B", "import", 0),
            ("A", "import", 2),
        )
    ]
    assert notes(convert("--meter", *files)) == []
    (note,) = notes(convert("--meter", *files, files[1]))
    assert f"overlaps {files[1]} for 'A'" in note


def test_a_sheet_that_overwrites_another_says_so(convert, saved):
    sheets = {p: [["time", "import_kwh"], [at(0), kwh]] for p, kwh in (("L1", 4), ("L2", 6))}
    (note,) = notes(convert("--meter", saved(workbook(**sheets)), "point=A"))
    assert note.startswith("sheet 'L2': it overlaps")
    assert "sheet 'L1'" in note


def test_a_declaration_that_replaces_another_is_told(convert, saved):
    header = "metering_point,period_start,market,side,id,energy_kwh"
    first, second = (
        saved(csv(header, [("A", at(0), "mfrr", "consumption", id_, kwh) for id_, kwh in rows]))
        for rows in ([("a", 1), ("b", 2)], [("b", 2), ("c", 3), ("a", 4)])
    )
    assert notes(convert("--activations", first, second)) == [
        "rows that replace an earlier, different one: 1"
    ]


@pytest.mark.parametrize(
    ("rulebook", "market", "energies_kwh", "replaced"),
    [
        (2, "afrr", [-375, 300], 0),
        (2, "fcr", [-375, 300, -375, 200], 1),
        (2, "afrr", [-375, 300, 0], 1),
        (2, "mfrr", [-375, 300], 1),
        (1, "afrr", [-375, 300], 1),
    ],
)
def test_opposite_declarations_of_afrr_and_fcr_stand_side_by_side(
    convert, saved, rulebook, market, energies_kwh, replaced
):
    rows = [("A", at(0), market, "consumption", kwh) for kwh in energies_kwh]
    path = saved(csv("metering_point,period_start,market,side,energy_kwh", rows))
    told = notes(convert("--activations", path, f"--rulebook={rulebook}"))
    assert told == ["rows that replace an earlier, different one: 1"] * replaced


@pytest.mark.parametrize("rulebook", [1, 2])
def test_each_phase_in_a_file_of_its_own(convert, saved, rulebook):
    files = [
        saved(csv("time,phase,power_kw", ((at(0, n), p, kw) for n, p, kw in ROWS if p == own)))
        for own in LAG
    ]
    done = convert("--telemetry", *files, "point=A", "combine=sum", f"--rulebook={rulebook}")
    assert (energies(done), notes(done)) == (SITE, [])


def test_a_summed_file_beside_a_plain_one(convert, saved):
    plain = saved(csv("time,power_kw", ((at(2, n), 8) for n in range(90))))
    summed = saved(csv("time,phase,power_kw", ((at(0, n), p, kw) for n, p, kw in ROWS)))
    for files in ((plain, summed), (summed, plain)):
        assert energies(convert("--telemetry", *files, "point=A", "combine=sum")) == {
            **SITE,
            at(2): 2,
        }


def test_two_auctions_in_one_table_of_prices(convert, saved):
    rows = [(at(n), f"Sequence {s}", eur * s) for s in (1, 2) for n, eur in enumerate((10, 9))]
    path = saved(csv("time,Sequence,Day-ahead price", rows))
    refused = convert("--prices", path)
    assert_one_line(refused, "--where Sequence=VALUE")
    assert "--combine sum" not in refused.stderr
    assert energies(convert("--prices", path, "where=Sequence=Sequence 1")) == SITE


@pytest.mark.parametrize("names", ["RS", "12"])
def test_balanced_series_that_are_polled_in_bursts(convert, saved, names):
    def halves(time, kw):
        return [(time.replace("Z", f".{n}Z"), name, kw / 2) for n, name in enumerate(names)]

    arguments = ["--telemetry", saved(sampled("time,Vaihe,power_kw", halves)), "point=A"]
    assert_one_line(convert(*arguments), "'Vaihe' tells apart")
    # One half falls by 2 kW a tenth of a second late.
    assert energies(convert(*arguments, "combine=sum")) == pytest.approx(SITE, abs=0.2 / 3500)


def test_servers_that_take_even_turns_are_one_series(convert, saved):
    rows = [(at(0, n), "ab"[n % 2], kw) for n, kw in enumerate(KILOWATTS)]
    done = convert("--telemetry", saved(csv("time,server,power_kw", rows)), "point=A")
    assert (energies(done), notes(done)) == (SITE, [])
