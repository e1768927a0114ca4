"""The dashboard and the report in Chromium."""

import re
import shutil
from urllib.parse import quote

import pytest
import web_farm
from web_farm import BARE, SLIPPED, START, TODAY

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=30_000)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("no Chromium on PATH; on Debian, apt install chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open an address. The test fails on any console error, and on any request to elsewhere."""
    contexts, troubles = [], []

    def open_page(url, **options):
        contexts.append(browser.new_context(**options))
        page, home = contexts[-1].new_page(), "/".join(url.split("/")[:3])
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda r: r.url.startswith((home, "data:", "blob:")) or troubles.append(r.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert troubles == []


def drawn(page, title):
    plot = page.locator(f'.plot[aria-label^="{title}"]').first
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    expect(plot.locator("svg").first).to_be_visible()
    return plot


def test_from_the_farm_to_a_finding_and_a_changed_plan_by_keyboard(visit, tmp_path):
    with web_farm.client(web_farm.copy(tmp_path)) as client:
        page = visit(str(client.base_url))
        expect(page.locator(".attention li").first).to_contain_text(f"{SLIPPED} Alarm")
        for _ in range(12):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == "Grouted connection":
                break
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text("Urgent")
        page.wait_for_load_state()  # the script that remembers the name comes after the form
        page.get_by_label("Result").press("r")
        page.get_by_label("Note").press_sequentially("<b>new grout</b>")
        page.get_by_label("Your name").press_sequentially("Kim")
        page.keyboard.press("Enter")

        expect(page.locator(".notice.done")).to_contain_text("takes in all findings")
        expect(page.locator(".changes")).to_contain_text(re.compile(rf"later\s*{TODAY:%Y-%m-%d}"))
        expect(page.locator(".plan tbody tr")).to_have_count(1)
        expect(page.locator(".plan")).not_to_contain_text("Urgent")
        page.get_by_role("link", name="Findings").press("Enter")
        expect(page.locator("tbody")).to_contain_text(re.compile("repaired.*<b>new grout</b>.*Kim", re.S))

        page.get_by_role("link", name="Alerts").press("Enter")
        expect(page.get_by_label("Your name")).to_have_value("Kim")
        page.get_by_role("button", name="Acknowledge").first.press("Enter")
        expect(page.locator("tbody tr").first).to_contain_text("Kim")


def test_sorting_and_zooming_down_to_a_raw_signal(visit):
    with web_farm.client(web_farm.shared()) as client:
        page = visit(str(client.base_url))
        page.locator(".ranking").get_by_role("button", name="Turbine").click()
        expect(page.locator(".ranking tbody th")).to_have_text([SLIPPED, BARE, web_farm.SILENT])
        page.locator(".ranking").get_by_role("button", name="Life left").dblclick()
        keys = page.locator(".ranking tbody td:nth-child(3)").evaluate_all(
            "all => all.map(c => +c.dataset.key)"
        )
        assert keys == sorted(keys, reverse=True)

        page.locator(".tiles a.alarm").click()
        box = drawn(page, "Grout slip").locator(".nsewdrag").bounding_box()
        page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 40)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 42, steps=3)
        page.mouse.up()
        page.wait_for_url(re.compile(f"from={START:%Y-%m-%d}T06"))
        box = drawn(page, "Frequency").locator(".point").nth(1).bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        expect(page.locator(".hovertext")).to_be_visible()
        page.mouse.down()
        page.mouse.up()
        page.wait_for_url(re.compile(f"/windows/{START:%Y-%m-%d}T0"))
        expect(drawn(page, "Spectrum")).to_contain_text("Frequency (Hz)")


def test_a_tablet_needs_no_sideways_scrolling(visit):
    with web_farm.client(web_farm.shared()) as client:
        page = visit(str(client.base_url), viewport={"width": 768, "height": 1024}, has_touch=True)
        for path in ("", "plan", "findings", f"turbines/{quote(SLIPPED, safe='')}"):
            page.goto(f"{client.base_url}{path}")
            assert page.evaluate("document.documentElement.scrollWidth") <= 768, path
        drawn(page, "Data coverage")
        page.goto(f"{client.base_url}reports/latest")  # its own scripts must pass the server's policy
        drawn(page, "Grout slip")


def test_the_report_opens_offline_draws_lazily_and_prints_whole(visit):
    page = visit(web_farm.assessment().report.as_uri(), offline=True)
    plots, ready = page.locator(".plot"), page.locator(".plot:has(svg)")
    assert ready.count() < plots.count()
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert ready.count() == plots.count()
    assert page.locator(".plot a, img#planted").count() == 0
    expect(page.locator(".legend").filter(has_text="design line").first).to_contain_text(web_farm.SECTION)
