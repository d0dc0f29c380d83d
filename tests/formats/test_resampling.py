"""From a table's rows to slots. The rulebook is 1 where a test names none."""

from datetime import timedelta
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmon.formats.containers import text
from flexmon.formats.files import Files
from flexmon.formats.input_file import FileArgument
from flexmon.formats.series import spool
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules
from tests.support.records import DEADLINE, START, iso, ms
from tests.support.reference import nearest, slots_from


@pytest.fixture
def slots(tmp_path):
    """Files of (second, kW) rows, as {slot: watts}; both count from `START`."""

    def read(*tables, rulebook=1):
        paths = [tmp_path / f"{i}.csv" for i in range(len(tables))]
        for path, rows in zip(paths, tables, strict=True):
            body = "".join(f"P,{iso(START + timedelta(seconds=s))},{kw}\n" for s, kw in rows)
            path.write_text(f"metering_point,start,power_kw\n{body}")
        found = {}
        for file_batch in Files(
            [FileArgument(str(p), "telemetry") for p in paths], ms(DEADLINE)
        ).file_batches(Rulebooks.of(Rules(rulebook=rulebook)), pytest.fail):
            rows = file_batch.decoded.rows
            numbers = rows.period * 90 + rows.slot - ms(START) // 10_000
            found |= dict(zip(numbers.tolist(), rows.watts.tolist(), strict=True))
        return found

    return read


@pytest.mark.parametrize("rulebook", [1, 2])
def test_data_on_the_grid_passes_unchanged_with_its_gaps(slots, rulebook):
    assert slots([(0, 1), (10, 2.5), (30, -3), (40, ""), (50, 4)], rulebook=rulebook) == {
        0: 1000,
        1: 2500,
        3: -3000,
        5: 4000,
    }


def test_a_slot_is_the_time_weighted_mean_if_wholly_covered(slots):
    # Slot 0 starts before the data. Slot 2 is 1 kW for 3 s and 2 kW for 7 s. The last value
    # holds until second 38, which leaves slot 3 short.
    assert slots([(8, 1), (23, 2)]) == {1: 1000, 2: 1700}


def test_under_rulebook_2_a_slot_with_a_sample_is_the_mean_of_its_covered_part(slots):
    assert slots([(8, 1), (23, 2)], rulebook=2) == {0: 1000, 1: 1000, 2: 1700}
    assert slots([(0, 1), (16, 4)], rulebook=2) == {0: 1000, 1: 2333, 2: 4000}


def test_under_rulebook_2_all_files_are_one_series_as_on_a_topic(slots):
    assert slots([(0, 1), (5, 1), (10, 1)], [(0, 2)], rulebook=2) == {0: 1500, 1: 1000}


def test_a_value_holds_for_fifteen_seconds_and_no_longer(slots):
    assert slots([(0, 1), (15.001, 1)]) == {0: 1000, 2: 1000}


def test_a_later_row_replaces_an_earlier_one_but_an_empty_cell_does_not(slots):
    assert slots([(10, 1), (0, 1), (0, 2), (10, "")]) == {0: 2000, 1: 1000}


def test_a_series_continues_from_one_file_into_the_next(slots):
    assert slots([(0, 1), (9, 1)], [(15, 3), (19, 3)]) == {0: 1000, 1: 2000, 2: 3000}


def test_an_overlapping_file_corrects_the_earlier_one_and_does_not_mix_with_it(slots):
    assert slots([(0, 1), (5, 1), (10, 1)], [(0, 2)]) == {0: 2000, 1: 1000}


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(860, 940), st.integers(-5, 5) | st.just("")), max_size=30))
def test_any_rows_match_a_second_by_second_calculation(slots, monkeypatch, rows):
    monkeypatch.setattr(spool, "_WINDOW_ROWS", 1)
    monkeypatch.setattr(text, "_CHUNK_BYTES", 200)
    values = {}
    for second, kw in rows:
        if kw != "" or second not in values:
            values[second] = kw

    def power(second):
        held = [values[s] for s in range(second, second - 15, -1) if s in values]
        return held[0] if held else ""

    by_slot = {slot: [power(slot * 10 + s) for s in range(10)] for slot in range(80, 100)}
    expected = {
        s: nearest(Fraction(sum(kw) * 1000, 10)) for s, kw in by_slot.items() if "" not in kw
    }
    assert slots(rows) == expected
    samples = {second * 1000: kw * 1000 for second, kw in values.items() if kw != ""}
    assert slots(rows, rulebook=2) == slots_from(samples, range(80, 100))
