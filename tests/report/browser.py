"""Open a report in headless Chromium and check what a reader would meet.

Use it from any test as `check_page(folder / "report.html")`, or share one browser between pages:

    with chromium() as browser:
        check_page(path, browser)
"""

import shutil
from contextlib import contextmanager

import pytest

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
DESKTOP, PHONE = {"width": 1100, "height": 900}, {"width": 360, "height": 740}
A4_TEXT_AREA = {"width": 673, "height": 986}

INKED_SHARES = """() => [...document.images].map((image) => {
  if (!image.complete || !image.naturalWidth) return 0;
  const context = new OffscreenCanvas(600, 300).getContext("2d");
  context.drawImage(image, 0, 0, 600, 300);
  const pixels = context.getImageData(0, 0, 600, 300).data;
  let inked = 0;
  for (let i = 0; i < pixels.length; i += 4) inked += pixels[i + 3] > 0 && pixels[i] < 230;
  return inked / (600 * 300);
})"""

# Clicks every heading twice, and gives the column's numeric keys after each click.
SORTED_KEYS = """() => [...document.querySelectorAll("th")].map((heading) => [1, 2].map(() => {
  heading.querySelector("button").click();
  return [...heading.closest("table").tBodies[0].rows]
    .map((row) => row.cells[heading.cellIndex].dataset.key).filter((key) => key !== undefined);
}))"""


@contextmanager
def chromium():
    """The Chromium on PATH. The calling test is skipped if there is none."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        pytest.skip("no chromium on PATH: install it to check reports in a browser")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(path, browser):
    """The page, offline. On leaving, it must have logged nothing and asked for nothing."""
    url, problems = path.resolve().as_uri(), []

    def note_request(request):
        if request.url != url and not request.url.startswith("data:"):
            problems.append(f"request for {request.url}")

    page = browser.new_page(viewport=DESKTOP, offline=True)
    page.on("console", lambda message: problems.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
    page.on("request", note_request)
    try:
        page.goto(url)
        yield page
    finally:
        page.close()
    assert not problems, problems


def check_page(path, browser=None):
    """Check errors, requests, figures, sorting and widths. Returns the page's visible text."""
    if browser is None:
        with chromium() as own:
            return check_page(path, own)
    with opened(path, browser) as page:
        text = page.inner_text("body")
        for number, share in enumerate(page.evaluate(INKED_SHARES), 1):
            assert share > 0.002, f"figure {number} is blank"
        for first, second in page.evaluate(SORTED_KEYS):
            rising = sorted(first, key=float)
            assert list(map(float, first)) == list(map(float, rising)), "a column does not sort"
            assert list(map(float, second)) == list(map(float, rising[::-1])), "nor in reverse"
        for media, size in (("screen", PHONE), ("print", A4_TEXT_AREA)):
            page.emulate_media(media=media)
            page.set_viewport_size(size)
            width = page.evaluate("document.documentElement.scrollWidth")
            assert width <= size["width"], f"{width} px overflow {size['width']} px in {media}"
    return text
