"""Commands that run ensembles and store them."""

from pathlib import Path
from typing import Annotated

import typer

import seedrain
from seedrain.cli.common import (
    Force,
    Json,
    Out,
    Replicates,
    Scenario,
    Scheduler,
    Seed,
    Set,
    Size,
    Strict,
    Workers,
    default_folder,
    pairs,
    parse_changes,
    path_option,
    print_json,
    refusals,
)
from seedrain.report.terminal import print_summary, say

AnyEngine = Annotated[str | None, typer.Option(help="fast (default), or mesa for real agents.")]


def run(
    scenario: Scenario,
    engine: AnyEngine = None,
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    out: Out = None,
    force: Force = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Run individuals beside the mean field, and give the verdict."""
    with refusals():
        out = out or default_folder(scenario)
        result = seedrain.run(
            scenario, engine=engine, size=size, replicates=replicates, seed=seed, workers=workers,
            scheduler=scheduler, set=parse_changes(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    remarks = list(result.noise_limits)
    if result.reused:
        computed = result.dataset.sizes["replicate"] - result.reused
        remarks.append(f"This call computed {computed:,} replicates; --force computes all again.")
    _report(result, remarks, out, as_json, strict and result.verdict != "agrees")


def sweep(
    scenario: Scenario,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A list 1,2,4, or a range 0:1:11 or log:1:100:5."),
    ] = None,
    engine: AnyEngine = None,
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    out: Annotated[Path | None, path_option("Folder; by default results/NAME-sweep.")] = None,
    force: Force = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Run a grid of scenarios. After any interruption, the same command goes on."""
    with refusals():
        out = out or default_folder(scenario, "-sweep")
        found = seedrain.sweep(
            scenario, pairs("--vary", vary), engine=engine, size=size, replicates=replicates,
            seed=seed, workers=workers, scheduler=scheduler, set=parse_changes(changes), out=out,
            force=force, progress=True,
        )  # fmt: skip
    remarks = [f"This call computed {found.computed:,} of them."]
    _report(found, remarks, out, as_json, strict and set(found.verdicts) != {"agrees"})


def _report(
    result: "seedrain.Result | seedrain.Sweep",
    remarks: list[str],
    out: Path,
    as_json: bool,
    fails: bool,
) -> None:
    if as_json:
        print_json(result.to_dict() | {"out": str(out)})
    else:
        print_summary(result.table(), result.sentence, result.warnings, remarks)
        say(f"\nSee report.html, figure.png, summary.csv and result.nc in {out}")
    if fails:
        raise typer.Exit(1)
