"""`animate`: a film of one run, for slides."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path

from PIL import Image

from seedrain.base.errors import refusal
from seedrain.base.paths import expand
from seedrain.commands import options
from seedrain.commands.animate.canvas import Canvas
from seedrain.commands.animate.filmed_run import FilmedRun, scenario_to_film
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.text import html_picture
from seedrain.report.viewer.encoding import spaced_indices
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.storage.atomic import OUT_OR_FORCE_ADVICE, check_writable, drafting, move_into_place


@shows_progress
@options.documented
def animate(
    scenario: ScenarioLike,
    out: options.FilmFile = None,
    *,
    size: options.Size = None,
    seed: options.Seed = None,
    set: options.Set = None,
    frames: options.Frames = 100,
    fps: options.Fps = 10,
    force: options.Force = False,
    progress: options.Progress = False,
) -> "Film":
    """Film the map and the curves of one run, as a GIF or, with ffmpeg, an MP4.

    A well-mixed scenario too large to see as individuals is filmed at a smaller size.
    """
    if not (2 <= frames <= 1000 and 0.1 <= fps <= 50):
        raise refusal("frames", "give from 2 to 1,000 frames, at 0.1 to 50 a second")
    given = load_scenario(scenario, size=size, seed=seed, set=set)
    path = expand(out or f"./{given.name}.gif")
    write = {".gif": _write_gif, ".mp4": _write_mp4}.get(path.suffix.lower())
    if not write or (write is _write_mp4 and not shutil.which("ffmpeg")):
        raise refusal(path, "end the name in .gif; or in .mp4, with ffmpeg installed")
    check_writable(path.parent, [path.name])
    if os.path.exists(path) and not force:
        raise refusal(path, f"this file exists; {OUT_OR_FORCE_ADVICE}")
    shown = scenario_to_film(given)
    run = FilmedRun(shown)
    with (
        closing(run.engine),
        progress_counter("steps", len(shown.times) - 1) as report,
        drafting(path.parent) as draft,
    ):
        write(_frames(run, frames, report), draft / path.name, fps)
        move_into_place(draft, [path.name])
    return Film(path, shown.setup.size)


class Film(os.PathLike[str]):
    """Where a film was written, and the `size` that it shows. A notebook plays it."""

    def __init__(self, path: Path, size: float) -> None:
        self.path, self.size = path, size

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"<Film {self.path}>"

    def _repr_html_(self) -> str | None:
        if self.path.suffix.lower() != ".gif":
            return None
        return html_picture(self.path.read_bytes(), "A film of one run", "gif")


def _frames(run: FilmedRun, count: int, report: Callable[[float], None]) -> Iterator[Image.Image]:
    canvas = Canvas(run)
    for moment in spaced_indices(len(run.times), count):
        while run.steps < moment and not run.engine.stop:
            run.step()
            report(run.steps)
        yield canvas.frame()
        if run.engine.stop:
            return


def _write_gif(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    first, *rest = (frame.quantize(method=Image.Quantize.FASTOCTREE) for frame in frames)
    durations = [1000 / fps] * len(rest) + [2000]  # In ms. The last frame stays longer.
    duration = durations if rest else durations[0]
    first.save(path, save_all=True, append_images=rest, duration=duration, loop=0)


def _write_mp4(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    first = next(frames)
    command = ["ffmpeg", "-loglevel", "error"]
    command += ["-f", "rawvideo", "-pix_fmt", "rgb24", "-r", str(fps)]
    command += ["-s", f"{first.width}x{first.height}", "-i", "-", "-pix_fmt", "yuv420p"]
    with subprocess.Popen([*command, path.absolute()], stdin=subprocess.PIPE) as ffmpeg:
        for frame in chain([first], frames):
            with suppress(BrokenPipeError):
                ffmpeg.stdin.write(frame.tobytes())  # type: ignore[union-attr]
    if ffmpeg.returncode:
        raise refusal(path.name, "ffmpeg failed, as it says above; write a .gif instead")
