"""Films."""

import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import seedrain
from seedrain.commands.animate.canvas import Sprites
from seedrain.commands.animate.filmed_run import FilmedRun
from tests.support.comparisons import TRIO, changed
from tests.support.shell import invoke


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


def test_a_film_has_a_frame_per_step_and_replaces_nothing(folder):
    arguments = ("animate", "trio", "--set", "time=4", "--out", "film.gif")
    assert invoke(*arguments).exit_code == 0
    with Image.open("film.gif") as film:
        assert film.n_frames == 5
    assert invoke(*arguments).exit_code == 2


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ffprobe"), reason="ffmpeg is not installed")
def test_an_mp4_has_its_frames(folder):
    seedrain.animate("allee-lost", "film.mp4", frames=4)
    probe = ["ffprobe", "-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0"]
    assert subprocess.check_output([*probe, "film.mp4"]).strip() == b"4"


def test_no_band_is_drawn_once_extinction_is_near():
    run = FilmedRun(changed(TRIO, size=40))
    assert np.isnan(run.sd[-1]).tolist() == [False, False, True]
