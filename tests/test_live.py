"""What the app and the films are made of, without a browser."""

import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import seedrain
from seedrain.commands.animate.canvas import Canvas
from seedrain.commands.animate.live_run import LiveRun
from seedrain.commands.animate.sprites import Sprites
from seedrain.webapp.dials import dials
from seedrain.webapp.opening import open_ready, open_uploaded, ready_by_model
from tests.cases import SCENARIOS
from tests.support import TRIO, changed
from tests.test_cli import invoke


@pytest.mark.parametrize(
    ("name", "changes"),
    [("meadow on a map", {}), ("allee", {}), ("allee", {"size": 500}), ("stages", {})],
    ids=["meadow on a map", "allee", "allee, far from extinction", "stages"],
)
def test_a_downloaded_scenario_matches_the_run_that_was_watched(name, changes, tmp_path):
    live, seen = LiveRun(changed(SCENARIOS[name], replicates=1, **changes)), []
    for step in range(7):  # past the end of the first window
        live.introduce(1, 3) if step == 4 else live.step()
        at = int(np.searchsorted(live.times, live.time))
        seen.append([live.observed[at], live.mean_field[at], live.sd[at]])
    (tmp_path / "s.toml").write_text(live.toml(), "utf-8")
    again = seedrain.run(tmp_path / "s.toml", engine=live.engine_name)
    observed, mean_field, sd = np.moveaxis(seen, 1, 0)
    assert again.summary["mean"].values[2:] == pytest.approx(observed.ravel())
    assert again.summary["mean_field"].values[2:] == pytest.approx(mean_field.ravel(), rel=1e-6)
    if "predicted_sd" in again.dataset:
        drawn = np.where(again.dataset["noise_applies"], again.dataset["predicted_sd"], np.nan)
        assert drawn[1:] == pytest.approx(sd, rel=1e-4, nan_ok=True)
        assert not changes or np.isfinite(sd).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", [names[0] for names in ready_by_model().values()] + ["trio-local"])
def test_no_slider_fails_at_either_end(name):
    original = open_ready(name)
    species = min(1, len(original.species) - 1)
    for dial in dials(original, original, species):
        for value in (dial.low, dial.high):
            live = LiveRun(seedrain.load_scenario(original, set=dial.changes(value)))
            canvas = Canvas(live)
            live.step()
            live.introduce(species, 5)
            assert canvas.frame().getbbox()


def test_a_raster_is_drawn_the_right_way_up():
    species = {"stress_limit": 0, "fecundity": 5}
    scenario = changed(TRIO, species=species, space={"stress": [[1, 1, 0], [np.nan, 1, 1]]})
    sprites = Sprites(scenario.setup.grid, scenario.stress, ["#ff0000"], 1, 0)
    pixels = sprites.paint(scenario.mesa_model().cell_counts())
    side = len(pixels) // 2
    centres = pixels[side // 2 :: side, side // 2 :: side, :3]
    assert centres.shape == (2, 3, 3)
    assert np.argwhere((centres == (255, 0, 0)).all(axis=2)).tolist() == [[0, 2]]
    assert np.argwhere(centres.max(axis=2) < 80).tolist() == [[1, 0]]


def test_an_upload_brings_its_own_files_and_can_name_no_others(folder):
    (folder / "t.csv").write_text("f\n3\n")
    scenario = b'model = "tolerance"\nspecies.file = "t.csv"'
    opened = open_uploaded({"s.toml": scenario, "t.csv": b"f\n7\n"})
    assert opened.document["species"]["fecundity"] == [7]
    with pytest.raises(seedrain.InputError, match="no file"):
        open_uploaded({"s.toml": scenario})


def test_a_film_has_a_frame_per_step_and_replaces_nothing(folder):
    arguments = ("animate", "trio", "--set", "time=4", "--out", "film.gif")
    assert invoke(*arguments).exit_code == 0
    with Image.open("film.gif") as film:
        assert film.n_frames == 5
    assert invoke(*arguments).exit_code == 2


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="ffmpeg is not installed")
def test_an_mp4_has_its_frames(folder):
    seedrain.animate("allee-lost", "film.mp4", frames=4)
    probe = ["ffprobe", "-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0"]
    assert subprocess.check_output([*probe, "film.mp4"]).strip() == b"4"


def test_without_its_extra_the_app_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("seedrain.commands.app.find_spec", lambda name: None)
    outcome = invoke("app")
    assert outcome.exit_code == 2
    assert 'pip install ".[app]"' in outcome.stderr


def test_no_band_is_drawn_once_extinction_is_near():
    run = LiveRun(changed(TRIO, size=40))
    assert np.isnan(run.sd[-1]).tolist() == [False, False, True]
