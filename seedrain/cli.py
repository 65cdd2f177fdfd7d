"""The command line. Each command is a thin layer over the Python function that does the same."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import seedrain
from seedrain.errors import InputError, refusal
from seedrain.output.terminal import print_rows, print_summary, say

if TYPE_CHECKING:
    from seedrain.output.study import Study

app = typer.Typer(
    help=seedrain.__doc__,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a ready scenario's name.")
]
Size = Annotated[float | None, typer.Option(help="Sites, or area: the scale of the system.")]
Seed = Annotated[int | None, typer.Option(help="Seed of all random numbers.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key: space.dispersal.radius=4."),
]
Out = Annotated[Path | None, typer.Option(help="Folder; by default results/NAME.")]
Drawn = Annotated[Path | None, typer.Option(help="Folder for the figure, table and page.")]
Engine = Annotated[str, typer.Option(help="fast, or mesa for real agents.")]
Replicates = Annotated[int | None, typer.Option(help="Independent runs.")]
Workers = Annotated[int | None, typer.Option(help="Processes; by default, as pays.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the check passes.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]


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


@app.command()
def run(
    scenario: Scenario,
    engine: Annotated[str | None, typer.Option(help="fast (default), or mesa.")] = None,
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    changes: Set = None,
    out: Out = None,
    force: Force = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Run individuals beside the mean field, and give the verdict."""
    with _refusals():
        loaded = seedrain.load_scenario(
            scenario, size=size, replicates=replicates, seed=seed, set=_parse(changes)
        )
        out = out or Path("results", loaded.name)
        result = seedrain.run(
            loaded, engine=engine, workers=workers, out=out, force=force, progress=True
        )
    if as_json:
        _print_json(result.to_dict() | {"out": str(out)})
    else:
        print_summary(result.table(), result.sentence, result.warnings, result.noise_limits)
        say(f"\nWrote report.html, figure.png, summary.csv and result.nc to {out}")
    if strict and result.verdict != "agrees":
        raise typer.Exit(1)


@app.command()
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
    with _refusals():
        found = seedrain.theory(
            scenario, size=size, seed=seed, set=_parse(changes), out=out, force=force
        )
    _show(found, out, as_json)


@app.command()
def converge(
    scenario: Scenario,
    engine: Engine = "fast",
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
    with _refusals():
        ladder = None if sizes is None else _numbers(sizes)
        found = seedrain.converge(
            scenario, engine=engine, sizes=ladder, replicates=replicates, seed=seed,
            workers=workers, set=_parse(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    _show(found, out, as_json, strict and not found.converges)


@app.command()
def verify(
    scenario: Scenario,
    engine: Engine = "fast",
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
    with _refusals():
        found = seedrain.verify(
            scenario, engine=engine, size=size, replicates=replicates, seed=seed, level=level,
            set=_parse(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    _show(found, out, as_json, strict and not found.consistent)


@app.command()
def extinction(
    scenario: Scenario,
    engine: Engine = "fast",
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
    with _refusals():
        found = seedrain.extinction(
            scenario, engine=engine, size=size, replicates=replicates, seed=seed, workers=workers,
            set=_parse(changes), out=out, force=force, progress=True,
        )  # fmt: skip
    _show(found, out, as_json)


@app.command()
def invasion(
    scenario: Scenario,
    species: Annotated[str | None, typer.Option(help="The invader's name.")] = None,
    founders: Annotated[int, typer.Option(help="Adults introduced.")] = 1,
    engine: Engine = "fast",
    size: Size = None,
    replicates: Replicates = None,
    seed: Seed = None,
    changes: Set = None,
    out: Drawn = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Estimate how often a rare invader establishes."""
    with _refusals():
        found = seedrain.invasion(
            scenario, species=species, founders=founders, engine=engine, size=size,
            replicates=replicates, seed=seed, set=_parse(changes), out=out, force=force,
            progress=True,
        )  # fmt: skip
    _show(found, out, as_json)


@app.command()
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
    with _refusals():
        found = seedrain.reproduce(paper, full=full, seed=seed, out=out, force=force, progress=True)
    _show(found, out, as_json, strict and not all(claim.holds for claim in found.claims))


@app.command("list")
def list_scenarios(as_json: Json = False) -> None:
    """List the ready scenarios."""
    scenarios = seedrain.list_scenarios()
    if as_json:
        _print_json({"scenarios": scenarios})
    else:
        print_rows(list(scenarios[0]), [list(row.values()) for row in scenarios])


@app.command()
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
    with _refusals():
        path = seedrain.new(scenario, target, force=force)
    if as_json:
        _print_json({"path": str(path)})
    else:
        say(f"Wrote {path}. Edit it, then: seedrain run {path}")


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        say(f"Error: {error}", "red", error=True)
        raise typer.Exit(2) from None


def _parse(changes: list[str] | None) -> dict[str, Any]:
    """Values are TOML; what is not valid TOML is text."""
    parsed = {}
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not equals or not key.strip():
            raise refusal(f"--set {change}", "give a key and a value, as in --set time=50")
        try:
            parsed[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            parsed[key.strip()] = value.strip()
    return parsed


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise refusal("--sizes", "give numbers with commas between, as in 100,400,1600") from None


def _show(study: "Study", out: Path | None, as_json: bool, fails: bool = False) -> None:
    if as_json:
        _print_json(study.to_dict() | ({"out": str(out)} if out else {}))
    else:
        print_summary(study.table(), study.sentence, study.warnings, study.remarks())
        say(f"\nWrote {out / study.page}" if out else "\nAdd --out DIR to draw this.")
    if fails:
        raise typer.Exit(1)


def _print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False))
