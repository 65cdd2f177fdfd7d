"""Turn the options in `commands/options.py` into the arguments and flags of the command line.

Typer reads a command's flags from its function's signature, so `command` builds such a signature.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, get_args

import typer

from seedrain.base.errors import refusal
from seedrain.base.paths import expand
from seedrain.cli.figures import FigureRequest
from seedrain.cli.printing import Printer, reporting
from seedrain.commands.options import Option, Replicates, option_of
from seedrain.readers.values import as_whole, read_value

Options = dict[str, Any]
"""The options by name, as the command's Python function takes them."""
Command = Callable[[Options, Printer], None]


def _parse_pairs(flag: str, given: list[str]) -> dict[str, str]:
    split = [text.partition("=") for text in given]
    for key, equals, _ in split:
        if not equals or not key.strip():
            raise refusal(f"{flag} {key}", f"give a key and a value, as in {flag} time=50")
    return {key.strip(): value.strip() for key, _, value in split}


def parse_changes(changes: list[str]) -> dict[str, object]:
    """Parse --set. A value is read as TOML, or as text if it is not valid TOML."""
    return {key: read_value(key, text) for key, text in _parse_pairs("--set", changes).items()}


def parse_whole(text: object) -> int:
    """Parse a whole number, such as 100 or 1e2."""
    value = as_whole(read_value("", str(text)))
    if type(value) is not int:
        raise typer.BadParameter(f"{text!r} is not a whole number; give one such as 100")
    return value


def parse_numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise refusal("--sizes", "give numbers with commas between, as in 100,400,1600") from None


@dataclass(frozen=True)
class _ShellForm:
    """How an option is typed in a shell, where that differs from Python."""

    type: object = str | None
    parse: Callable[[Any], object] = lambda value: value
    metavar: str | None = None
    flag: str | None = None


_SHELL_FORMS = {
    "engine": _ShellForm(),
    "replicates": _ShellForm(parse=lambda value: as_whole(read_value("replicates", str(value)))),
    "equations": _ShellForm(metavar="mixed|map|clustered"),
    "scheduler": _ShellForm(metavar="ADDRESS"),
    "out": _ShellForm(
        parse=expand, metavar="PATH"
    ),  # A shell leaves the `~` in `--out=~/x` as it is.
    "set": _ShellForm(list[str] | None, parse_changes, "KEY=VALUE"),
    "vary": _ShellForm(list[str] | None, partial(_parse_pairs, "--vary"), "KEY=VALUES"),
    "figure": _ShellForm(list[str] | None, metavar="FILE"),
    "width": _ShellForm(metavar="column|page|MM"),
    "design": _ShellForm(metavar="FILE"),
    "of": _ShellForm(metavar="run|coexistence"),
    "sizes": _ShellForm(parse=parse_numbers),
    "open_browser": _ShellForm(bool, flag="--open/--no-open"),
}
Strict = Annotated[bool, Option("strict", "Exit with 1 unless the check passes.")]
Json = Annotated[bool, Option("json", "Print one JSON object and nothing else.")]
Verbose = Annotated[bool, Option("verbose", "Say what is being done, on standard error.")]
REQUIRED = inspect.Parameter.empty


def command(
    app: typer.Typer,
    *flags: object,
    arguments: tuple[tuple[Option, object], ...] = (),
    name: str | None = None,
    **defaults: object,
) -> Callable[[Command], None]:
    """Add a command, with `arguments` and their defaults, and with `flags` from `options`.

    The function is given the options that were typed, so that Python's defaults hold for the rest.
    """
    parameters = [
        _parameter(
            option.name,
            str | None,
            typer.Argument(help=option.help, metavar=option.name.upper()),
            default,
        )
        for option, default in arguments
    ]
    parameters += [_flag(flag, defaults) for flag in (*flags, Verbose)]

    def add(function: Command) -> None:
        def callback(**typed: Any) -> None:
            with reporting(typed.pop("verbose")):
                figures = FigureRequest.pop_from(typed)
                printer = Printer(typed.pop("json", False), typed.pop("strict", False), figures)
                given = {key: value for key, value in typed.items() if value is not None}
                parsed = {k: _SHELL_FORMS.get(k, _ShellForm()).parse(v) for k, v in given.items()}
                function(parsed, printer)

        vars(callback)["__signature__"] = inspect.Signature(parameters)
        callback.__annotations__ = {p.name: p.annotation for p in parameters}
        app.command(name or function.__name__, help=function.__doc__)(callback)

    return add


def _flag(annotation: object, defaults: dict[str, object]) -> inspect.Parameter:
    option = option_of(annotation)
    typed = _SHELL_FORMS.get(option.name, _ShellForm(get_args(annotation)[0]))
    if annotation == Replicates:  # Unlike `ReplicatesOrAuto`, this does not take "auto".
        typed = _ShellForm(int | None)
    is_whole = typed.type in (int, int | None)
    info = typer.Option(
        typed.flag or f"--{option.name}",
        help=option.help,
        metavar="INTEGER" if is_whole else typed.metavar,
        parser=parse_whole if is_whole else None,
    )
    default = defaults.get(option.name, False if typed.type is bool else None)
    return _parameter(option.name, typed.type, info, default)


def _parameter(name: str, kind: object, info: object, default: object) -> inspect.Parameter:
    annotation = Annotated[kind, info]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
