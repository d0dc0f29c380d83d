"""The console in headless Chromium, on a real broker, worker and server."""

import asyncio
import re
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest
from playwright.async_api import async_playwright, expect

from flexmon.rules.deadline import MARKET_ZONE
from tests.support.browser import find_chromium
from tests.support.needs import lacking
from tests.support.records import agreement, declaration, order, reading, steady, telemetry
from tests.support.reserves import fcr_hour

MARKUP = "<script>alert(1)</script>"
expect.set_options(timeout=60_000)


@pytest.fixture
async def browser():
    if not find_chromium():
        lacking("chromium is not installed")
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=find_chromium())
        # Far from Estonia, so that a time by the browser's own clock would show.
        context = await chromium.new_context(timezone_id="America/Lima")
        context.set_default_timeout(60_000)
        context.faults, context.requests = [], []
        context.on("weberror", lambda error: context.faults.append(error.error))
        context.on("dialog", lambda dialog: context.faults.append(dialog.message))
        context.on("console", lambda m: "Failed to load" in m.text or context.faults.append(m.text))
        context.on("request", lambda request: context.requests.append(request.url))
        yield context
        await chromium.close()
        assert context.faults == []


async def signed_in(browser, server, address="/"):
    page = await browser.new_page()
    await page.goto(server.url + address)
    await expect(page.get_by_label("Token")).to_be_focused()
    await page.keyboard.type(server.token)
    await page.keyboard.press("Enter")
    await page.wait_for_selector("#tiles", state="attached")
    return page


async def running_period():
    """One that has run for a minute, and has two left."""
    while not 60 <= time.time() % 900 < 780:
        await asyncio.sleep(1)
    return datetime.fromtimestamp(time.time() // 900 * 900, UTC)


async def test_an_order_from_behind_to_its_final_verdict(deployment, start_server, browser):
    server = start_server()
    deployment.ready_worker()
    now, start = await signed_in(browser, server.ready()), await running_period()
    plot = await browser.new_page()
    await now.evaluate("window.isTheSamePage = true")

    # It is to cut 40 kW of 100, and has done nothing so far.
    idle, where = int(time.time() - start.timestamp()) // 10, {"point": MARKUP, "start": start}
    await deployment.produce(
        agreement("a/b|c", point=MARKUP),
        order(0, 10, 100, provider="a/b|c", start=start),
        declaration(0, -10, provider="a/b|c", **where),
        *(steady(period, 100, **where) for period in (-2, -1)),
        reading(-1, 25, **where),
        telemetry(0, [100] * (idle + 3), **where),
    )
    await expect(now.locator("#pools tbody tr")).to_contain_text(
        re.compile(r"a/b\|c\s+▲\smFRR\s+behind\s+10\skWh\s+10\skWh\s+0\sWh\s+0\sWh\s+10\skWh")
    )
    await expect(now.locator("#points td.metering_point")).to_have_text(MARKUP)
    await plot.goto(server.url + await now.locator("#points td.status a").get_attribute("href"))
    await plot.evaluate("window.isTheSamePage = true")
    await expect(plot.locator("#tiles b").first).to_have_text("behind")
    await expect(plot.locator("#plot .legendtext")).to_contain_text(["baseline", "declared level"])
    await expect(now.locator("#stale")).to_be_empty()

    # Its last ten slots are 90 kW lower, which is 2.5 kWh.
    await deployment.produce(telemetry(0, [100] * 80 + [10] * 10, **where))
    await expect(now.locator("#points td.status")).to_have_text("partial provisional")
    await deployment.produce(reading(0, 22.5, **where))
    await expect(now.locator("#points td.status")).to_have_text("partial final")
    await expect(plot.locator("#tiles")).to_contain_text(
        re.compile(r"partial\s+final.*▲\s2.5\skWh", re.S)
    )
    await expect(plot.locator("#steps")).to_contain_text("It is final")
    await expect(plot.locator("#revisions")).to_contain_text("pending")
    assert await plot.evaluate("document.getElementById('plot').data[0].y[179]") == 10
    assert [await page.evaluate("window.isTheSamePage") for page in (now, plot)] == [True, True]
    assert [
        url for url in browser.requests if not url.startswith(server.url) or server.token in url
    ] == []


async def test_every_view_by_keyboard_on_a_phone(deployment, start_server, browser):
    deployment.ready_worker()
    for point in (MARKUP, "a/b|c", "..", "x" * 64):
        await deployment.produce(
            *(steady(period, kw, point=point) for period, kw in enumerate([40, 38])),
            declaration(1, -1, point=point, provider="<b>"),
            ("telemetry", {"metering_point": point, "start": MARKUP}),
        )
    await deployment.caught_up()
    # A server that starts only now has every result once it is ready, and Tab waits for none.
    page = await signed_in(browser, start_server().ready(), "/day?date=2026-01-15")
    await page.set_viewport_size({"width": 400, "height": 800})

    async def tab_to(text, heading):
        for _ in range(80):
            await page.keyboard.press("Tab")
            if await page.evaluate("document.activeElement.textContent") == text:
                async with page.expect_navigation():
                    await page.keyboard.press("Enter")
                return await check(heading)
        pytest.fail(f"the keyboard does not reach {text}")

    async def check(heading):
        await expect(page.locator("h1")).to_contain_text(heading)
        assert await page.evaluate("document.documentElement.scrollWidth") == 400
        assert await page.locator("main script").count() == 0

    await expect(page.locator("#providers td.provider")).to_have_text("<b>")
    await tab_to("<b>", "<b>")
    await tab_to("12:15\N{EN DASH}12:30", "12:15")
    address = page.url
    for point in (MARKUP, "a/b|c", "..", "x" * 64):
        await page.goto(address)
        await tab_to(point, point)
        await tab_to("12:15\N{EN DASH}12:30", f"{point} 12:15")
        await expect(page.locator("#steps")).to_contain_text("12:15  90 of 90 samples")
        await expect(page.locator("#plot .xtick")).to_contain_text(["12:00", "12:15", "12:30"])
        await check(point)
    await tab_to("Data due", "Data due")
    await expect(page.locator("#rejections td.reason").first).to_contain_text(MARKUP)
    async with page.expect_download() as download:
        await page.get_by_label("Rejections, as CSV").click()
    assert len((await (await download.value).path()).read_text("utf-8").splitlines()) == 5
    await page.get_by_label("Search").fill("B|C")
    async with page.expect_navigation():  # The heading is there before the style sheet is.
        await page.keyboard.press("Enter")
    await check("Search B|C")
    await expect(page.locator("#points td.metering_point")).to_have_text("a/b|c")
    await tab_to("Now", "Now")
    await page.get_by_label("Day", exact=True).fill("2026-01-15")
    await tab_to("Go", "Thursday 15 January 2026")

    # A part that is swapped keeps the keyboard's place.
    await page.locator("#periods td a").focus()
    await deployment.produce(declaration(0, -1, point="new"))
    await expect(page.locator("#periods tbody tr")).to_have_count(2)
    await expect(page.get_by_role("link", name="12:15\N{EN DASH}12:30")).to_be_focused()


async def test_it_says_when_it_is_stale_and_recovers(deployment, start_server, browser):
    await deployment.create_topics()
    server = start_server().ready()
    page = await signed_in(browser, server)
    await expect(page.get_by_role("alert")).to_contain_text("The workers have not been heard from")
    deployment.ready_worker()
    await expect(page.locator("#stale")).to_be_empty()

    (follower,) = (p for p in server.family() if "spawn_main" in " ".join(p.cmdline()))
    follower.send_signal(signal.SIGSTOP)
    await expect(page.get_by_role("alert")).to_contain_text(
        re.compile(r"The server is \d+ s behind")
    )
    server.crash()
    await expect(page.get_by_role("alert")).to_contain_text("The server has not answered since")
    start_server(port=server.port, token=server.token)
    await expect(page.locator("#stale")).to_be_empty()
    await page.get_by_role("button", name="Sign out").click()
    await expect(page.get_by_label("Token")).to_be_visible()


async def test_a_reserve_from_its_day_to_its_plot(deployment, start_server, browser, recently):
    start = recently.replace(minute=0) - timedelta(hours=1)
    server = start_server()
    deployment.ready_worker()
    await deployment.produce(*fcr_hour(0.4, MARKUP, start, provider="A"))
    await deployment.settled()
    day = start.astimezone(MARKET_ZONE).date()
    page = await signed_in(browser, server.ready(), f"/day?date={day}")
    reserves = page.get_by_role("region", name="Reserves")
    await reserves.locator("tbody a").first.click()
    await expect(reserves).to_contain_text("low gain")
    await expect(reserves).to_contain_text(MARKUP)
    await reserves.get_by_role("link", name="short").click()
    await expect(page.locator("#reserve-plot .legendtext")).to_have_text(
        ["band", "signal", "response"]
    )
    await expect(page.locator("#steps")).to_contain_text("fits 0.40 times the line")
