"""Commands for watching one run."""

from pathlib import Path
from typing import Annotated

import typer

import seedrain
from seedrain.cli.common import (
    Force,
    Json,
    Scenario,
    Seed,
    Set,
    Size,
    parse_changes,
    path_option,
    print_json,
    refusals,
)
from seedrain.report.terminal import say


def animate(
    scenario: Scenario,
    out: Annotated[Path | None, path_option("A .gif or .mp4; by default NAME.gif.")] = None,
    size: Size = None,
    seed: Seed = None,
    changes: Set = None,
    frames: Annotated[int, typer.Option(help="The most frames to draw.")] = 100,
    fps: Annotated[float, typer.Option(help="Frames a second.")] = 10,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Film one run: the map and the curves together."""
    with refusals():
        film = seedrain.animate(
            scenario, out, size=size, seed=seed, set=parse_changes(changes), frames=frames,
            fps=fps, force=force, progress=True,
        )  # fmt: skip
    if as_json:
        print_json({"out": str(film.path), "size": film.size})
    else:
        say(f"Wrote {film.path}, at size {film.size:,.12g}.")


def app(
    scenario: Annotated[str | None, typer.Argument(help="The scenario to start with.")] = None,
    port: int = 8765,
    host: Annotated[str, typer.Option(help="0.0.0.0 lets other computers in.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser.")] = True,
) -> None:
    """Play with a community in the browser."""
    with refusals():
        seedrain.app(scenario, port=port, host=host, open_browser=browser)
