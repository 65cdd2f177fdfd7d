"""Commands that put a community, or a paper, to a test."""

from pathlib import Path
from typing import Annotated

import typer

import seedrain
from seedrain.cli.common import (
    Drawn,
    Force,
    Json,
    Out,
    Replicates,
    Scenario,
    Seed,
    Set,
    Size,
    Strict,
    Workers,
    parse_changes,
    parse_numbers,
    refusals,
    show,
)
from seedrain.cli.runs import AnyEngine


def theory(
    scenario: Scenario,
    size: Size = None,
    seed: Seed = None,
    changes: Set = None,
    out: Drawn = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Solve the equations alone, and apply the paper's analysis."""
    with refusals():
        found = seedrain.theory(
            scenario, size=size, seed=seed, set=parse_changes(changes), out=out, force=force
        )
    show(found, out, as_json)


def converge(
    scenario: Scenario,
    engine: AnyEngine = None,
    sizes: Annotated[str | None, typer.Option(help="The ladder, as in 100,400,1600.")] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    changes: Set = None,
    out: Drawn = None,
    force: Force = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Climb a ladder of sizes: is the mean field the limit?"""
    with refusals():
        ladder = None if sizes is None else parse_numbers(sizes)
        found = seedrain.converge(
            scenario, engine=engine, sizes=ladder, replicates=replicates, seed=seed,
            workers=workers, set=parse_changes(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    show(found, out, as_json, strict and not found.converges)


def verify(
    scenario: Scenario,
    engine: AnyEngine = None,
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    level: Annotated[float, typer.Option(help="The chance of a false alarm.")] = 0.05,
    changes: Set = None,
    out: Drawn = None,
    force: Force = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Test an engine's rules against the equations, exactly."""
    with refusals():
        found = seedrain.verify(
            scenario, engine=engine, size=size, replicates=replicates, seed=seed, level=level,
            set=parse_changes(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    show(found, out, as_json, strict and not found.consistent)


def extinction(
    scenario: Scenario,
    engine: AnyEngine = None,
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    changes: Set = None,
    out: Drawn = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Estimate who dies out, when, and what is left."""
    with refusals():
        found = seedrain.extinction(
            scenario, engine=engine, size=size, replicates=replicates, seed=seed, workers=workers,
            set=parse_changes(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    show(found, out, as_json)


def invasion(
    scenario: Scenario,
    species: Annotated[str | None, typer.Option(help="The invader's name.")] = None,
    founders: Annotated[int, typer.Option(help="Adults introduced.")] = 1,
    engine: AnyEngine = None,
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    changes: Set = None,
    out: Drawn = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Estimate how often a rare invader establishes."""
    with refusals():
        found = seedrain.invasion(
            scenario, species=species, founders=founders, engine=engine, size=size,
            replicates=replicates, seed=seed, set=parse_changes(changes), out=out, force=force,
            progress=True,
        )  # fmt: skip
    show(found, out, as_json)


def reproduce(
    paper: Annotated[str, typer.Argument(help="haegeman, bardon, aubier or hatton.")],
    full: Annotated[bool, typer.Option("--full", help="Use the paper's sample sizes.")] = False,
    seed: Annotated[int, typer.Option(help="Seed of all random numbers.")] = 1,
    out: Out = None,
    force: Force = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Make a paper's figures again, and check its claims."""
    out = out or Path("results", paper + "-full" * full)
    with refusals():
        found = seedrain.reproduce(paper, full=full, seed=seed, out=out, force=force, progress=True)
    show(found, out, as_json, strict and not all(claim.holds for claim in found.claims))
