"""Working a page in Chromium."""

from playwright.sync_api import expect


def wait_for_charts(page):
    expect(page.locator(".chart:not(.drawn, .blank)")).to_have_count(0)


def type_fields(page, *texts):
    """Fill a form and send it by the keyboard alone."""
    for number, text in enumerate(texts, 1):
        page.keyboard.insert_text(text)
        page.keyboard.press("Enter" if number == len(texts) else "Tab")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).first.click()
