"""The command line. Each command is a thin layer over the Python function that does the same."""

import gc
from typing import Annotated

import typer

import seedrain
from seedrain.base.optional_dask import hide_dask
from seedrain.cli import commands  # noqa: F401  Importing it adds the commands to `app`.
from seedrain.cli.parsing import app
from seedrain.cli.printing import say

__all__ = ["app", "main"]


def _show_version(asked: bool) -> None:
    if asked:
        say(f"seedrain {seedrain.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Declare the options that come before a command."""


def main() -> None:
    """Run the command line."""
    # The garbage collector would spend much of a short run searching the libraries' objects. So it
    # first runs after about as many objects as the imports make, and rarely after that.
    gc.set_threshold(750_000)
    gc.callbacks.append(lambda phase, counts: gc.set_threshold(100_000))
    hide_dask()  # Otherwise xarray would import Dask, which takes most of a second.
    try:
        app(prog_name="seedrain")
    finally:
        gc.freeze()  # Otherwise Python would search all objects several times as it exits.
