"""The waterfall editor in Chromium: by mouse from `orbeacon open`, by touch, and by keyboard."""

import re
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from common.formats.element_files import format_elements
from common.runtime.daemons import module_command
from common.signals.pictures import read_extent
from tests.central.console.networks import SATELLITE
from tests.satnogs import real
from tests.satnogs.hands import add_empty_pass, small_sky, truth_of

AXES_PX = 44, 24
# Where the first and the last of the satellite's bursts show in this picture, as shares of its sides.
REAL, FIRST_BURST, LAST_BURST = 14385610, (0.665, 0.05), (0.345, 0.86)


def at_rest(page):
    expect(page.locator("#editor")).to_have_attribute("aria-busy", "false")


def pixel_at(page, across, down):
    box = page.locator(".stage").bounding_box()
    left, width, height = box["x"] + AXES_PX[0], box["width"] - AXES_PX[0], box["height"] - AXES_PX[1]
    return left + across * width, box["y"] + down * height


def counts(page):
    """Of all points, and of new ones."""
    at_rest(page)
    return [int(each) for each in re.findall(r"\d+", page.locator("[data-part=count]").inner_text())]


@pytest.mark.process
def test_from_a_real_waterfall_to_a_marked_curve_and_candidates_in_ten_clicks(visit, data, tmp_path):
    others = [real.record_of(data, each).elements for each in real.numbers(data)]
    (tmp_path / "catalogue").write_text(format_elements(others, "3le"))
    command = module_command("central", "open", real.folder(data) / f"{REAL}.png", tmp_path / "catalogue")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as opened:
        try:
            url = opened.stdout.readline().strip()
            page, clicks = visit(url=url.rpartition("/")[0], viewport={"width": 1360, "height": 860}), []
            page.expose_function("clicked", lambda: clicks.append(1))
            page.add_init_script("addEventListener('pointerdown', () => clicked(), true)")
            # The charts are not what is tried here, and their script is most of the cost.
            page.route("**/charts.js*", lambda route: route.fulfill(content_type="text/javascript", body=""))
            page.goto(url)
            at_rest(page)
            for burst in (FIRST_BURST, LAST_BURST):
                page.mouse.click(*pixel_at(page, *burst))
            page.get_by_role("button", name="Finish").click()
            assert counts(page)[1] > 20
            page.get_by_role("button", name="Save").click()
            expect(page.get_by_text("edited by hand")).to_be_visible()
            page.get_by_role("link", name="Identify").click()
            rows = page.locator("#candidates tbody tr")
            expect(rows.last).to_contain_text("None of these")
            best, rms_hz = rows.first.locator("td").all_inner_texts()[:2]
            assert rows.count() > 2 and int(best.split()[0]) == real.record_of(data, REAL).satellite
            assert float(rms_hz) < 60 and len(clicks) == 5
            page.close()
        finally:
            opened.terminate()
    assert opened.returncode == 0


def test_a_pass_is_edited_by_touch_and_by_keyboard(visit, home):
    sky, query = add_empty_pass(home.store)
    extent = read_extent(small_sky("keyed carrier")[1])
    page = visit(viewport={"width": 390, "height": 1000}, has_touch=True)
    page.route("**/charts.js*", lambda route: route.fulfill(content_type="text/javascript", body=""))
    page.goto(f"/waterfall?{query}")
    screen = page.context.new_cdp_session(page)

    def on_signal(down):
        frequency_hz = truth_of(sky)(extent.start_utc_s + down * extent.length_s)
        return pixel_at(page, np.interp(frequency_hz, [extent.low_hz, extent.high_hz], [0, 1]), down)

    def slide(*steps):
        for kind, fingers in zip(["touchStart", *["touchMove"] * len(steps)], steps, strict=False):
            touches = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(fingers)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        return counts(page)[0]

    def seconds_at_top():
        page.mouse.move(*pixel_at(page, 0.5, 0.01))
        return float(page.locator("[data-part=place]").inner_text().split()[0])

    assert counts(page) == [0, 0]
    slide(*([on_signal(down)] for down in np.linspace(0.03, 0.97, 9)))
    expect(page.locator(".message")).to_contain_text("Points added")
    traced = counts(page)[0]
    slide(*([pixel_at(page, 0.5, 0.5 + side * apart) for side in (-1, 1)] for apart in (0.1, 0.2, 0.3)))
    assert seconds_at_top() > extent.length_s / 4 and counts(page)[0] == traced > 10

    page.locator(".stage").focus()
    assert press("0", "d", "PageDown", "Enter") == traced - 1
    assert press("Control+z") == traced and press("Control+y") == traced - 1
    assert press("m", "PageDown", "ArrowRight", "Enter") == traced - 1
    expect(page.locator(".message")).to_contain_text("Points added: 1")
    left = press(
        "i",
        "PageDown",
        "Shift+ArrowLeft",
        "ArrowUp",
        "Enter",
        *["Shift+ArrowRight", "Shift+ArrowDown"] * 2,
        "Enter",
    )
    assert 5 < left < traced - 1
    page.keyboard.press("Control+s")
    expect(page.get_by_text("edited by hand")).to_be_visible()
    (number,) = set(home.store.observations.satellites()) - {SATELLITE}
    (saved,) = home.store.observations.of_satellite(number)
    assert len(saved.curve) == left and np.abs(sky.errors_hz(saved.curve) / saved.curve.sigma_hz).max() < 3
