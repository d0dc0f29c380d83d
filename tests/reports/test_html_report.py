"""The report, in a real browser with no network."""

import re
from datetime import UTC, datetime

import pytest

from flexmon.reports.html import activations, report
from tests.support.browser import wait_for_subject
from tests.support.commands import file_flags
from tests.support.records import agreement, baseline, declaration, reading, steady, telemetry

ODD_IDS = ['<img src=x onerror="document.title=1">', "</script><b>x</b>", "0012", "{{ 7 * 7 }}"]


@pytest.fixture
def look(open_page, check, tmp_path):
    """Run `check`, and then a function on its report's page."""

    def run(records, inspect, *flags):
        assert check(*file_flags(tmp_path, records), *flags).returncode == 0
        open_page(tmp_path / "out/report.html", inspect)

    return run


@pytest.fixture
def provider_rows(check, tmp_path):
    """Run `check`, and give the text of the providers' table, which needs no browser."""

    def run(records, *flags):
        assert check(*file_flags(tmp_path, records), *flags).returncode == 0
        page = (tmp_path / "out/report.html").read_text("utf-8")
        rows = re.findall(r'<th scope="row">(.*?)</tr>', page, re.DOTALL)
        return [" ".join(re.sub("<.*?>", "", row).split()) for row in rows]

    return run


def traces(page, plot):
    listed = page.evaluate(f"document.getElementById('{plot}').data")
    return {trace["name"]: trace["y"] for trace in listed}


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def tiles(page):
    return texts(page, "#declared, #delivered, #missing")


def cut(point, kw, **declared):
    """40 kW, and then `kw` under a declared cut of 1 kWh."""
    power = [steady(0, 40, point=point), steady(1, kw, point=point)]
    return [*power, reading(1, kw / 4, point=point), declaration(1, -1, point=point, **declared)]


def shared(first_kwh, second_kwh):
    """A fall of 2 kWh at a point for which the providers A and B both declare."""
    return [
        *cut("shared", 32)[:-1],
        declaration(1, first_kwh, point="shared", id="a", provider="A"),
        declaration(1, second_kwh, point="shared", id="b", provider="B"),
    ]


def test_the_portfolio_and_each_activations_plot(look):
    gapped = [
        telemetry(0, [8] * 100 + [None] + [12] * 79, point="gap"),
        declaration(1, 2, point="gap"),
    ]
    submitted = [agreement(methodology=1, point="M"), baseline(1, 5, point="M")]
    submitted += [reading(1, 4, point="M"), declaration(1, -1, point="M")]

    def inspect(page):
        wait_for_subject(page, "gap, 2026-01-15 12:15")
        assert tiles(page) == ["5 kWh", "2.25 kWh", "2.75 kWh"]
        assert "2.75 kWh not delivered, of which 2 kWh is unverifiable" in texts(page, ".tile")
        assert texts(page, "#rows .number")[:4] == ["▼ 2 kWh", "none counts", "▲ 1 kWh", "▲ 250 Wh"]
        assert page.locator("#worst button").all_inner_texts() == ["gap", "some"]
        assert traces(page, "energy") == {"declared": [3, -2], "delivered": [2.25, 0]}
        ticks = page.locator("#energy .ytick").all_text_contents()
        assert [ticks[0], ticks[-1]] == ["▼\xa02\xa0kWh", "▲\xa03\xa0kWh"]
        assert traces(page, "verdicts") == {"reliable": [2], "partial": [1], "unverifiable": [1]}
        assert traces(page, "power")["10-second power"][99:102] == [8, None, 12]
        for place in ("#noticed", "#findings"):
            assert "1 of 90 samples, the first at 2026-01-15 12:16:40." in page.text_content(place)
        assert not re.search(r"\d\dZ", page.text_content("main"))

        page.click("#worst button:text-is('some')")
        wait_for_subject(page, "some")
        assert traces(page, "power") == {
            "10-second power": [40] * 90 + [39] * 90 + [None] * 90,
            "baseline": [40, 40, None],
            "declared level": [36, 36, None],
            "meter": [None, None, None, 39, 39, None],
        }
        assert page.locator("#power .scatterlayer path.js-line").count() == 4
        assert texts(page, "#energies dd") == ["10 kWh", "9.75 kWh", "▲ 1 kWh", "▲ 250 Wh"]

        page.fill("#search", "")
        page.select_option("#verdict", "reliable")
        assert page.locator("#rows button").all_inner_texts() == ["M", "all"]
        wait_for_subject(page, "M, 2026")
        assert list(traces(page, "power")) == ["baseline", "declared level", "meter"]

    look([*cut("all", 36), *cut("some", 39), *gapped, *submitted], inspect)


def test_a_meter_alone_sets_the_plots_unit(look):
    def inspect(page):
        wait_for_subject(page, "P")
        assert traces(page, "power") == {"meter": [None, None, None, 300, 300, None]}

    look([reading(1, 75), declaration(1, -1)], inspect)


def test_ids_stay_text(look):
    records = [record for point in ODD_IDS for record in cut(point, 39, provider=point)]
    records += [declaration(1, 0.5, point=point, id="b", provider=point) for point in ODD_IDS]

    def inspect(page):
        wait_for_subject(page)
        assert page.locator("#worst button").all_inner_texts() == sorted(ODD_IDS)
        for row, point in enumerate(sorted(ODD_IDS)):
            page.locator("#rows tr").nth(row).click()
            wait_for_subject(page, point)
            assert point in page.inner_text("#outcome")
            assert point in page.text_content("#findings")
        assert page.locator("#providers tbody button").all_inner_texts() == sorted(ODD_IDS)
        for point in ODD_IDS:
            page.select_option("#provider", label=point)
            wait_for_subject(page, point)
            assert page.locator("#rows .id").all_inner_texts() == [point, point]
        assert page.title() == "flexmon report"
        assert page.locator("img, #rows b, #worst b, #providers b, #outcome b").count() == 0

    look(records, inspect)


def test_a_long_list_is_paged_and_says_what_it_leaves_out(look, monkeypatch):
    monkeypatch.setattr(report, "MOST_ACTIVATIONS", 450)
    monkeypatch.setattr(activations, "_BLOCKS_AT_ONCE", 2)
    records = [record for n in range(500) for record in cut(f"P{n:03}", 36 + n * 0.008)]

    def inspect(page):
        wait_for_subject(page, "P499")
        assert traces(page, "power")["10-second power"][90] == 39.992
        assert "Only the 450 that fell furthest short" in page.inner_text(".warning")
        assert texts(page, "#declared") == ["500 kWh"]
        page.click("#next")
        assert page.inner_text("#count") == "11 to 20 of 450"
        page.fill("#search", "p300")
        wait_for_subject(page, "P300")
        assert traces(page, "power")["10-second power"][90] == 38.4

    look(records, inspect)


def test_a_report_with_nothing_declared_still_has_its_findings(look):
    def inspect(page):
        assert "Nothing was declared" in page.inner_text("body")
        assert "P, 2026-01-15 12:00: Telemetry has the meter's size" in page.text_content(
            "#findings"
        )

    look([steady(0, -4), reading(0, 1)], inspect)


def test_providers_have_totals_and_filter_the_whole_page(look):
    large = [steady(0, 40_000, point="large"), steady(1, 34_000, point="large")]
    large += [declaration(1, -2000, point="large", provider="B")]
    records = [*cut("small", 39, provider="A"), *cut("nameless", 36), *large, *shared(-1, -3)]

    def inspect(page):
        wait_for_subject(page, "large")
        # The shared point's 2 kWh go 1 to 3, and its period counts once in the total.
        assert texts(page, "#providers :is(tbody, tfoot) tr") == [
            "B 2 2 0 Wh 2.003 MWh 1.502 MWh 501.5 kWh 75.0%",
            "A 2 2 0 Wh 2 kWh 750 Wh 1.25 kWh 37.5%",
            "no provider named 1 1 0 Wh 1 kWh 1 kWh 0 Wh 100.0%",
            "all providers 4 4 0 Wh 2.006 MWh 1.503 MWh 502.8 kWh 74.9%",
        ]
        page.click("#providers button:text-is('A')")
        wait_for_subject(page, "small")
        assert tiles(page) == ["2 kWh", "750 Wh", "1.25 kWh"]
        assert texts(page, "#worst tbody tr") == ["small 1 1 kWh 750 Wh", "shared 1 1 kWh 500 Wh"]
        assert traces(page, "energy") == {"declared": [2], "delivered": [0.75]}
        assert traces(page, "verdicts") == {"partial": [2]}
        assert texts(page, "#rows .number") == ["▲ 1 kWh", "▲ 250 Wh", "▲ 1 kWh", "▲ 500 Wh"]

        page.click("#worst button:text-is('shared')")
        wait_for_subject(page, "shared")
        assert texts(page, "#outcome .id") == ["A", "B"]
        assert texts(page, "#energies dd")[2:] == ["▲ 4 kWh", "▲ 2 kWh"]

        page.select_option("#provider", label="no provider named")
        wait_for_subject(page, "nameless")
        assert texts(page, "#rows button") == ["nameless"]

    look(records, inspect)


def test_declarations_that_rulebook_1_nets_go_to_no_provider(provider_rows):
    assert provider_rows(shared(-4, 1), "--rulebook=1") == [
        "no provider named 1 1 0 Wh 3 kWh 2 kWh 1 kWh 66.7%",
        "all providers 1 1 0 Wh 3 kWh 2 kWh 1 kWh 66.7%",
    ]


def test_the_total_covers_providers_that_have_no_row(provider_rows, monkeypatch, tmp_path):
    monkeypatch.setattr(report, "MOST_PROVIDERS", 2)
    records = [r for kw in (37, 38, 39) for r in cut(f"P{kw}", kw, provider=f"at-{kw}")]
    assert provider_rows(records) == [
        "at-39 1 1 0 Wh 1 kWh 250 Wh 750 Wh 25.0%",
        "at-38 1 1 0 Wh 1 kWh 500 Wh 500 Wh 50.0%",
        "all providers 3 3 0 Wh 3 kWh 1.5 kWh 1.5 kWh 50.0%",
    ]
    assert "the 2 of 3 that fell" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_shortfall_is_not_rounded_away(provider_rows):
    records = [steady(0, 40_000), steady(1, 20_000.004), declaration(1, -5000)]
    assert provider_rows(records)[-1].endswith("5 MWh 5 MWh 1 Wh 99.9%")


def test_pending_periods_in_the_hour_that_autumn_repeats(look):
    night = {"start": datetime(2025, 10, 26, tzinfo=UTC)}

    def inspect(page):
        wait_for_subject(page)
        assert texts(page, "#rows time") == ["2025-10-26 03:30 EEST", "2025-10-26 03:30 EET"]
        assert page.inner_text("#period") == "2025-10-26T03:30:00+03:00"
        assert traces(page, "energy") == {"declared": [2, 1], "pending": [2, 1]}
        assert texts(page, "#delivered, #missing, #pending") == ["unknown", "unknown", "3 kWh"]
        assert texts(page, "#checks") == ["no 3% check could be made"]
        assert texts(page, "#providers tfoot td")[-3:] == ["unknown"] * 3
        assert texts(page, "#rows .number") == ["▲ 2 kWh", "unknown", "▲ 1 kWh", "unknown"]
        assert texts(page, "#energies dd") == ["10 kWh", "unknown", "▲ 2 kWh", "unknown"]

    records = [steady(1, 40, **night), declaration(2, -2, **night), declaration(6, -1, **night)]
    look(records, inspect, "--as-of=2025-10-26T03:00:00Z")


def test_it_fits_a_phone_and_works_by_keyboard(look):
    name = "a-provider-with-a-very-long-name" * 2
    records = [*cut("38ZEE-00720089-N" * 3, 39, provider=name), *shared(-1234.5, 2345.6)]

    def tab_to(page, selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        raise AssertionError(f"Tab does not reach {selector}")

    def inspect(page):
        page.set_viewport_size({"width": 400, "height": 800})
        page.reload()
        wait_for_subject(page, "shared")
        overflowing = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.id)"
        assert page.locator("html, .card, .scroll, .tile").evaluate_all(overflowing) == []

        tab_to(page, "#rows tr:last-child button")
        page.keyboard.press("Enter")
        wait_for_subject(page, "38ZEE")
        assert page.locator("#rows button[aria-current=true]:focus").count() == 1
        tab_to(page, "#providers button:text-is('A')")
        page.keyboard.press("Enter")
        wait_for_subject(page, "shared")
        assert texts(page, "#rows .id") == ["shared", "A"]

    look(records, inspect)
