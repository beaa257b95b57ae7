"""Logging in with Chromium, over TLS."""

from playwright.async_api import async_playwright, expect

from tests.support.faults import alter_record
from tests.support.programs import require_program
from tests.support.secured import OPERATOR, VIEWER, log_in_on_page, secured
from tests.support.sites import bobrovytsia

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


async def test_a_viewer_looks_and_an_operator_acts(tmp_path):
    path, errors = require_program("chromium"), []
    expect.set_options(timeout=60_000)
    async with secured(bobrovytsia(control={"period_s": 5}), tmp_path) as loop, async_playwright() as playwright:
        alter_record(loop.daemon.latest.outcome.state, "p2", lock_out="failed 4 times")
        await loop.run(10)
        browser = await playwright.chromium.launch(executable_path=path, args=QUIET)
        page = await browser.new_page(ignore_https_errors=True)
        page.on("pageerror", lambda error: errors.append(error))
        for panel in ("trends*", "plan", "curves", "today"):  # charts are slow, and tested elsewhere
            await page.route(f"**/api/{panel}", lambda route: route.abort())
        await page.goto(loop.url)
        alarm = page.locator(".alarm", has_text="locked-out")

        await log_in_on_page(page, VIEWER, "wrong")
        await expect(page.locator("#login")).to_contain_text("wrong")
        await log_in_on_page(page, VIEWER)
        await expect(page.locator("#who")).to_have_text("viktor (viewer)")
        await expect(alarm).to_be_visible()
        assert await page.locator("[data-action]").count() >= 2
        assert await page.locator("[data-action]:visible").count() == 0
        async with page.expect_event("load"):
            await page.get_by_role("button", name="Log out").click()

        await log_in_on_page(page, OPERATOR)
        await alarm.get_by_role("button").click()
        await expect(alarm).to_contain_text("acknowledged")
        await page.get_by_role("button", name="Reset…").click()
        async with page.expect_response("**/api/pumps/reset"):
            await page.get_by_role("button", name="Reset the pump").click()
        await loop.run(5)
        assert not loop.daemon.latest.outcome.state.pumps["bobrovytsia"]["p2"].lock_out
        await expect(page.locator("#audit li").first).to_contain_text(OPERATOR)

        loop.stall(12 * 3600)
        await expect(page.locator("#login")).to_contain_text("has ended")
        assert "Bobrovytsia" not in await page.content()
        loop.stall(0)
        await browser.close()
        done = [(each.who, each.action) for each in loop.daemon.audit.latest][1:]
    assert done == [
        *((VIEWER, action) for action in ("login-refused", "login", "logout")),
        *((OPERATOR, action) for action in ("login", "acknowledge", "reset", "logout")),
    ]
    assert errors == []
