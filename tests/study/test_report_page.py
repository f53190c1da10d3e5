"""report.html in headless Chromium, opened from its file."""

import io
import os
import re
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations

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
    def __init__(self, browser, run, address=None):
        from selenium.webdriver.support.ui import WebDriverWait

        self.browser, self.until = browser, WebDriverWait(browser, 20, 0.02).until
        browser.get(address or (run.out / "report.html").as_uri())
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


def test_it_opens_offline_with_the_risk_and_its_doubts(browser, whole, markup):
    page = Page(browser, whole)
    parts = ["#summary .doubt", "#summary img", "#summary table", "#trust", "#findings", "#chapter-1"]
    tops = [page.find(part).location["y"] for part in parts]
    assert tops == sorted(tops) and markup in page.find("#summary").text
    assert whole.results["trust"]["warning"] in page.find("#summary .doubt").text
    assert browser.execute_script("return [...document.images].every((image) => image.naturalWidth > 300)")
    assert browser.execute_script("return document.images.length") == len(list(whole.out.glob("*.png")))
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.find_elements("css selector", "#map-tiles") == []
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
    assert page.changes(page.find("#map-surface option:last-child").click)
    assert page.changes(page.find("#map-surface option:nth-child(2)").click)
    assert page.find("#map-title").text == "Return period of M ≥ 5.5 within 25 km (years)"
    assert page.changes(page.find("#map-overlays label:nth-child(2) input").click)
    assert browser.get_log("browser") == []


@pytest.mark.parametrize(("width", "media"), [(340, "screen"), (800, "screen"), (690, "print")])
def test_nothing_is_cut_off_on_a_phone_or_on_paper(browser, whole, width, media):
    metrics = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    try:
        Page(browser, whole)
        edges = (
            "[...document.querySelectorAll('td, img, pre, dd')].map((e) => e.getBoundingClientRect().right)"
        )
        assert max(browser.execute_script(f"return {edges}")) <= width
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


def test_across_180_it_has_land_towns_and_a_scale_whose_labels_do_not_overprint(browser, command, tmp_path):
    longitude, latitude = np.random.default_rng(1).uniform((176, -22), (186, -15), (50, 2)).T
    np.savetxt(tmp_path / "e.csv", np.c_[longitude, latitude], delimiter=",", header="longitude,latitude")
    text = 'catalog.file = "e.csv"\nwindow.bounds = [176, -22, -174, -15]\nmodel.enabled = false'
    (tmp_path / "study.toml").write_text(text)
    page = Page(browser, command("run", tmp_path / "study.toml", out=tmp_path / "out"))
    boxes = browser.execute_script("return arguments[0].written", page.canvas)
    texts = {box["text"] for box in boxes}
    assert {"Lautoka", "Nuku‘alofa", "180°", "178°W"} <= texts and any(text.endswith(" km") for text in texts)
    for a, b in combinations(boxes, 2):
        assert (
            a["right"] < b["left"]
            or b["right"] < a["left"]
            or a["bottom"] < b["top"]
            or b["bottom"] < a["top"]
        )
    image = np.asarray(Image.open(io.BytesIO(page.canvas.screenshot_as_png)).convert("RGB"))
    columns = np.nonzero((image == (0xF4, 0xF1, 0xEA)).all(axis=-1))[1]
    # Viti Levu lies west of the middle.
    assert len(columns) > 2000 and np.median(columns) < image.shape[1] / 2


@contextmanager
def served(folder):
    """A loopback server of the folder and of green tiles: its address, and each tile's Referer by path."""
    asked, tile = {}, io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(tile, "PNG")

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if not self.path.endswith(".png"):
                super().do_GET()
                return
            asked[self.path] = self.headers["Referer"]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

        def end_headers(self):
            self.send_header("Referrer-Policy", "no-referrer")
            super().end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", asked
        finally:
            server.shutdown()


def test_openstreetmap_is_offered_to_a_page_from_a_server(browser, whole):
    with served(whole.out) as (address, _):
        switch = Page(browser, whole, f"{address}report.html").find("#map-tiles")
        assert switch.is_displayed() and not switch.is_selected()
        assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_tiles_are_asked_for_only_when_switched_on_and_with_a_referer(browser, study, tmp_path):
    with served(tmp_path / "out") as (address, asked):
        tiles = f'tiles = "{address}{{z}}/{{x}}/{{y}}.png"\ntiles_credit = "Our own"'
        run = study(f"[model]\nenabled = false\n[report]\n{tiles}")
        assert Page(browser, run).find("#map-tiles").is_displayed()
        page = Page(browser, run, f"{address}report.html")
        assert asked == {}
        page.find("#map-tiles").click()
        image = lambda: np.asarray(Image.open(io.BytesIO(page.canvas.screenshot_as_png)).convert("RGB"))  # noqa: E731
        assert page.until(lambda _: (image() == (0, 128, 0)).all(axis=-1).mean() > 0.3)
    # At level 8, 121.5°E 1.5°S is in column 214 and row 129.
    assert asked["/8/214/129.png"] == address and page.find("#map-credit").text == "Our own"
