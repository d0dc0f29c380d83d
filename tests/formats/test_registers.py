"""A running total's faults never become energy, and its real steps are kept."""

import pytest

from tests.support.commands import assert_one_line
from tests.support.records import at
from tests.support.sites import KILOWATTS, SITE, csv, energies, notes, quarterly

HEADER = "time,import register (kWh)"
TOTALS = [round(8000 + sum(KILOWATTS[:n]) / 360, 3) for n in range(181)]


@pytest.mark.parametrize(
    ("counter", "kwh", "is_told"),
    [
        pytest.param([800, 810, 0, 0, 840, 849], [10, None, None, None, 9], True, id="noughts"),
        pytest.param([800, 810, 3, 7, 2, 850, 859], [10, None, None, None, None, 9], True, id="rubbish"),
        pytest.param([800, 810, 65535, 65535, 840, 849], [10, None, None, None, 9], True, id="a plateau"),
        pytest.param([800, 810, 790, 790, 840, 849], [10, None, None, None, 9], True, id="an old value"),
        pytest.param([790, 800, 810, 0, 400, 840, 849, 859], [10, 10, None, None, None, 9, 10], True, id="back in two steps"),
        pytest.param([50000, 50010, 50019, 54028, 54037], [10, 9, None, 9], True, id="a leap in a large total"),
        pytest.param([5000, 5010, 5019, 5028, 5400], [10, 9, 9, 372], True, id="a doubtful step"),
        pytest.param([0, 0, 800, 810, 819], [None, None, 10, 9], True, id="noughts first"),
        pytest.param([0, 800, 810, 819], [None, 10, 9], True, id="one nought first"),
        pytest.param([0, 0, 800, 800], [None, None, 0], True, id="noughts before an idle one"),
        pytest.param([800, 810, 819, 0, 0], [10, 9], True, id="noughts last"),
        pytest.param([800, 810, 819, 99999, 99999], [10, 9], True, id="a plateau last"),
        pytest.param([800, 810, 819, 4000, 4010], [10, 9, None, 10], True, id="another meter"),
        pytest.param([0, 4, 9, 0, 5, 11, 0, 3], [4, 5, None, 5, 6, None, 3], False, id="reset daily"),
        pytest.param([800, 800, 800, 1300, 1300], [0, 0, 500, 0], False, id="a generator's one run"),
        pytest.param([80000, 80000.01, 80000.02, 80500.02, 80500.03], [0.01, 0.01, 500, 0.01], True, id="from standby"),
        pytest.param([0, 0, 0, 500, 1000, 1000], [0, 0, 500, 500, 0], False, id="a new plant"),
        pytest.param([0, 0.001, 0.002, 0.5, 0.501], [0.001, 0.001, 0.498, 0.001], False, id="a kettle"),
    ],
)  # fmt: skip
def test_readings_each_quarter_hour(convert, saved, counter, kwh, is_told):
    done = convert("--meter", saved(quarterly(HEADER, *counter)), "point=A")
    assert energies(done) == {at(n): value for n, value in enumerate(kwh) if value is not None}
    assert bool(notes(done)) == is_told


@pytest.mark.parametrize("wild", [0, 12.5, 98765.4])
@pytest.mark.parametrize("rows", [range(120, 122), range(100, 160), range(88, 93)])
def test_a_stray_between_close_readings_costs_nothing(convert, saved, wild, rows):
    content = csv(HEADER, ((at(0, n), wild if n in rows else kwh) for n, kwh in enumerate(TOTALS)))
    done = convert("--meter", saved(content), "point=A")
    # Across the boundary the total is interpolated, over a change of 4 kW for 30 s at most.
    assert energies(done) == pytest.approx(SITE, abs=0.02 * (90 in rows) + 1e-9)
    assert notes(done) == [
        f"register readings left out, from line {rows[0] + 2} on, as they stray from the rest "
        f"and return: {len(rows)}"
    ]


def test_a_leap_between_close_readings_loses_one_step(convert, saved):
    content = csv(HEADER, ((at(0, n), kwh + 700 * (n > 120)) for n, kwh in enumerate(TOTALS)))
    done = convert("--meter", saved(content), "point=A")
    assert energies(done) == {at(0): 10, at(1): 8.9}
    assert [record["estimated"] for record in done.records] == [False, True]
    assert "the first is 700.100 kWh, on line 123" in done.stdout


@pytest.mark.parametrize("step", [1, 6, 30])
def test_a_large_total_at_short_steps_needs_no_option(convert, saved, step):
    rows = [(at(0, n), kwh) for n, kwh in enumerate(TOTALS)][::step]
    assert energies(convert("--meter", saved(csv("time,Import (kWh)", rows)), "point=A")) == SITE


@pytest.mark.parametrize(
    "values",
    [
        (10, 10, 10),
        (10, 10, 9, 10),
        (250, 0, 250, 0, 250),
        (0, 0, 0, 0, 0),
        (1, 2, 3),
        (400, 410, 395, 420),
    ],
)
def test_ordinary_energies_are_not_doubted(convert, saved, values):
    done = convert("--meter", saved(quarterly("time,Consumption (kWh)", *values)), "point=A")
    assert (energies(done), notes(done)) == ({at(n): v for n, v in enumerate(values)}, [])


def test_energies_are_not_forced_into_a_register(convert, saved):
    path = saved(quarterly("time,Import (kWh)", *[5, 3] * 40))
    assert_one_line(convert("--meter", path, "point=A", "meter-values=register"), "fall 40 times")


def test_a_long_stray_with_a_reading_half_way_at_each_end(convert, saved):
    counter = [5000, 5010, 2500, 0, 0, 0, 0, 4000, 5080, 5089]
    done = convert("--meter", saved(quarterly(HEADER, *counter)), "point=A")
    assert energies(done) == {at(0): 10, at(8): 9}


def test_a_climb_back_in_many_leaps_is_no_energy(convert, saved):
    climb = {120 + n: 1000 * n for n in range(8)}
    content = csv(HEADER, ((at(0, n), climb.get(n, kwh)) for n, kwh in enumerate(TOTALS)))
    done = convert("--meter", saved(content), "point=A")
    # Nine steps of 0.1 kWh are lost.
    assert energies(done) == {at(0): 10, at(1): 8.1}
    assert "too large to be real: 8" in done.stdout


def test_two_leaps_in_a_row_are_told(convert, saved):
    rows = ((at(0, n), kwh + 700 * ((n > 120) + (n > 121))) for n, kwh in enumerate(TOTALS))
    (note,) = notes(convert("--meter", saved(csv(HEADER, rows)), "point=A"))
    assert "far above the rest: 2" in note


@pytest.mark.parametrize(
    ("counter", "status", "last_kwh"),
    [
        pytest.param([7000, 7010, 7020, 7019.9, 7030, 7039], 2, 9, id="a last digit"),
        pytest.param([640.2, 640.2, 640.199, 640.2, 640.2, 640.2], 2, 0, id="idle, with a last digit"),
        pytest.param([640.2, 640.2, 0, 640.2, 640.2, 640.2], 0, 0, id="idle, with a nought"),
        pytest.param([61, 62, 0, 64, 65, 66, 67], 0, 1, id="small, with a nought"),
        pytest.param([7000, 7010, 7020, 900, 910, 919], 0, 9, id="another meter"),
    ],
)  # fmt: skip
def test_one_fall_does_not_pass_a_register_off_as_energies(
    convert, saved, counter, status, last_kwh
):
    path = saved(quarterly("time,Import kWh", *counter))
    done = convert("--meter", path, "point=A")
    assert (done.returncode, "--meter-values register" in done.stdout + done.stderr) == (
        status,
        True,
    )
    found = energies(convert("--meter", path, "point=A", "meter-values=register"))
    assert found[at(len(counter) - 2)] == last_kwh
    assert max(found.values()) <= 10
