"""The built book as a reader meets it, in Chromium."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from tools import browser
from tools.pages import BOOK, all_pages

PAGES = all_pages()
SLIDERS = [page for page in PAGES if any("plot.slider(" in cell.source for cell in page.cells)]


@pytest.fixture(scope="module")
def address(site):
    with browser.serve(site) as url:
        yield url


@pytest.fixture(scope="module")
def chromium(need):
    need(browser.find_chromium(), "no browser: install Chromium, or name one in CHROMIUM")
    with browser.chromium() as running:
        yield running


@pytest.fixture
def tab(chromium, address):
    with browser.watched_tab(chromium, address) as tab:
        yield tab


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_is_sound_at_both_widths(tab, address, page):
    browser.visit(tab, f"{address}/book/{page.name}.html")
    assert not tab.locator(".solution:not(.toggle-hidden)").count(), "a solution is not folded"
    assert not tab.locator("article details[open]").count(), "a fold is open"
    browser.unfold(tab)
    for name, screen in browser.SCREENS.items():
        tab.set_viewport_size(screen)
        assert not browser.faults(tab), name


@pytest.mark.parametrize(
    ("html", "fault"),
    [
        (r'<span class="math">\(\nosuchcommand\)</span>', "broken maths"),
        (r'<span class="math">\(\frac{1\)</span>', "maths"),
        (r'<p style="width: 9px"><span class="math">\(x+y\)</span>. A</p>', "begins a line"),
        (r"<p>$\beta$</p>", "raw markup"),
        ('<img src="../_static/file.png">', "no alt text"),
        ('<p style="width: 2000px">wide</p>', "sideways scroll"),
    ],
)
def test_a_planted_fault_is_found(tab, address, html, fault):
    browser.visit(tab, f"{address}/book/notation.html")
    tab.locator("article").evaluate("(e, html) => { e.innerHTML = html }", html)
    tab.evaluate("MathJax.typesetPromise().then(() => null)")
    assert any(fault in found for found in browser.faults(tab))


def test_the_book_opens_from_disk(tab, site):
    tab.goto((site / "index.html").as_uri())
    tab.wait_for_url("**/book/index.html")
    assert tab.locator("article h1").is_visible()


def test_the_one_search_box_finds_a_word(tab, address):
    browser.visit(tab, f"{address}/book/index.html")
    tab.locator(".search-button__button:visible").click()  # Refused if there are two.
    tab.locator("input[type=search]:visible").fill("regenerative")
    tab.keyboard.press("Enter")
    tab.locator("#search-results a[href*='11-regenerative']").first.wait_for()


def test_the_contents_open_on_a_phone(tab, address):
    tab.set_viewport_size(browser.SCREENS["phone"])
    browser.visit(tab, f"{address}/book/index.html")
    tab.locator(".primary-toggle:visible").click()
    tab.locator(".bd-docs-nav a[href='01-monte-carlo.html']").click()
    tab.wait_for_url("**/01-monte-carlo.html")


def test_a_solution_opens_and_the_download_is_the_plain_notebook(tab, address):
    browser.visit(tab, f"{address}/book/01-monte-carlo.html")
    solution = tab.locator("div.solution").first
    solution.locator(".admonition-title").click()
    assert "toggle-hidden" not in solution.get_attribute("class")
    with tab.expect_download() as download:
        tab.locator("a.btn-notebook").click()
    assert download.value.suggested_filename == "01-monte-carlo.ipynb"
    cells = json.loads(download.value.path().read_bytes())["cells"]
    stored = json.loads((BOOK / "notebooks" / "01-monte-carlo.ipynb").read_bytes())["cells"]
    # The published copy may add an install cell, and change links and folds for Colab.
    assert [cell["id"] for cell in cells if cell["id"] != "install"] == [c["id"] for c in stored]
    plain = [cell for cell in stored if cell["cell_type"] == "code" and not cell["metadata"]]
    assert plain
    assert all(cell in cells for cell in plain)


def brightness(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("L"))


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("page", SLIDERS, ids=lambda page: page.name)
def test_the_keyboard_moves_a_slider_and_the_picture_stays_legible(tab, site, page, theme):
    tab.emulate_media(color_scheme=theme)
    browser.visit(tab, (site / "book" / f"{page.name}.html").as_uri())
    assert (np.median(brightness(tab.locator("article h1"))) > 128) == (theme == "light")
    browser.unfold(tab)
    figures = tab.locator("figure:has(.pg-slider)").all()
    assert figures
    for figure in figures:
        control, picture = figure.get_by_role("slider"), figure.locator("img")
        seen = []
        for key in ("Home", "End"):
            control.press(key)
            seen.append((figure.locator("output").inner_text(), brightness(picture)))
        (low, before), (high, after) = seen
        assert low != high
        assert high in picture.get_attribute("alt")
        assert before.shape == after.shape
        assert (before != after).any()
        assert np.percentile(after, 90) > 200, "light paper"
        assert after.min() < 80, "dark ink"
