"""The options that commands share, and how they read and print."""

import json
import logging
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seedrain.base.errors import InputError, refusal
from seedrain.base.notices import LOGGER
from seedrain.base.paths import expand
from seedrain.report.terminal import print_summary, say

if TYPE_CHECKING:
    from seedrain.report.study import Study


def path_option(help: str) -> Any:
    """A shell leaves the `~` in `--out=~/x` as it is."""
    return typer.Option(help=help, parser=expand, metavar="PATH")


Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a ready scenario's name.")
]
Size = Annotated[float | None, typer.Option(help="Sites, or area: the scale of the system.")]
Seed = Annotated[int | None, typer.Option(help="Seed of all random numbers.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key: space.dispersal.radius=4."),
]
Out = Annotated[Path | None, path_option("Folder; by default results/NAME.")]
Drawn = Annotated[Path | None, path_option("Folder for the figure, table and page.")]
Engine = Annotated[str, typer.Option(help="fast, or mesa for real agents.")]
Replicates = Annotated[int | None, typer.Option(help="Independent runs.")]
Workers = Annotated[int | None, typer.Option(help="Processes; by default, as pays.")]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the check passes.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow", error=True)


@contextmanager
def refusals() -> Iterator[None]:
    """Print notices as they come, and errors without a traceback."""
    LOGGER.addHandler(notices := _Notices())
    try:
        yield
    except InputError as error:
        say(f"Error: {error}", "red", error=True)
        raise typer.Exit(2) from None
    except MemoryError:
        say("Error: memory ran out; lower the size or the replicates.", "red", error=True)
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted. For run and sweep, the same command goes on from here.", error=True)
        raise typer.Exit(130) from None
    finally:
        LOGGER.removeHandler(notices)


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    split = [text.partition("=") for text in given or []]
    for key, equals, _ in split:
        if not equals or not key.strip():
            raise refusal(f"{option} {key}", f"give a key and a value, as in {option} time=50")
    return {key.strip(): value.strip() for key, _, value in split}


def parse_changes(changes: list[str] | None) -> dict[str, Any]:
    """Values are TOML; what is not valid TOML is text."""
    parsed = {}
    for key, value in pairs("--set", changes).items():
        try:
            parsed[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            parsed[key] = value
    return parsed


def parse_numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise refusal("--sizes", "give numbers with commas between, as in 100,400,1600") from None


def show(study: "Study", out: Path | None, as_json: bool, fails: bool = False) -> None:
    if as_json:
        print_json(study.to_dict() | ({"out": str(out)} if out else {}))
    else:
        print_summary(study.table(), study.sentence, study.warnings, study.remarks())
        say(f"\nWrote {out / study.page}" if out else "\nAdd --out DIR to draw this.")
    if fails:
        raise typer.Exit(1)


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False))


def default_folder(scenario: str, suffix: str = "") -> Path:
    from seedrain.scenarios.loading import open_scenario

    return Path("results", Path(open_scenario(scenario, {})[1].name).name + suffix)
