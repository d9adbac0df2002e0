"""The built manual in a real browser, opened from a folder and without a network."""

import subprocess
import sys

import pytest
from playwright.sync_api import expect
from support import ROOT, in_a_browser

pytestmark = [*in_a_browser, pytest.mark.slow]
SCREENS = {"laptop": {"width": 1366, "height": 768}, "phone": {"width": 375, "height": 667}}
BROKEN_WORDS = """() => [...document.querySelectorAll("article :not(pre) > code")]
    .filter((code) => /^\\w+$/.test(code.textContent) && code.getClientRects().length > 1)
    .map((code) => code.textContent)"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    return folder


@pytest.mark.parametrize("screen", SCREENS)
def test_every_page_has_its_formulas_drawn_and_fits_the_screen(page, site, screen):
    page.set_viewport_size(SCREENS[screen])
    for source in sorted((ROOT / "docs").glob("*.md")):
        page.goto((site / f"{source.stem}.html").as_uri())
        expect(page.get_by_role("math")).to_have_count(source.read_text().count("```math"))
        for picture in page.locator(".formula svg").all():
            box, ink = picture.bounding_box(), picture.evaluate("svg => svg.getBBox().width")
            assert 15 < box["height"] < 90 and 50 < 0.8 * box["width"] < ink
        assert "\\frac" not in page.locator("article").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS[screen]["width"]
        assert page.evaluate(BROKEN_WORDS) == []


@pytest.mark.parametrize("screen", SCREENS)
def test_a_search_for_a_key_finds_its_own_entry_first(page, site, screen):
    page.set_viewport_size(SCREENS[screen])
    page.goto((site / "index.html").as_uri())
    if screen == "phone":
        page.locator(".md-header__button[for=__search]").click()
    box, first = page.get_by_role("textbox"), page.locator(".md-search-result__link:has(h2)").first
    for key in ("tau", "tolerance", "eps", "ranks", "beta", "thermal_noise", "shape", "relax_box"):
        box.fill("")
        box.press_sequentially(key)
        expect(first.locator("h2")).to_have_text(key)
    first.click()
    expect(page.locator("li:target")).to_contain_text("relax_box")
    expect(page.locator("li:target")).to_be_in_viewport()
