"""The command line. Each command is a thin layer over the Python function that does the same."""

import gc
from typing import Annotated

import typer

import seedrain
from seedrain.cli import catalogue, checks, runs, watching
from seedrain.report.terminal import say

app = typer.Typer(
    help=seedrain.__doc__,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    """Holds the options that come before a command."""


for _command in (
    runs.run,
    checks.theory,
    checks.converge,
    checks.verify,
    checks.extinction,
    checks.invasion,
    runs.sweep,
    checks.reproduce,
    watching.animate,
    watching.app,
    catalogue.new,
):
    app.command()(_command)
app.command("list")(catalogue.list_scenarios)


def main() -> None:
    """Collects garbage rarely: searching the libraries' objects is much of a short run's time."""
    gc.set_threshold(100_000)
    try:
        app(prog_name="seedrain")
    finally:
        gc.freeze()  # Python would search them several times more as it exits.
