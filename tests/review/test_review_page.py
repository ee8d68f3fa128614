"""The review's page, in headless Chromium."""

import json
import shutil

import pytest
from outside import unavailable
from reviewing import ESCAPED, HOSTILE, review, write_game
from training_rows import needs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    root = "".join(f"{name}[{ESCAPED}]" for name in ("PB", "PW", "RE", "EV"))
    review(write_game(folder / "g.sgf", root, f"C[{ESCAPED}]"), "-json")
    return folder


@pytest.fixture(scope="module")
def browser():
    needs("playwright")
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or unavailable("needs Chromium")
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
        yield driver.chromium.launch(executable_path=program, args=offline)


@pytest.fixture(params=[1280, 360])
def page(request, browser, folder):
    """No test may cause a message, a dialog, a request or sideways scrolling."""
    page, events = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.set_default_timeout(120_000)
    address = (folder / "g.review.html").as_uri()
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(event))
    page.on("request", lambda asked: asked.url == address or events.append(asked))
    page.goto(address)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= request.param
    assert not events
    page.close()


def state(page):
    stones = (page.locator(f"#stones .{color}").count() for color in "BW")
    return int(page.inner_text("#counter").split()[0]), *stones


def test_keys_and_clicks_step_through_the_game(page):
    assert state(page) == (8, 4, 4) and "Black passes, losing" in page.inner_text(
        "#move-description"
    )
    for key, wanted in (
        ("ArrowRight", (9, 4, 4)),
        ("ArrowRight", (10, 3, 5)),
        ("End", (12, 4, 6)),
        ("ArrowRight", (12, 4, 6)),
        ("Home", (0, 0, 0)),
    ):
        page.keyboard.press(key)
        assert state(page) == wanted
    for button, number in (("#forward", 1), ("#forward", 2), ("#back", 1), ("#last", 12)):
        page.click(button)
        assert state(page)[0] == number
    page.click("[data-number='9']")
    assert state(page)[0] == 8


def test_both_graphs_lead_to_the_move_under_the_pointer(page, folder):
    positions = json.loads((folder / "g.review.json").read_bytes())["positions"]
    for graph, number in (("#winrate", 3), ("#lead", 10)):
        width = page.locator(graph).bounding_box()["width"]
        page.click(graph, position={"x": width * number / 12, "y": 30})
        assert state(page)[0] == number
        lead = positions[number]["black_lead"]
        assert float(page.inner_text("#lead-now")[2:]) == pytest.approx(abs(lead), abs=0.06)
        assert page.inner_text("#lead-now")[0] == "BW"[lead < 0]


def test_candidates_show_variations_and_layers_switch_off(page):
    page.locator("#candidates button").first.click()
    assert page.locator("#markup text").count() and not page.locator("#shading rect").count()
    page.mouse.move(0, 0)
    page.keyboard.press("Escape")
    for layer in ("hints", "shading"):
        assert page.locator(f"#{layer} *").count()
        page.uncheck(f"#show-{layer}")
        assert not page.locator(f"#{layer} *").count()


def test_a_records_text_stays_text(page):
    text = HOSTILE.replace("\x1b", " ")
    assert page.text_content("#black") == " ".join(text.split()) and "</script>" in page.title()
    for _ in range(3):
        page.keyboard.press("ArrowLeft")
    assert page.text_content("#comment").replace("\x1b", " ") == text
    assert not page.locator("img").count()
