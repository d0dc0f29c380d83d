"""Elering's guide to the balancing capacity fee for storage."""

import csv

import pytest

from tests.support.commands import assert_one_line
from tests.support.records import agreement, at, pick, reading

JANUARY = "2026-01-01T00:00:00+02:00"
FIGURES = ("exempt_kwh", "charged_kwh", "amount_eur")


def store(scheme, supplier="S", point="P", valid_from=JANUARY, **more):
    return "storage", {
        "metering_point": point,
        "scheme": scheme,
        "supplier": supplier,
        "valid_from": valid_from,
        **more,
    }


def flows(taken_mwh, given_mwh, point="P", day=0):
    """In different periods, since it is the sums that count."""
    return [
        reading(96 * day, taken_mwh * 1000, point=point),
        reading(96 * day + 9, None, given_mwh * 1000, point),
    ]


def fees(done, table="storage", *names):
    return [(*pick(row, *names), *map(float, pick(row, *FIGURES))) for row in done.table(table)]


def test_the_first_example_two_megawatt_hours_in_and_out(settle):
    assert fees(settle([store(1), *flows(2, 2)])) == [(2000, 2000, 7.46)]


def test_the_second_example_only_one_of_three_went_through_the_store(settle):
    assert fees(settle([store(4, storage_meter="M"), *flows(3, 1), *flows(1, 1, "M")])) == [
        (1000, 3000, 11.19)
    ]


@pytest.mark.parametrize(
    ("scheme", "given", "taken", "exempt", "charged", "euros"),
    [(1, 2, 1, 1, 2, 7), (2, 2, 1, 1, 2, 7), (3, 1, 2, 1, 2, 7), (4, 2, 4, 2, 4, 15)],
)
def test_table_1(settle, scheme, given, taken, exempt, charged, euros):
    done = settle([store(scheme, storage_meter="M"), *flows(taken, given), *flows(5, 5, "M")])
    assert fees(done) == [(exempt * 1000, charged * 1000, charged * 3.73)]
    assert round(fees(done)[0][2]) == euros


def test_the_stores_own_meter_limits_the_exemption(settle):
    assert fees(settle([store(4, storage_meter="M"), *flows(4, 2), *flows(0.7, 0.5, "M")]))[0][
        :2
    ] == (500, 5500)


@pytest.mark.parametrize("ends", [{}, {"valid_to": "2026-01-07T00:00:00+02:00"}])
def test_the_example_of_a_change_of_supplier_on_the_7th(settle, ends):
    rows = [
        store(1, "A", **ends),
        store(1, "B", valid_from="2026-01-07T00:00:00+02:00"),
        store(3, "B", "Q", brp="Y"),
    ]
    last_of_the_6th, first_of_the_7th = reading(-817, 1000), reading(-816, None, 1000)
    assert last_of_the_6th[1]["period_start"] == "2026-01-06T21:45:00Z"
    done = settle(
        [
            *rows,
            last_of_the_6th,
            first_of_the_7th,
            *flows(2, 2, "Q"),
            *flows(9, 9, day=17),
            agreement(),
        ]
    )
    assert fees(done, "storage", "supplier") == [
        ("A", 0, 1000, 3.73),
        ("B", 0, 1000, 3.73),
        ("B", 2000, 2000, 7.46),
    ]
    assert fees(done, "storage_totals", "role", "party") == [
        ("brp", "P-BRP", 0, 2000, 7.46),
        ("brp", "Y", 2000, 2000, 7.46),
        ("supplier", "A", 0, 1000, 3.73),
        ("supplier", "B", 2000, 3000, 11.19),
    ]


def test_two_rows_with_one_supplier_are_one_storage_period(settle):
    assert fees(settle([store(1, valid_to=at(5)), store(1, valid_from=at(5)), *flows(1, 1)])) == [
        (1000, 1000, 3.73)
    ]


def test_dated_tariffs(settle):
    records = [store(1), *flows(1, 1), *flows(3, 3, day=5)]
    tariffs = ["--storage-tariff=2026-01-20=10", "--storage-tariff=2025-06-01=2"]
    assert fees(settle(records, *tariffs)) == [(4000, 4000, 1 * 2 + 3 * 10)]
    done = settle(records, tariffs[0])
    assert (fees(done), done.table("storage_periods")[0]["reason"]) == (
        [],
        "no tariff is set for its start",
    )
    assert_one_line(settle(records, "--storage-tariff=3.73"), "not like 2026-01-01=3.73")


@pytest.mark.parametrize("meter", [{}, {"storage_meter": "unread"}])
def test_scheme_4_without_its_stores_meter_is_an_error_and_the_rest_is_settled(settle, meter):
    done = settle([store(4, **meter), store(1, point="Q"), *flows(4, 2), *flows(1, 1, "Q")])
    assert done.returncode == 1
    assert ":1: storage_meter: scheme 4 needs the store's own meter" in done.stderr
    assert fees(done, "storage", "metering_point") == [("Q", 1000, 1000, 3.73)]


def test_the_rows_as_a_table_with_dates(settle, saved):
    table = saved(
        "Mõõtepunkt;Skeem;Tarnija;Alates;valid_to\nP;2,0;Müüja OÜ;01.01.2026;\nP;1,5;X;2.1.2026;\n"
    )
    done = settle(flows(1, 2), "--storage", table)
    assert fees(done, "storage", "supplier") == [("Müüja OÜ", 1000, 2000, 7.46)]
    assert ":3: scheme: unknown value" in done.stderr
    assert done.table("storage_periods")[0]["reason"] == "readings missing: 2,974"


def test_the_time_of_a_faulty_scheme_4_is_not_billed_to_the_supplier_before(settle, saved):
    table = saved(f"metering_point,scheme,supplier,valid_from\n\nP,1,S,{JANUARY}\nP,4,T,{at(5)}\n")
    done = settle(flows(1, 1), "--storage", table)
    assert fees(done, "storage", "supplier") == [("S", 0, 1000, 3.73)]
    assert ":4: storage_meter: scheme 4 needs" in done.stderr


@pytest.mark.parametrize("by_agreement", [False, True])
def test_a_change_of_brp_changes_no_fee_and_splits_it_by_the_gross_energy(settle, by_agreement):
    rows = [store(1, brp="X", valid_to=at(96)), store(1, brp="Y", valid_from=at(96))]
    if by_agreement:
        later = agreement(brps=("A-BRP", "Y"), valid_from=at(96))
        rows = [store(1), agreement(brps=("A-BRP", "X"), valid_to=at(96)), later]
    # Gross 6 and 2 MWh, of which 3 are exempt. The other 5 are shared 3 to 1.
    assert fees(settle([*rows, *flows(5, 1), *flows(0, 2, day=3)]), "storage_totals", "party") == [
        ("X", 2250, 3750, 13.99),
        ("Y", 750, 1250, 4.66),
        ("S", 3000, 5000, 18.65),
    ]


def test_each_brp_pays_the_tariff_of_its_own_time_and_an_unknown_one_is_not_guessed(settle):
    rows = [store(1, brp="X"), store(1, valid_from=at(96)), store(1, brp="Y", valid_from=at(192))]
    readings = [each for day in (0, 1, 2, 9) for each in flows(1, 1, day=day)]
    done = settle(
        [*rows, *readings], "--storage-tariff=2026-01-01=2", "--storage-tariff=2026-01-20=10"
    )
    assert fees(done, "storage_totals", "party") == [
        ("", 1000, 1000, 2),
        ("X", 1000, 1000, 2),
        ("Y", 2000, 2000, 12),
        ("S", 4000, 4000, 16),
    ]
    assert "BRP is not known" in done.stdout


def test_each_supplier_and_brp_gets_its_own_points_with_the_seven_totals(settle):
    rows = [
        store(4, storage_meter="M", brp="X"),
        store(3, point="Q", brp="X"),
        store(1, "T", "rivals"),
    ]
    done = settle(
        [*rows, *flows(4, 2), *flows(5, 4.5, "M"), *flows(2, 1, "Q"), *flows(1, 1, "rivals")]
    )
    seven = [
        f"{n}_kwh" for n in ("given", "taken", "gross", "stored", "released", "exempt", "charged")
    ]

    def megawatt_hours(row):
        return [float(kwh) / 1000 if kwh else None for kwh in pick(row, *seven)]

    totals = {row["party"]: megawatt_hours(row) for row in done.table("storage_totals")}
    for party in "SX":
        assert totals[party] == [3, 6, 9, 5, 4.5, 3, 6]
        with (done.directory / f"statements/{party}.storage.csv").open(newline="") as file:
            assert {row["metering_point"]: megawatt_hours(row) for row in csv.DictReader(file)} == {
                "P": [2, 4, 6, 5, 4.5, 2, 4],
                "Q": [1, 2, 3, None, None, 1, 2],
            }
        page = (done.directory / f"statements/{party}.html").read_text()
        assert [text in page for text in (">Q<", "double-counted", "rivals")] == [True, True, False]
