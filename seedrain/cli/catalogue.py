"""Commands for the ready scenarios."""

from pathlib import Path
from typing import Annotated

import typer

import seedrain
from seedrain.cli.common import Force, Json, print_json, refusals
from seedrain.report.terminal import print_rows, say


def list_scenarios(as_json: Json = False) -> None:
    """List the ready scenarios."""
    scenarios = seedrain.list_scenarios()
    if as_json:
        print_json({"scenarios": scenarios})
    else:
        print_rows(list(scenarios[0]), [list(row.values()) for row in scenarios])


def new(
    scenario: Annotated[str, typer.Argument(help="The ready scenario to copy.")] = "trio",
    file: Annotated[Path | None, typer.Argument(help="By default NAME.toml.")] = None,
    out: Annotated[Path | None, typer.Option(help="The same as FILE.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented copy of a ready scenario, to edit."""
    target = file or out
    if scenario.endswith(".toml") and not target:  # `seedrain new mine.toml`
        scenario, target = "trio", Path(scenario)
    with refusals():
        path = seedrain.new(scenario, target, force=force)
    if as_json:
        print_json({"path": str(path)})
    else:
        say(f"Wrote {path}. Edit it, then: seedrain run {path}")
