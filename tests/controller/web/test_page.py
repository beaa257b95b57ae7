"""The operator page in Chromium, served by the real daemon on the simulated plant."""

import asyncio
import pkgutil
import re
from contextlib import asynccontextmanager

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from config.examples import example_path
from config.schema.site import Site
from config.schema.unit_choice import Units
from controller.commissioning.paper_check import load_checked_site
from controller.service.background import planner
from controller.web import archive
from controller.web.api_schema import Status
from controller.web.terminal import print_status
from simulators.faults import Fault
from tests.support.chernihiv import chernihiv
from tests.support.editable import editable
from tests.support.hillside import WIRED_POINT, hillside, uploading
from tests.support.programs import require_program
from tests.support.secured import OPERATOR, VIEWER, log_in_on_page
from tests.support.served import TOKEN, served
from tests.support.sites import bobrovytsia, bobrovytsia_dict
from tests.support.views import showing

pytestmark = pytest.mark.asyncio(loop_scope="module")

PATIENCE_MS = 60_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PANEL, PHONE = {"width": 1024, "height": 768}, {"width": 360, "height": 740}
CHART_PANELS = re.compile(r"/api/(trends|plan|curves|today)")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def page():
    """One tab for all the tests, since a new window costs more than most of them. Each has a port of its own."""
    path = require_program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=[*QUIET, "--disable-gpu"])
        page = await browser.new_page(timezone_id="America/Lima", ignore_https_errors=True)
        page.set_default_timeout(PATIENCE_MS)
        await page.clock.install()
        yield page
        await browser.close()


@pytest.fixture(autouse=True)
def without_worker_processes(monkeypatch):
    """Each query and plan would start Python anew. The release's tests put the same to the real workers."""

    async def in_thread(function, *arguments, timeout_s):
        try:
            return await asyncio.to_thread(pkgutil.resolve_name(function), *arguments)
        except Exception as error:
            raise planner.WorkerError(repr(error)) from error

    for module in (archive, planner):
        monkeypatch.setattr(module, "in_worker", in_thread)


@asynccontextmanager
async def opened(page, loop, *, charts=False, allowed=(), name=None):
    """Fails on a request to another origin, and on any error in the console that is not `allowed`."""
    errors, urls, held = [], [], []
    listeners = {
        "console": lambda message: errors.append(message.text) if message.type == "error" else None,
        "pageerror": lambda error: errors.append(str(error)),
        "request": lambda request: urls.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        await page.set_viewport_size(PANEL)
        if charts:
            await loop.recorded()
        else:
            await page.route(CHART_PANELS, lambda route: held.insert(0, route))  # the status must not wait for them
        await page.goto(loop.url)
        if name:
            await log_in_on_page(page, name)
        await expect(page.locator("body")).to_have_attribute("data-link", "live")
        yield
        assert [url for url in urls if not url.startswith(f"{loop.url}/")] == []
        assert [error for error in errors if not any(text in error for text in allowed)] == []
    finally:
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        while held:
            await held.pop().abort()
        await page.goto("about:blank")
        await page.unroute_all()


async def next_poll(page):
    """Moves the page's clock on, to spare the second for which it rests between two requests for the status."""
    await page.clock.fast_forward(1000)


async def shown(locator):
    return float(re.search(r"[-+]?[\d.]+", (await locator.inner_text()).replace("\N{MINUS SIGN}", "-"))[0])


def pump_row(page, name):
    return page.locator(".pump", has=page.get_by_text(name, exact=True))


async def chart(page, title):
    """The ranges of its axes, and its lines' values by their names."""
    plot = page.locator("figure", has=page.get_by_role("heading", name=title, exact=True)).locator(".js-plotly-plot")
    return await plot.evaluate(
        "({layout, data}) => ({x: layout.xaxis.range, y: layout.yaxis.range,"
        " lines: Object.fromEntries(data.map(({name, y}) => [name, y]))})"
    )


async def with_a_long_record(route):
    answer = await route.fetch()
    await route.fulfill(json=await answer.json() | {"recorded_s": 1e7})


async def assert_fits_both_screens(page):
    for size in (PHONE, PANEL):
        await page.set_viewport_size(size)
        assert await page.evaluate("document.documentElement.scrollWidth") <= size["width"]


async def test_the_town_is_shown_as_it_runs(page, tmp_path):
    site = chernihiv(period_s=4.0)
    # A permit comes only after the first heartbeats, and the town would then be planned a second time.
    site.stations["polubotky"] = site.stations["polubotky"].model_copy(update={"permit": None, "heartbeat": None})
    async with served(site, tmp_path, 900.0) as loop:
        await loop.run(320)
        async with opened(page, loop, charts=True):
            await expect(page.locator("#verdict")).to_have_text("The town has pressure")
            await expect(page.locator("#clock")).to_have_text("2026-03-02 02:05:20 Europe/Kyiv")
            for name, surplus_m in loop.plant.surplus_m.items():
                value = page.locator(".point", has_text=name).locator(".surplus")
                assert await shown(value) == pytest.approx(surplus_m, abs=0.2)
            flows = await page.locator(".station .figures div", has_text="Flow").all()
            assert sum([await shown(flow) for flow in flows]) == pytest.approx(900, rel=0.02)
            await expect(page.locator(".pump.running")).to_have_count(sum(p.running for p in loop.plant.pumps.values()))
            for panel, count in {"trends": 8, "plan": 5, "curves": 4}.items():
                await expect(page.locator(f"#{panel} .legend")).to_have_count(count)
            await expect(page.locator("#today")).to_contain_text(re.compile(r"Energy\d+ kWh"))

            trace = await page.evaluate("document.querySelector('#trends .plot').data[2]")
            assert trace["x"][-1] == "2026-03-02 02:05:20"
            assert set(trace["y"][:300]) == {None}  # before the record began
            assert trace["y"][-5] is not None
            async with page.expect_response("**/api/trends?hours=1"):  # which is all that there is
                await page.get_by_role("button", name="30 d").click()
            assert (await chart(page, "ΔH at the points"))["x"] == ["2026-03-02 02:00:00", "2026-03-02 02:05:20"]
            await page.route("**/api/trends?hours=1", with_a_long_record, times=1)
            async with page.expect_response("**/api/trends?hours=720"):
                await page.get_by_role("button", name="30 d").click()
            await assert_fits_both_screens(page)


async def test_an_edit_changes_the_units_everywhere(page, tmp_path, capsys):
    site = bobrovytsia(control={"period_s": 5}, points={"hill": {"target_surplus_m": 2.0}})
    async with served(site, tmp_path, 250.0) as loop:
        await loop.run(300)
        async with opened(page, loop, charts=True):
            await expect(page.locator("#trends")).to_contain_text("L/s")
            loop.daemon.reconfigure(loop.daemon.site.model_copy(update={"units": Units(pressure="psi", flow="gpm")}))
            await loop.run(5)
            await next_poll(page)
            await expect(page.locator("#points")).to_contain_text("target 2.8\xa0psi")  # 1 m is 1.4224 psi
            flow = page.locator(".station .figures div", has_text="Flow")
            assert await shown(flow) == pytest.approx(3963, rel=0.02)  # 1 L/s is 15.85 gpm
            await expect(page.locator(".decision")).to_contain_text(re.compile(r"\d gpm needs [\d.]+ psi"))
            for panel in ("#trends", "#curves"):
                await expect(page.locator(panel)).to_contain_text("gpm")
            await expect(page.locator("#trends .plot").nth(2)).to_contain_text("psi")
            assert not re.search(r"L/s|\sm\b(?!³)", await page.locator("main").inner_text())

            status = await loop.get("/api/status")
            station = status["stations"]["bobrovytsia"]
            assert station["flow_l_s"] == pytest.approx(250, rel=0.02)
            assert (await chart(page, "ΔH at the points"))["lines"]["Target"][-1] == pytest.approx(2.845, abs=0.001)
            assert (await chart(page, "Flow"))["lines"]["bobrovytsia"][-5] == pytest.approx(3963, rel=0.02)
            curves = await chart(page, "bobrovytsia")
            assert curves["lines"]["Measured"] == pytest.approx([1.4224 * station["head_m"]], rel=1e-3)
            assert curves["y"][1] > max(curves["lines"]["p1 at full speed"])
            assert (await chart(page, "Power of all stations"))["x"][0] == "2026-03-02 02:00"  # not from midnight

    print_status(Status.model_validate(status))
    printed = capsys.readouterr().out
    assert re.search(
        rf"bobrovytsia +{15.8503 * station['flow_l_s']:.0f} +{1.42236 * station['pressure_m']:.1f} ", printed
    )
    assert not re.search(r"L/s|\sm\b(?!³)", printed)


async def test_names_stay_text(page, tmp_path):
    name = '<b>x</b><a href="/x">&amp;%{y}</a>'
    table = bobrovytsia_dict(name=f"<img src=x>{'W' * 80}", control={"period_s": 5})
    table["points"] = {name: table["points"]["hill"]}
    table["stations"] = {name: table["stations"]["bobrovytsia"]}
    async with served(Site.model_validate(table), tmp_path) as loop:
        await loop.run(40)
        async with opened(page, loop, charts=True):
            await expect(page.locator("#site")).to_have_text(table["name"])
            for place in (".point b", ".station h2", "#curves h3", "#trends .legendtext"):
                await expect(page.locator(place).first).to_have_text(name)
            await expect(page.locator("main a, img")).to_have_count(0)
            await assert_fits_both_screens(page)


async def test_the_margin_and_the_achieved_share(page, tmp_path, monkeypatch):
    met_shares = {}
    showing(monkeypatch, margins_m={"hill": 1.2}, met_shares=met_shares)
    async with (
        served(bobrovytsia(points={"hill": {"reliability": 0.99}}), tmp_path) as loop,
        opened(page, loop),
    ):
        line = page.locator(".point .reliability")
        await expect(line).to_have_text("Margin 1.20 m; share of minutes not known yet, 99.0 % wanted")
        met_shares["hill"] = 0.9897
        await loop.run(1)
        await next_poll(page)
        await expect(line).to_have_text("Margin 1.20 m; target met in 98.9 % of minutes, 99.0 % wanted")
        await expect(page.locator(".point .aim")).to_have_attribute("style", "left: 70%;")  # 1.2 m on a scale of ±3 m
        await assert_fits_both_screens(page)


async def test_a_wide_margin_widens_the_scale_and_the_band(page, tmp_path, monkeypatch):
    showing(monkeypatch, margins_m={"hill": 4.0}, surplus_m={"hill": -2.0})
    async with (
        served(bobrovytsia(points={"hill": {"reliability": 0.99}}), tmp_path) as loop,
        opened(page, loop),
    ):
        await expect(page.locator(".point .aim")).to_have_attribute("style", "left: 75%;")  # on a scale of ±8 m
        await expect(page.locator("#verdict")).to_have_text("The town has pressure")


async def test_advice_stands_beside_what_runs(page, tmp_path):
    site = bobrovytsia(control={"mode": "advisory"})
    async with served(site, tmp_path, 120.0, pumps={"running_hz": {"p1": 49.0}}) as loop:
        await loop.run(30)
        async with opened(page, loop):
            await expect(page.locator("#mode")).to_contain_text("ADVISORY")
            await expect(page.locator("th.would")).to_have_text("Freehead would")
            await expect(pump_row(page, "p1").locator(".speed")).to_have_text("49.0 Hz")
            assert await shown(pump_row(page, "p1").locator(".would")) < 49


async def test_an_alarm_is_acknowledged_and_a_pump_is_reset(page, tmp_path):
    table = bobrovytsia_dict(control={"period_s": 2, "max_resets": 0})
    async with served(Site.model_validate(table), tmp_path) as loop:
        await loop.run(60)
        name = min(loop.running)
        loop.plant.inject(Fault(kind="trip", target=name, for_s=10))
        await loop.run(20)

        def lock_out():
            return loop.reports[-1].outcome.state.pumps["bobrovytsia"][name].lock_out

        async with opened(page, loop, allowed=["401"]):
            alarm = page.locator(".alarm", has_text="locked-out")
            await alarm.get_by_role("button").click()
            for token, prompt in (("mistyped", "needs the token"), (TOKEN, "was refused")):
                await expect(page.locator("#token-dialog[open]")).to_contain_text(prompt)
                await page.get_by_label("Token", exact=True).fill(token)
                await page.keyboard.press("Enter")
            await expect(alarm).to_contain_text("acknowledged")
            alarms = (await loop.get("/api/status"))["alarms"]
            assert [alarm["code"] for alarm in alarms if alarm["acknowledged"]] == ["locked-out"]
            await assert_fits_both_screens(page)

            await page.get_by_role("button", name="Reset…").click()
            await page.get_by_role("button", name="Cancel").click()
            await loop.run(2)
            assert lock_out()
            await page.get_by_role("button", name="Reset…").click()
            async with page.expect_response("**/api/pumps/reset"):
                await page.get_by_role("button", name="Reset the pump").click()
            await loop.run(2)
            assert not lock_out()
            await next_poll(page)
            await expect(pump_row(page, name)).not_to_contain_text("LOCKED OUT")


async def test_low_unknown_stale_and_lost_are_unmistakable_and_pass(page, tmp_path):
    site = bobrovytsia(control={"period_s": 5})
    async with served(site, tmp_path) as loop, opened(page, loop, allowed=["ERR_FAILED"]):
        verdict, banner = page.locator("#verdict"), page.locator("#link")
        await expect(verdict).to_have_text("Pressure is low at hill")  # no pump has started yet
        await loop.run(240)
        await next_poll(page)
        await expect(verdict).to_have_text("The town has pressure")

        loop.stall(60)
        await next_poll(page)
        await expect(banner).to_contain_text("STALE DATA: no control cycle for 60 s")
        await expect(verdict).to_have_text("The pressure now is not known")
        loop.stall(0)
        await next_poll(page)
        await expect(banner).to_be_hidden()

        await page.route("**/api/status", lambda route: route.abort())
        await next_poll(page)
        await expect(banner).to_contain_text("CONNECTION LOST: values are from 2026-03-02")
        await expect(verdict).to_have_text("The pressure now is not known")
        await page.unroute("**/api/status")
        await next_poll(page)
        await expect(banner).to_be_hidden()

        loop.plant.inject(Fault(kind="nan", target="hill.pressure"))
        await loop.run(30)
        await next_poll(page)
        await expect(verdict).to_have_text("Pressure is not known at hill")
        await expect(page.locator(".surplus")).to_have_text("ΔH— m")
        await expect(page.locator(".needle")).to_have_count(0)


async def test_a_tower_is_shown_with_its_schedule(page, tmp_path):
    site = load_checked_site(example_path("tower"))
    site = site.model_copy(update={"control": site.control.model_copy(update={"period_s": 10.0})})
    async with served(site, tmp_path, 100.0, towers={"level_m": {"hill": 3.0}}) as loop:
        await loop.run(600)
        async with opened(page, loop, charts=True):
            assert await shown(page.locator(".tower .level")) == pytest.approx(loop.plant.levels_m["hill"], abs=0.03)
            await expect(page.locator("#pressure-panel .tag")).to_have_count(0)
            await expect(page.locator("#today")).to_contain_text(re.compile(r"Cost[\d.]+ EUR"))
            await expect(page.locator("#trends")).to_contain_text("Level in hill")
            for title in ("Level in hill", "EUR per kWh", "Demand forecast"):
                await expect(page.locator("#plan")).to_contain_text(title)
            plan, today = await loop.get("/api/plan"), await loop.get("/api/today")
            assert plan["slots"][0]["price"] == pytest.approx(0.07)
            assert plan["slots"][0]["levels_m"]["hill"][0] == pytest.approx(3.0, abs=0.02)
            assert plan["towers"]["hill"]["level_m"][-1] == pytest.approx(loop.plant.levels_m["hill"], abs=0.1)
            assert today["cost"] == pytest.approx(0.07 * today["energy_kwh"], abs=0.01)
            assert 'freehead_tower_level_m{tower="hill"}' in (await loop.client.get("/metrics")).text
            await assert_fits_both_screens(page)

            for slot in plan["slots"]:  # a forecast from a day's record has a band
                slot["demand_band_l_s"] = [0.9 * slot["demand_l_s"], 1.1 * slot["demand_l_s"]]
            await page.evaluate("async (plan) => (await import('/static/plan.js')).showPlan(plan)", plan)
            await expect(page.locator("#plan figure", has_text="Demand forecast")).to_contain_text("Band")

            loop.plant.inject(Fault(kind="nan", target="hill.level"))
            await loop.run(60)
            await next_poll(page)
            await expect(page.locator(".tower .tag")).to_have_text("? UNKNOWN")
            await expect(page.locator(".tower .level")).to_contain_text("—")
            assert "freehead_tower_level_m{" not in (await loop.client.get("/metrics")).text


async def test_a_setpoint_and_a_logger_between_uploads_are_shown_without_pumps(page, tmp_path, monkeypatch):
    uploading(monkeypatch, [(age_s, 21.5) for age_s in range(43_200, 7199, -900)])
    async with served(hillside(WIRED_POINT, {"control": {"period_s": 5}}), tmp_path, 20.0) as loop:
        await loop.run(60)
        async with opened(page, loop, charts=True):
            await expect(page.locator("#verdict")).to_have_text("Awaiting the next upload from far-end")
            await expect(page.locator(".point")).to_contain_text("21.5\xa0m (2.0\xa0h\xa0ago)")
            await expect(page.locator(".point .tag")).to_have_text("awaiting upload")
            written = page.locator(".station .figures div", has_text="Setpoint written")
            assert await shown(written) == pytest.approx(loop.reports[-1].outcome.setpoints["booster"][0], abs=0.06)
            titles = ["ΔH at the points", "Flow", "Pressure and setpoint at booster"]
            await expect(page.locator("#trends h3")).to_have_text(titles)
            await expect(page.locator("#plan-panel")).to_be_hidden()
            await expect(page.locator(".station table, .doubt, .outdated")).to_have_count(0)


async def test_over_tls_an_operator_changes_each_setting_only_once_it_is_confirmed(page, tmp_path):
    def at_night_in_bar(text):
        timetable = 'timetable = [{ start = "23:00", end = "05:00", target_surplus_m = -1 }]'
        return text.replace("reliability = 0.99", timetable) + '[units]\npressure = "bar"\n'

    async def press(name, within="dialog[open]"):
        await page.locator(within).get_by_role("button", name=name).click()

    async def confirm(told, then_shown):
        await expect(page.locator("#change-dialog")).to_contain_text(told)
        await press("Make the change")
        await loop.cycling(expect(page.locator("#settings")).to_contain_text(then_shown))

    async with (
        editable(tmp_path, alter=at_night_in_bar, secure=True) as loop,
        opened(page, loop, allowed=["409"], name=OPERATOR),
    ):
        assert page.url.startswith("https:")
        before = loop.path.read_text()
        await press("Switch to advisory…", "#settings")
        await press("Cancel")
        await press("Change target…", "#settings")
        await page.get_by_label("New target, bar").fill("4")  # 40.8 m
        await press("Continue")
        await page.get_by_label("New target, bar").fill("0.15")
        await press("Continue")
        await expect(page.locator("#change-warning")).to_contain_text("until Monday 05:00")
        assert loop.path.read_text() == before
        await confirm("from 0.000 bar to +0.150 bar", "target +0.150 bar")
        await press("Take out…", "#settings li:has-text('p3')")
        await confirm("from in service to out of service", "p3 out of service")
        await press("Put back…", "#settings")
        await confirm("from out of service to in service", "p3 in service")

        await press("Switch to advisory…", "#settings")
        await expect(page.locator("#change-dialog")).to_be_visible()
        await loop.save(loop.path.read_text() + "# mine\n")
        await press("Make the change")
        await expect(page.locator("#failure-dialog")).to_contain_text("has changed")
        await press("Close")
        await press("Switch to advisory…", "#settings")
        await confirm("from auto to advisory", "Mode advisory")
        await expect(page.locator("#audit")).to_contain_text("changed from 0 m to 1.53 m (0.000 bar to 0.150 bar)")
        await assert_fits_both_screens(page)

        async with page.expect_event("load"):
            await page.get_by_role("button", name="Log out").click()
        await log_in_on_page(page, VIEWER)
        await expect(page.locator("#settings")).to_contain_text("target +0.150 bar")
        await expect(page.locator("#settings button:visible")).to_have_count(0)
        assert [each.who for each in loop.daemon.audit.latest if each.action == "change"] == [OPERATOR] * 4
    site = load_checked_site(loop.path)
    assert (site.points["hill"].target_surplus_m, site.control.mode) == (1.53, "advisory")
