"""The app in Chromium."""

import pytest

import seedrain
from seedrain.models import MODELS

pytestmark = pytest.mark.extras

DROP = """text => {
    const data = new DataTransfer();
    data.items.add(new File([text], "mine.toml"));
    for (const item of data.items) item.__proto__.webkitGetAsEntry = function () {
        const file = this.getAsFile();
        return {isFile: true, name: file.name, file: resolve => resolve(file)};
    };
    document.querySelector(".solara-file-drop")
        .dispatchEvent(new DragEvent("drop", {dataTransfer: data, bubbles: true}));
}"""


@pytest.fixture(scope="module")
def open_tab(tmp_path_factory):
    from tests.browser import Tab, served

    path = tmp_path_factory.mktemp("app") / "server.log"
    with path.open("w") as log, served(log) as (_, address, browser):
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        yield lambda: Tab(context, address)
    assert "Traceback" not in path.read_text()


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].example])
def test_a_model_plays_follows_a_slider_resets_and_downloads(open_tab, tmp_path, model):
    tab = open_tab()
    tab.choose("Model", model)
    start = tab.look()
    tab.play(50)
    assert tab.look() != start
    with tab.redrawing():
        tab.press("Reset")
    assert tab.look() == start
    with tab.redrawing():
        tab.page.locator(".v-slider").first.click(position={"x": 200, "y": 10})
    assert tab.look() != start
    with tab.redrawing():
        tab.press("Add 5 invaders")
    with tab.page.expect_download() as download:
        tab.press("Download scenario")
    download.value.save_as(tmp_path / "saved.toml")
    document = seedrain.load_scenario(tmp_path / "saved.toml").document
    assert (document["model"], len(document["introductions"])) == (model, 1)
    assert document["species"] != seedrain.load_scenario(MODELS[model].example).document["species"]
    box = tab.picture.bounding_box()
    assert box["y"] + box["height"] <= 768
    assert tab.errors == []
    tab.page.close()


def test_tabs_share_nothing_and_a_dropped_scenario_gets_its_verdict(open_tab):
    first, second = open_tab(), open_tab()
    before = second.look()
    with first.redrawing():
        first.page.evaluate(DROP, 'model = "allee"\nsize = 5\nseed = 1\nspecies.mortality = 0.5')
    first.press("Run an ensemble")
    first.page.get_by_text("departs from the mean field").wait_for()
    with second.redrawing():
        second.press("Step")
    with second.redrawing():
        second.press("Reset")
    assert second.look() == before
    assert first.errors + second.errors == []
