from collections import Counter

import pytest

from tests.support.commands import assert_one_line, file_flags
from tests.support.records import declaration, key, pick, steady, telemetry


def test_the_real_household(check, household):
    """The data's notes, by another method, find 12 of 21 within 3%, and 20 within 3% or 2 Wh."""
    done = check(*household)
    assert done.returncode == 0
    checks = Counter(event["check"] for event in done.results["energy"].values())
    assert checks == {"consistent": 12, "inconsistent": 9, "incomplete": 2}
    assert "Of 9 failures, 8 missed by 2 Wh or less" in done.stdout

    with_floor = check(*household, "--tolerance-floor-wh", 2).results["energy"].values()
    assert sum(event["check"] == "consistent" for event in with_floor) == 20


@pytest.mark.parametrize(
    ("as_of", "verdict"),
    [
        ("2026-01-15T10:20:00Z", "pending"),
        ("2026-01-16T10:00:00+02:00", "pending"),
        ("2026-01-16T10:00:01+02:00", "unverifiable"),
    ],
)
def test_as_of_sets_the_clock(check, tmp_path, as_of, verdict):
    flags = file_flags(tmp_path, [steady(0, 4), telemetry(1, [4] * 5), declaration(1, -1)])
    results = check(*flags, "--as-of", as_of).results
    assert pick(results["validations"][key(1)], "verdict", "late") == (verdict, False)
    assert pick(results["energy"][key(1)], "samples", "check") == (5, "incomplete")


def test_the_files_do_not_depend_on_the_order_of_the_input(check, tmp_path):
    records = [steady(p, 4, point=f"{n}") for n in range(300) for p in (5, 0)]
    first = check(*file_flags(tmp_path, records)).results["energy"]
    second = check(*file_flags(tmp_path, records[::-1])).results["energy"]
    assert list(first.items()) == list(second.items())


def test_a_bad_line_of_json_is_named_and_the_results_are_still_written(check, tmp_path):
    flags = file_flags(tmp_path, [steady(0, 4), steady(1, "four"), steady(2, 4)])
    done = check(*flags)
    assert done.returncode == 1
    assert f"{flags[1]}:2: power_kw[0]: expected number or null, got text" in done.stderr
    assert done.results["energy"].keys() == {key(0), key(2)}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "no input"),
        (["--meter", "absent.csv"], "absent.csv: No such file"),
        (["--meter", "."], "Is a directory"),
        (["--meter", "x", "--as-of", "2026-01-15 10:00"], "has no offset"),
        (["--metre", "x"], "unrecognized arguments"),
    ],
)
def test_what_cannot_run_gets_one_line(check, flags, words):
    assert_one_line(check(*flags), words)
