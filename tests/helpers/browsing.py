"""Opening a report in a real browser, and checking it for errors and accessibility."""

import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

DESKTOP, PHONE = {"width": 1366, "height": 700}, {"width": 360, "height": 740}


@contextmanager
def chromium():
    if (path := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as driver, driver.chromium.launch(executable_path=path) as browser:
        yield browser


@contextmanager
def opened(browser, path, viewport=DESKTOP):
    """Yield the open page, and fail the test on any error, dialog or network request."""
    page, complaints = browser.new_page(viewport=viewport), []
    page.set_default_timeout(10_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("dialog", lambda dialog: (complaints.append("dialog"), dialog.dismiss()))
    page.on(
        "request",
        lambda r: (
            r.url.startswith("data:") or r.is_navigation_request() or complaints.append(r.url)
        ),
    )
    page.goto(path.as_uri())
    yield page
    page.close()
    assert complaints == []


def assert_accessible(page):
    """Assert that the unfolded page passes axe-core, and needs no sideways scrolling."""
    page.evaluate("for (const part of document.querySelectorAll('details')) part.open = true")
    violations = Axe().run(page).response["violations"]
    assert [(v["id"], v["nodes"][0]["html"][:200]) for v in violations] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
