"""report.html in headless Chromium, opened from its file."""

import io
import os
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image

import pointproc as pp
from pointproc._models.fit import fitted_process

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1200,1000",
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*FLAGS, *as_root, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


class Page:
    def __init__(self, browser, run):
        from selenium.webdriver.support.ui import WebDriverWait

        self.browser, self.until = browser, WebDriverWait(browser, 20, 0.02).until
        browser.get((run.out / "report.html").as_uri())
        self.canvas = self.find("#map-canvas")
        self.until(lambda _: self.canvas.get_attribute("data-zoom"))
        browser.execute_script("arguments[0].scrollIntoView()", self.find("#map"))

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def pointer(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.browser, duration=0)

    def hover(self, right=0, down=0):
        """The longitude and latitude under the pointer, and the other lines of the tip."""
        self.pointer().move_to_element_with_offset(self.canvas, right, down).perform()
        place, *lines = self.find("#map-tip").text.split("\n")
        south, east = re.fullmatch(r"([\d.]+)°S, ([\d.]+)°E", place).groups()
        return np.array([float(east), -float(south)]), lines

    def pixels(self):
        return self.browser.execute_script("return arguments[0].toDataURL()", self.canvas)

    def changes(self, action):
        before = self.pixels()
        action()
        return self.until(lambda _: self.pixels() != before)


def test_it_opens_offline_and_leads_with_the_findings(browser, whole, markup):
    page = Page(browser, whole)
    assert page.find("h2").text == "Findings" and markup in page.find("#findings").text
    assert browser.execute_script("return [...document.images].every((image) => image.naturalWidth > 300)")
    assert browser.execute_script("return document.images.length") == len(list(whole.out.glob("*.png")))
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert not page.find("#map-tiles").is_selected()
    assert browser.get_log("browser") == []


def test_hovering_gives_the_values_of_the_place(browser, whole, markup):
    page, fit = Page(browser, whole), pp.load_fit(whole.out / "fit.ppfit")
    place, lines = page.hover(-150, 120)
    values = {
        name: float(value.strip("%")) for name, _, value in (line.rpartition(": ") for line in lines[:6])
    }
    xy = fit.window.to_xy(*place)
    assert place[0] < 121 and place[1] < -2 and any(line.startswith("▸ West: ") for line in lines)
    assert values["Intensity of the trend (events per 100 km²)"] == pytest.approx(
        100 * fit.predict(xy)[0], rel=0.05
    )
    assert values["Distance to fault (km)"] == pytest.approx(
        fitted_process(fit).trend.lookups["fault"](xy)[0], abs=2
    )

    place, lines = page.hover()
    (town,) = whole.results["risk"]["sites"]
    assert place == pytest.approx([121.5, -1.5], abs=0.011)
    assert float(lines[0].rpartition(": ")[2].strip("%")) == pytest.approx(
        100 * town["probability"], rel=0.05
    )
    assert any(line.startswith("▸ Town: ") for line in lines) and any(markup in line for line in lines)


def test_it_zooms_moves_and_switches_layers(browser, whole):
    page = Page(browser, whole)
    width = page.hover(200)[0][0] - 121.5
    assert page.changes(page.find("#map-in").click)
    assert page.hover(200)[0][0] - 121.5 == pytest.approx(width / 2, abs=0.015)
    assert page.changes(page.pointer().click_and_hold(page.canvas).move_by_offset(200, 0).release().perform)
    assert page.hover(200)[0][0] == pytest.approx(121.5, abs=0.011)
    assert page.changes(page.find("#map-home").click)
    assert page.changes(page.find("#map-surface option:nth-child(2)").click)
    assert page.find("#map-title").text == "Return period of M ≥ 5.5 within 25 km (years)"
    assert page.changes(page.find("#map-overlays label:nth-child(2) input").click)
    assert browser.get_log("browser") == []


def test_tiles_are_asked_for_only_when_switched_on(browser, study):
    asked, tile = [], io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(tile, "PNG")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        page = Page(browser, study(f'[report]\ntiles = "{address}"\ntiles_credit = "Our own"'))
        assert asked == []
        page.find("#map-tiles").click()
        corner = lambda: Image.open(io.BytesIO(page.canvas.screenshot_as_png)).getpixel((30, 3))[:3]  # noqa: E731
        assert page.until(lambda _: corner() == (0, 128, 0))
        server.shutdown()
    # At level 8, 121.5°E 1.5°S is in column 214 and row 129.
    assert "/8/214/129.png" in asked and page.find("#map-credit").text == "Our own"
