"""Headless Chromium, for the tests of pages."""

import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("There is no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    return expect


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. The page may ask for nothing, log no error, and gain no markup."""
    context = browser.new_context(viewport={"width": 1280, "height": 1500}, offline=True)
    page, path, requests, faults = context.new_page(), tmp_path / "report.html", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))

    def open_report(result, **options):
        result.report(path, **options)
        page.goto(path.as_uri())
        page.wait_for_function("() => !document.querySelector('.chart:not(:has(.main-svg))')")
        return page

    yield open_report
    assert page.locator("body :is(a:not([href='#notes']), img, r, iframe)").count() == 0
    context.close()
    assert not faults
    assert {url for url in requests if not url.startswith(("blob:", "data:"))} == {path.as_uri()}
