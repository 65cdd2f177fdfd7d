"""The app and published pages in Chromium."""

import os
import random
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

import seedrain
from seedrain.pages.lessons import LESSONS
from seedrain.registry.lookup import MODELS
from tests.conftest import ROOT
from tests.support.browser import (
    PAINTED,
    SECONDS,
    Tab,
    chromium,
    free_port,
    served,
    status,
    wait_for,
)
from tests.support.comparisons import LEVEL, TRIO, p_mean

pytestmark = pytest.mark.extras

HOSTILE = ["<img src=x onerror=alert(1)>", "</script><b>$$x$$", "\\(λ\\) & '\""]
# Anything that sticks out of the window, or two panels or controls that overlap.
MISFITS = """() => {
    const shown = [...document.querySelectorAll("h1, #toolbar > *, #lesson, main > *, .control > *, .buttons > *")]
        .filter(each => each.checkVisibility()).map(each => [each, each.getBoundingClientRect()]);
    const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
    const wrong = shown.filter(([one, a]) => a.right > innerWidth || a.left < 0 || shown.some(([other, b]) =>
        other !== one && other.parentNode === one.parentNode && meet(a, b)));
    return [...wrong.map(([each]) => each.outerHTML.slice(0, 80)), ...document.body.scrollWidth > innerWidth ? ["body"] : []];
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def served_without_errors(folder, **options):
    path = folder / "server.log"
    with path.open("w") as log, served(log, **options) as (_, address):
        yield address
    assert "Traceback" not in path.read_text()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with served_without_errors(tmp_path_factory.mktemp("app"), has_time_limits=False) as address:
        yield address


@pytest.fixture
def own_address(tmp_path):
    """`seedrain app` as users start it. It ends with the test, and so do the jobs that it began."""
    with served_without_errors(tmp_path) as address:
        yield address


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """Of the published lessons."""
    return seedrain.lessons(out=tmp_path_factory.mktemp("lessons"))


@pytest.fixture
def open_tab(browser):
    tabs = []
    yield lambda *arguments, **options: tabs.append(Tab(browser, *arguments, **options)) or tabs[-1]
    errors = [error for tab in tabs for error in tab.errors]
    for tab in tabs:
        tab.close()
    assert errors == []


@pytest.fixture(params=["app", "page"])
def open_lesson(request, open_tab):
    """In the app, and then on its published page."""
    if request.param == "app":
        address = request.getfixturevalue("address")
        return lambda name: open_tab(f"{address}/#lesson={name}&speed=60")
    index = request.getfixturevalue("index")
    return lambda name: open_tab(index.with_name(f"{name}.html").as_uri(), offline=True)


def play_to_the_end(tab):
    """Gives the abundances at the end of the run's length. The app may play a little further."""
    # At this speed the player draws only some of the frames. All of them join the curves.
    tab.read("$('speed').add(new Option('240'))")
    tab.page.locator("#speed").select_option("240")
    tab.play_until("viewer.now.time >= viewer.scene.end")
    return np.array(tab.read("viewer.past.findLast(p => p.time <= viewer.scene.end).abundance"))


def download(tab, folder):
    with tab.page.expect_download() as file:
        tab.press("Download scenario")
    file.value.save_as(folder / "saved.toml")
    return seedrain.load_scenario(folder / "saved.toml")


def assert_the_picture_is_the_state(tab, folder):
    """Against the downloaded scenario, run here up to the step that the page shows."""
    scenario, steps = download(tab, folder), tab.read("viewer.seen") - 1
    run = scenario.start_run("fast", 0)
    run.advance(np.array([float(f"{n * scenario.times[1]:.12g}") for n in range(1, steps + 1)]))
    census, painted = run.census(), np.array(tab.read(PAINTED))
    shown = tab.read("viewer.curves.sources.moving.data.y.map(line => line.at(-1))")
    assert shown == pytest.approx(scenario.as_judged(census) / scenario.setup.size, rel=1e-4)
    if "sites are shown" in tab.text("map-note"):
        assert painted / painted.sum() == pytest.approx(census.ravel() / census.sum(), abs=0.03)
    elif scenario.model.on_sites:
        assert painted.tolist() == census.ravel().tolist()
    else:  # Dots may cover each other.
        present = scenario.as_judged(census) > 0
        seen = scenario.as_judged(painted.reshape(census.shape)) > 0
        assert not (seen & ~present).any()
        assert seen.any() == present.any()


@pytest.mark.parametrize("name", [*(m.example for m in MODELS.values() if m.example), "seed-bank"])
def test_a_scenario_plays_follows_a_slider_and_comes_back_by_its_link(
    open_tab, address, folder, name
):
    tab = open_tab(address)
    tab.choose("Scenario", name)
    start = tab.read("live.controls")
    tab.play(10)
    tab.page.locator("fieldset:has(legend:text-matches('Species|Community')) input").first.press(
        "ArrowLeft"
    )
    tab.settle()
    assert tab.read("live.controls") != start
    assert "Pale: the run before" in tab.text("curves-note")
    tab.press("Add 5 invaders")
    tab.until("viewer.seen > 1")
    tab.play(5)
    assert_the_picture_is_the_state(tab, folder)
    assert len(download(tab, folder).document["introductions"]) == 1
    tab.press("Copy link")
    tab.until("!$('notice').hidden")
    other = open_tab(tab.page.url)
    for state in ("live.controls", "viewer.now.time", "viewer.now.abundance", PAINTED):
        assert other.read(state) == tab.read(state)
    tab.press("Back to defaults")
    tab.settle()
    assert tab.read("live.controls") == start


def test_random_clicks_leave_no_error_and_a_picture_that_matches(own_address, open_tab, folder):
    tab, rng = open_tab(own_address), random.Random(1)
    buttons = ["play", "play", "step", "restart", "invade", "defaults", "link"]
    for move in range(1, 201):
        if rng.random() < 0.35:
            tab.page.locator(f"#{rng.choice(buttons + ['judge'] * (move % 5 == 0))}").click()
        else:
            tab.page.evaluate(
                """([which, place]) => {
                    const all = document.querySelectorAll("#controls :is(select, [type=range]):enabled, #speed");
                    const input = all[Math.floor(which * all.length)];
                    if (input.options) input.selectedIndex = Math.floor(place * input.options.length);
                    else input.value = Math.round(place * input.max);
                    for (const kind of ["input", "change"]) input.dispatchEvent(new Event(kind));
                }""",
                [rng.random(), rng.random()],
            )
        tab.page.wait_for_timeout(rng.choice([0, 0, 20, 100]))
        if move % 40 == 0:
            tab.read("player.setPlaying(false)")
            tab.until("!live.isOpening && !live.requested && !live.frames.length")
            with tab.page.expect_download():  # Requests are answered in order, so this comes last.
                tab.press("Download scenario")
            assert "failed" not in tab.text("notice")
            if not tab.read("live.hasEnded"):
                assert_the_picture_is_the_state(tab, folder)


def test_a_lesson_can_be_done_by_keyboard_alone(open_tab, address):
    tab = open_tab(f"{address}/#lesson=5-meadow")
    keys, reached = tab.page.keyboard, set()
    presses = {
        "control-landscape": "g",
        "control-dispersal": "s",
        "judge": "Enter",
        "step": "Space",
    }
    for _ in range(60):
        keys.press("Tab")
        if (focus := tab.read("document.activeElement.id")) not in reached and focus in presses:
            keys.press(presses[focus])
            tab.until("!live.isOpening")
        reached.add(focus)
    usable = "[...document.querySelectorAll(':is(button, select, input):enabled')].filter(e => e.checkVisibility())"
    assert set(tab.read(f"{usable}.map(e => e.id)")) <= reached
    tab.until("$('verdict').textContent")
    assert tab.text("verdict") == "departs"
    assert "points to space" in tab.text("ensemble-text")


@pytest.mark.parametrize("width", [390, 820, 1366, 1920])
def test_nothing_is_clipped_or_overlaps(open_tab, address, width):
    tab = open_tab(f"{address}/#lesson=4-sublinear&count=20", width)
    tab.until("viewer.diagram")
    assert tab.read(MISFITS) == []
    tab.read("$('step').style.marginLeft = '-30px'")
    assert tab.read(MISFITS)


def test_uploads_and_links_get_clear_refusals_and_a_closed_tab_frees_its_run(
    open_tab, address, folder
):
    (folder / "t.csv").write_text(f"name,f\n{HOSTILE[0]},3\n")
    (folder / "s.toml").write_text('model = "tolerance"\nsize = 50\nspecies.file = "t.csv"')
    (folder / "big.toml").write_text("#" * 4_100_000)
    tab = open_tab(f"{address}/#scenario={folder / 's.toml'}")
    assert "only a scenario of the list" in tab.text("notice")
    for name, words in (("s.toml", "no file t.csv came with"), ("big.toml", "too large")):
        tab.page.set_input_files("#upload", [folder / name])
        tab.page.get_by_text(words).wait_for()
    tab.page.set_input_files("#upload", [folder / "s.toml", folder / "t.csv"])
    tab.until("viewer.scene.name === 's' && !live.isOpening")
    other = open_tab(tab.page.url)
    assert other.read("viewer.scene.species") == HOSTILE[:1]
    assert other.page.locator("img").count() == 0
    wait_for(lambda: status(address)["tabs"] == 2)
    other.page.close()
    wait_for(lambda: status(address)["tabs"] == 1, 30)


def test_no_panel_is_left_waiting_or_shows_another_scenario(open_tab, address, folder):
    tab = open_tab(f"{address}/#lesson=1-tolerance")
    tab.read("$('judge').click(), $('restart').click()")
    tab.until("$('verdict').textContent === 'departs'")
    tab.play(2)
    tab.choose("Lesson", "Lesson 5: Does it matter where seeds land?")
    tab.play(2)
    tab.choose("Lesson", "Lesson 6: Can bad years keep a species alive?")
    assert "Pale" not in tab.text("curves-note")
    for fecundity in (3, 9):  # Both are too long for a link.
        text = f'model = "tolerance"\ntime = 3\nspecies.f = {fecundity}\n'
        (folder / "s.toml").write_text(f"{text}space.stress = {[[0.125, 0.375] * 25] * 50}")
        number = tab.read("live.run")
        tab.page.set_input_files("#upload", [folder / "s.toml"])
        tab.until(f"live.run > {number}")
        assert (tab.read("live.settings.own"), tab.text("verdict")) == ("", "")
        tab.press("Run an ensemble")
        tab.until("$('verdict').textContent")


def test_a_link_says_when_it_cannot_reach_its_step(open_tab, address):
    tab = open_tab(f"{address}/#scenario=trio-tiny&step=5000")
    assert f"only to {tab.text('clock')}" in tab.text("notice")
    tab.until("viewer.theoryChart?.sources.movingDotted.get_length()")  # As its caption says.
    assert open_tab(f"{address}/#scenario=trio-tiny&step=3").text("notice") == ""


def test_a_published_page_plays_from_a_file_and_in_a_notebook(open_tab, folder):
    scenario = TRIO | {"species": TRIO["species"] | {"name": HOSTILE}, "description": HOSTILE[1]}
    changes = {
        "time": 15,
        "space": {"shape": [9, 12], "dispersal": {"kernel": "square", "radius": 1}},
    }
    page = seedrain.publish(
        scenario, {"species.fecundity.0": [70, 60]}, set=changes, replicates=5, out="p.html"
    )
    tab = open_tab((folder / "p.html").as_uri(), offline=True)
    assert tab.read("[$('control-0').value, $('control-0').ariaValueText]") == ["1", "70"]
    tab.slide(f"fecundity: {HOSTILE[0]}", "60")
    tab.play(100)
    result = seedrain.run(scenario, set=changes | {"species.fecundity.0": 60}, replicates=5)
    assert (
        tab.read(PAINTED)
        == np.bincount(result.dataset["occupant"].values.ravel() + 1, minlength=4)[1:].tolist()
    )
    assert tab.text("verdict") == result.verdict
    assert tab.page.locator("#legend li").all_text_contents() == HOSTILE
    assert tab.page.locator("img, b").count() == 0
    tab.page.set_content(page._repr_html_())
    inner = tab.page.frame_locator("iframe")
    inner.get_by_role("button", name="Step").click()
    inner.get_by_text("generation 1", exact=True).wait_for()


def test_every_lessons_page_is_small_and_plays_without_a_network(open_tab, index):
    for lesson in LESSONS:
        path = index.with_name(f"{lesson.name}.html")
        assert path.name in index.read_text()
        assert path.stat().st_size < 10_000_000
        tab = open_tab(path.as_uri(), 390, offline=True)
        for slider in tab.page.locator("#controls input").all():
            slider.press("End")
        tab.settle()
        tab.play(5)
        assert "Predict" in tab.text("lesson")
        assert tab.text("verdict")
        assert tab.read(MISFITS) == []


def test_lesson_4_shows_twenty_species_after_three(open_lesson):
    tab = open_lesson("4-sublinear")
    assert play_to_the_end(tab).max() > 36  # ten times its start
    tab.slide("Number of species", "5")
    tab.page.get_by_text("It is neutral").wait_for()
    tab.slide("Number of species", "20")
    tab.page.get_by_text("a stable equilibrium with 20 of 20").wait_for()
    twenty = play_to_the_end(tab)
    assert len(tab.read("viewer.curves.sources.moving.data.y")) == 20
    assert p_mean(twenty, 0.598) > LEVEL
    assert 3.62 < tab.read("viewer.curves.y.end") < 5  # All start at 3.62.
    assert "the run before, which rose above this chart" in tab.text("curves-note")
    assert "unstable" not in tab.text("lesson") + tab.page.inner_text("main")


def test_lesson_6_shows_that_varying_years_keep_both_species(open_lesson):
    tab = open_lesson("6-storage")
    slider = "Variation between years, as a factor" if tab.is_live else "Variation between years"
    for variation, survivors, outcome, share_lost in (
        ("1", 2, "each can invade the other", 1 / 4),
        ("0", 1, "neutral", 5 / 6),
    ):
        tab.slide(slider, variation)
        assert np.count_nonzero(play_to_the_end(tab)) == survivors
        if tab.is_live:
            tab.press("Who can invade?")
            tab.press("Run an ensemble")
        tab.until("$('verdict').textContent && $('rarity-text').querySelector('table')")
        assert outcome in tab.text("rarity-text")
        head, *shares = tab.page.locator("#ensemble-text tr > :last-child").all_text_contents()
        assert head == "share lost"
        assert "100 sites and 100 replicates" in tab.text("ensemble-text")
        losses = round(100 * sum(map(float, shares)))
        assert stats.binomtest(losses, 100, share_lost).pvalue > LEVEL / 2


def test_the_axis_makes_room_for_the_run_before_only_if_it_was_not_much_higher(open_tab, folder):
    starts = {"species.initial": [1, 1.5, 100]}
    seedrain.publish("sublinear-few", starts, set={"time": 0.1}, replicates=2, out="p.html")
    tab = open_tab((folder / "p.html").as_uri())
    for before, is_in_view in (("1.5", True), ("100", False)):
        tab.slide("initial", before)
        tab.play(5)
        tab.slide("initial", "1")
        assert (tab.read("viewer.curves.y.end") > float(before)) == is_in_view
        assert ("above this chart" not in tab.text("curves-note")) == is_in_view


def test_a_restart_on_a_page_fits_the_axis_again(open_tab, index):
    tab = open_tab(index.with_name("4-sublinear.html").as_uri())
    at_first = tab.read("viewer.curves.y.end")
    play_to_the_end(tab)
    assert tab.read("viewer.curves.y.end") > 10 * at_first
    tab.press("Restart")
    assert tab.read("viewer.curves.y.end") == at_first


def test_the_example_runs_under_solara(browser):
    port = free_port()
    command = [sys.executable, "-m", "solara", "run", ROOT / "docs" / "solara_example.py"]
    command += ["--production", "--no-open", "--no-check-version", "--port", str(port)]
    with subprocess.Popen(
        command, env=os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False"}
    ) as server:
        try:
            wait_for(lambda: not socket.socket().connect_ex(("127.0.0.1", port)))
            page = browser.new_page()
            page.set_default_timeout(1000 * SECONDS)
            page.goto(f"http://127.0.0.1:{port}")
            picture = page.locator("img").first
            before = picture.get_attribute("src")
            page.get_by_role("button", name="Step").click()
            page.get_by_text("Step: 1").wait_for()
            wait_for(lambda: picture.get_attribute("src") != before)
            assert "Traceback" not in page.inner_text("body")
        finally:
            server.terminate()
