"""The operator's paths in Chromium. An error on the browser's console, or a request elsewhere, fails."""

import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from central.operations.accounts import set_user
from common.formats.element_files import format_elements
from tests.central.console.networks import MARKUP, SATELLITE, health, page_paths
from tests.central.console.tabs import press, type_fields, wait_for_charts
from tests.central.homes import new_key

CUT_OR_HIDDEN = """() => [...document.querySelectorAll("main :is(td, button, .button)")]
    .filter((each) => /[^\\s–]/.test(each.textContent) && !each.closest("dialog"))
    .filter((each) => !each.checkVisibility() || each.getBoundingClientRect().right > innerWidth
        || each.scrollWidth > each.clientWidth + 1)
    .map((each) => each.textContent)"""


def test_every_page_draws_and_fits_a_phone_in_russian(visit, home):
    page = visit(viewport={"width": 360, "height": 740}, locale="ru", color_scheme="dark")
    for path in page_paths(home.store):
        assert page.goto(path).ok
        wait_for_charts(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        assert page.evaluate(CUT_OR_HIDDEN) == [], path
        assert page.locator(".chart.drawn").count() == page.locator(".chart:has(.trace)").count()
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    # The browser is 12 hours from UTC, and a chart must not follow it.
    disk = page.get_by_role("img", name="Диск")
    shown_ms = disk.evaluate("chart => chart.calcdata[0][0].x")
    assert shown_ms / 1000 == pytest.approx(home.store.stations.get(MARKUP).last_contact_utc_s, abs=1)


def test_an_operator_signs_in_and_sets_up_a_station_and_a_satellite(visit, home):
    set_user(home.store, "anna", "a long password")
    page = visit()
    page.goto("/stations")
    expect(page.get_by_label("User name")).to_be_focused()
    type_fields(page, "anna", "a long password")
    page.get_by_role("button", name="Enrol a station").press("Enter")
    type_fields(page, "typed and cancelled")
    press(page, "Cancel")
    page.get_by_role("button", name="Enrol a station").press("Enter")
    expect(page.locator("[name=name]")).to_be_focused()
    expect(page.locator("[name=name]")).to_be_empty()
    type_fields(page, "=1+1", new_key(), "95", "20", "30")
    expect(page.get_by_role("alert")).to_contain_text("Latitude 95")
    assert "400" in page.errors.pop()
    page.get_by_label("Latitude").fill("45.5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="=1+1")).to_be_visible()
    assert home.store.stations.get("=1+1").site.latitude_deg == 45.5

    elements = replace(home.store.elements.in_force(SATELLITE).elements, satellite=7, name="SEVEN")
    page.goto("/upload")
    file = {
        "name": "seven.tle",
        "mimeType": "text/plain",
        "buffer": format_elements([elements], "3le").encode(),
    }
    page.locator("[type=file]").set_input_files(file)
    press(page, "Upload")
    expect(page.locator(".result")).to_contain_text("Added: 1.")
    page.get_by_role("link", name="Satellites").click()
    press(page, "Add a satellite")
    type_fields(page, "7", "145,868", "5")
    expect(page.get_by_role("row", name="SEVEN")).to_contain_text("145.868 MHz")
    assert home.store.tracking.get(7).priority == 5

    page.goto("/station?name=Milkovo")
    press(page, "Edit")
    page.get_by_label("Latitude").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator(".question")).to_contain_text("Milkovo will move by")
    assert "409" in page.errors.pop()
    press(page, "Yes, change it")
    expect(page.locator("header")).to_contain_text("1.0000° north")
    press(page, "Rename")
    page.get_by_label("New name").fill("A & B")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text("A & B")
    press(page, "Revoke")
    press(page.get_by_role("dialog"), "Revoke")
    expect(page.get_by_role("heading", level=1)).to_contain_text("revoked")
    page.get_by_role("link", name="Audit log").click()
    expect(page.get_by_role("row", name="anna")).to_have_count(8)
    press(page, "Sign out")
    expect(page.get_by_label("Password")).to_be_visible()


def test_an_operator_excludes_a_pass_updates_and_rolls_back(visit, home):
    page, own_id = visit(), home.store.browsing.observations(offset=3)[0].id
    page.goto(f"/observations/{own_id}")
    press(page, "Exclude")
    type_fields(page, "wrong object")
    expect(page.locator(".verdict")).to_contain_text("wrong object")
    page.get_by_role("link", name="Updates").click()
    press(page, "Run an update")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#job")).to_contain_text("The update is done")
    assert home.store.elements.in_force(SATELLITE).fit.id == 2

    page.get_by_role("link", name="COSMOS 2414").first.click()
    press(page, "Roll back to this")
    press(page, "Put in force")
    expect(page.get_by_role("row", name="rolled back")).to_have_count(1)
    in_force = home.store.elements.in_force(SATELLITE)
    with page.expect_download() as download:
        page.get_by_role("link", name="↓ TLE").click()
    assert in_force.fit.id == 1
    assert download.value.path().read_text() == format_elements([in_force.elements], "3le")
    page.goto(f"/observations/{own_id}")
    press(page, "Restore")
    expect(page.get_by_role("button", name="Exclude")).to_be_visible()


def test_a_button_works_as_soon_as_it_shows_on_a_slow_link(visit):
    page = visit()
    page.route("**/static/c*.js*", lambda route: (page.wait_for_timeout(1500), route.continue_()))
    page.goto("/stations", wait_until="commit")
    press(page, "Enrol a station")
    expect(page.get_by_role("dialog")).to_be_visible()


def test_the_overview_refreshes_itself_and_keeps_the_readers_choices(visit, home):
    page = visit(color_scheme="light")
    page.clock.install()
    page.goto("/")
    wait_for_charts(page)
    press(page, "Light or dark")
    page.get_by_role("link", name="Upload files").focus()
    home.store.stations.record_contact("Milkovo", time.time(), health(**{"radio.problem": "it is unplugged"}))
    page.clock.fast_forward(16_000)
    expect(page.locator(".alerts")).to_contain_text("It is unplugged.")
    expect(page.get_by_role("link", name="Upload files")).to_be_focused()
    expect(page.locator(".chart .trace").first).to_be_attached()
    page.get_by_role("link", name="Русский").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Требует внимания: 1")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
