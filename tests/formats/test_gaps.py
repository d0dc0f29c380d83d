"""What is not a measurement, and how long a value holds."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmon.formats.series import resample, spool
from tests.support.records import at, key
from tests.support.reference import nearest
from tests.support.samples import slots
from tests.support.sites import FIRST_SECOND, SITE, csv, energies, notes, quarterly, sampled


def known(done):
    return {(second - FIRST_SECOND) // 10: watts for (_, second), watts in slots(done).items()}


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("quality", "Good", "Bad"),
        ("Quality", "good", "BadCommunicationError"),
        ("OPC quality", "192", "0"),
        ("power.quality", "", "Uncertain"),
        ("valid", "1", "0"),
        ("Q", "Good", "Bad"),
        ("Status", "OK", "NOK"),
        ("Status", "192.0", "24.0"),
        ("Questionable", "False", "True"),
        ("is_valid", "true", "false"),
        ("status", "charging", "offline"),
        ("quality", "measured", "estimated"),
    ],
)
def test_a_row_of_bad_quality_is_a_gap(convert, saved, heading, good, bad):
    content = sampled(
        f"time,power_kw,{heading}", lambda t, kw: [(t, 0, bad) if t == at(1, 5) else (t, kw, good)]
    )
    done = convert("--telemetry", saved(content), "point=A")
    assert (done.returncode, energies(done), len(known(done))) == (0, {at(0): 10}, 179)
    assert notes(done) == [f"rows with '{bad}' in column '{heading}' are gaps, not values"]


@pytest.mark.parametrize(
    ("heading", "marks"),
    [
        ("quality", "123456789"),
        ("status", "ab"),
        ("link quality", ["192", "180"]),
        ("charger_status", ["offline"]),
    ],
)
def test_marks_that_say_nothing_bad_change_nothing(convert, saved, heading, marks):
    turns = iter(marks * 180)
    content = sampled(f"time,power_kw,{heading}", lambda t, kw: [(t, kw, next(turns))])
    done = convert("--telemetry", saved(content), "point=A")
    assert (energies(done), notes(done)) == (SITE, [])


@pytest.mark.parametrize(
    "header", ["point,time,import_kwh", "metering_point,period_start,consumption_kwh"]
)
def test_a_meters_marks(convert, saved, header):
    rows = [("A", at(n), 2 - n % 2, mark) for n, mark in enumerate(("OK", "Estimated", "Missing"))]
    done = convert("--meter", saved(csv(f"{header},Status", rows)))
    assert done.returncode == 0
    assert [(r["consumption_kwh"], r.get("estimated")) for r in done.records] == [
        (2, None),
        (1, True),
    ]


@pytest.mark.parametrize(
    ("heading", "marks"), [("quality", ["24"]), ("status", ["OK", "Fault"]), ("status", ["0", "1"])]
)
def test_a_mark_that_may_be_bad_is_told(convert, saved, heading, marks):
    turns = iter(marks * 180)
    content = sampled(f"time,power_kw,{heading}", lambda t, kw: [(t, kw, next(turns))])
    (note,) = notes(convert("--telemetry", saved(content), "point=A"))
    assert f"'{marks[-1]}' in column '{heading}' are taken as measured" in note


def test_a_file_of_nothing_but_a_code_is_told(convert, saved):
    done = convert(
        "--telemetry", saved(sampled("time,power_kw", lambda t, _: [(t, -999)])), "point=A"
    )
    assert "--missing=-999" in done.stdout


def test_bad_rows_do_not_make_an_idle_site_deliver(check, saved):
    content = sampled(
        "time,power_kw,quality",
        lambda t, _: [(t, 0, "Bad") if at(1, 10) <= t < at(1, 19) else (t, 40, "Good")],
    )
    declared = csv("period_start,market,side,energy_kwh", [(at(1), "mfrr", "consumption", -1)])
    done = check("--telemetry", saved(content), "--activations", saved(declared), "--point=P")
    assert done.results["energy"][key(1)]["samples"] == 81
    assert done.results["validations"][key(1)]["verdict"] == "unverifiable"


@pytest.mark.parametrize("rulebook", [1, 2])
@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("unavailable,", []),
        ("7,Bad", []),
        ("-999.0,", ["missing=-999"]),
        ("NULL,", ["missing=null"]),
    ],
)
def test_a_gap_ends_a_hold(convert, saved, cells, options, rulebook):
    rows = [(FIRST_SECOND + s, text) for s, text in ((0, "1,"), (8, "1,"), (12, cells), (20, "1,"))]
    path = saved(csv("time,power_kw,quality", rows))
    done = convert("--telemetry", path, "point=A", *options, f"--rulebook={rulebook}")
    assert (done.returncode, known(done)) == (0, {0: 1000, 2: 1000})


@pytest.mark.parametrize(
    ("usual", "odd", "is_told"),
    [
        (2000, 65535, True),
        (44000, 65535, True),
        (2000, -32768, True),
        (2, -999.9, True),
        (2000, -999, True),
        (2000, -1, True),
        (2, -1, False),
        (1000, 999, False),
        (2000, 60000, False),
    ],
)
def test_a_likely_code_for_no_value_is_told(convert, saved, usual, odd, is_told):
    content = sampled(
        "time,power_w", lambda t, kw: [(t, odd if t == at(0, 3) else usual + kw - 38)]
    )
    told = notes(convert("--telemetry", saved(content), "point=A"))
    assert [note.split(", is")[0] for note in told] == [f"{odd}, first on line 5"] * is_told


def test_a_value_is_held_as_long_as_told_and_the_output_says_so(convert, saved):
    rows = [
        (at(0), 40),
        (at(1), 36),
        (at(9), 8),
        (at(10), "unavailable"),
        (at(12), 4),
        (at(13), "Oops"),
    ]
    done = convert("--telemetry", saved(csv("time,power_kw", rows)), "point=A", "hold-seconds=1800")
    assert energies(done) == {**SITE, at(2): 9, at(9): 2, at(12): 1}
    assert len(known(done)) == 5 * 90
    assert "held for up to 30 min, though the rule asks for 10-second data" in notes(done)[0]


def test_a_hold_goes_on_into_the_next_file_and_never_into_the_future(convert, saved):
    first, second = (saved(quarterly("time,power_kw", kw, first=n)) for n, kw in ((0, 40), (2, 36)))
    for files in ((first, second), (second, first)):
        done = convert("--telemetry", *files, "point=A", "hold-seconds=86400", "--as-of", at(3))
        assert energies(done) == {at(0): 10, at(1): 10, at(2): 9}
        assert len(known(done)) == 270


def test_one_files_hold_is_not_anothers(convert, saved):
    held, other = (saved(quarterly("time,power_kw", 40)) for _ in range(2))
    done = convert(
        "--telemetry", held, "point=A", "hold-seconds=900", "--telemetry", other, "point=B"
    )
    assert [len(record["power_kw"]) for record in done.records] == [90, 1]


@settings(max_examples=30)
@given(
    st.dictionaries(st.integers(0, 3000), st.integers(-5, 5) | st.just("unavailable"), max_size=8),
    st.sampled_from([45, 700, 2000]),
    st.sampled_from([1, 2]),
)
def test_long_holds_match_a_second_by_second_calculation(
    convert, saved, monkeypatch, values, hold, rulebook
):
    monkeypatch.setattr(spool, "_WINDOW_ROWS", 2)
    monkeypatch.setattr(resample, "_SLOTS_AT_ONCE", 1)

    def power(second):
        since = max((s for s in values if second - hold < s <= second), default=None)
        return None if values.get(since) == "unavailable" else values.get(since)

    expected = {}
    for slot in range(510):
        seconds = range(10 * slot, 10 * slot + 10)
        held = [kw for kw in map(power, seconds) if kw is not None]
        is_sampled = any(isinstance(values.get(second), int) for second in seconds)
        if len(held) == 10 or (rulebook == 2 and is_sampled):
            expected[slot] = nearest(Fraction(1000 * sum(held), len(held)))
    path = saved(csv("time,power_kw", ((FIRST_SECOND + s, kw) for s, kw in values.items())))
    done = convert("--telemetry", path, "point=A", f"hold-seconds={hold}", f"--rulebook={rulebook}")
    assert known(done) == expected


@pytest.mark.parametrize(
    ("heading", "good", "bad", "options"),
    [
        ("error", "0", "1", ["column=quality=3"]),
        ("error", "", "timeout", ["column=quality=3"]),
        ("result", "OK", "ERROR", ["column=quality=3"]),
        ("qc", "192", "24", ["column=quality=3"]),
        ("status", "online", "disconnected", []),
        ("Olek", "OK", "Viga", []),
        ("Laatu", "OK", "Puuttuva", []),
        ("flag", "", "X", []),
        ("quality", "", "?", []),
    ],
)
def test_other_marks_are_told_and_the_advice_makes_gaps(
    convert, saved, heading, good, bad, options
):
    content = sampled(
        f"time,power_kw,{heading}", lambda t, kw: [(t, 0, bad) if t == at(1, 5) else (t, kw, good)]
    )
    arguments = ["--telemetry", saved(content), "point=A"]
    done = convert(*arguments)
    for advice in (f"where={heading}=VALUE", *options):
        assert "--" + advice.replace("=", " ", 1) in done.stdout + done.stderr
    done = convert(*arguments, *options, f"where={heading}={good}")
    assert (energies(done), len(known(done))) == ({at(0): 10}, 179)


@pytest.mark.parametrize(("value", "is_told"), [(-99, True), (-8888, True), (99, False)])
def test_codes_that_count_only_when_negative(convert, saved, value, is_told):
    content = sampled("time,power_kw", lambda t, kw: [(t, value if t == at(1, 5) else kw)])
    done = convert("--telemetry", saved(content), "point=A")
    assert (f"--missing={value}" in done.stdout) == is_told


@pytest.mark.parametrize("word", ["#N/A", "n/e"])
def test_a_word_for_no_price(convert, saved, word):
    path = saved(quarterly("time,Day-ahead price (EUR/MWh)", 70, word, 72))
    assert f"--missing={word}" in str(convert("--prices", path).rejected)
    done = convert("--prices", path, f"missing={word}")
    assert (done.returncode, energies(done)) == (0, {at(0): 70, at(2): 72})


@pytest.mark.parametrize(
    ("flag", "field"), [("--frequency", "frequency_hz"), ("--setpoints", "setpoint_kw")]
)
def test_a_signal_of_bad_quality_is_not_read(convert, saved, flag, field):
    rows = [(at(0, 0), 50.01, "Good"), (at(0, 1), 49.9, "Bad"), (at(0, 2), 49.99, "Good")]
    done = convert(flag, saved(csv(f"time,{field},quality", rows)), "point=A")
    assert [(r["start"], r[field]) for r in done.records] == [(at(0), 50.01), (at(0, 2), 49.99)]
    assert notes(done) == ["rows with 'Bad' in column 'quality' are gaps, not values"]


def test_bad_quality_ends_the_hold_of_a_frequency(convert, saved):
    rows = [(at(0, 0), 50.01, "Good"), (at(0, 2), 49.9, "Bad"), (at(0, 5), 49.99, "Good")]
    done = convert("--frequency", saved(csv("time,frequency,quality", rows)), "hold-seconds=60")
    found = [(r["start"], r["frequency_hz"]) for r in done.records]
    assert found == [(at(0), 50.01), (at(0, 1), 50.01), (at(0, 5), 49.99)]


def test_a_frequency_with_a_comma_is_in_no_doubt(convert, saved):
    rows = [(at(0, n), hertz) for n, hertz in enumerate(["50,012", "49,987", "50"])]
    done = convert("--frequency", saved(csv("time;frequency", rows, ";")))
    assert [record["frequency_hz"] for record in done.records] == [50.012, 49.987, 50]
