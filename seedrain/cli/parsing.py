"""Turn the options in `commands/options.py` into the arguments and flags of the command line.

Typer reads a command's flags from its function's signature, so `command` builds such a signature.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, Signature
from typing import Annotated, Any, get_args

import typer

import seedrain
from seedrain.base.errors import refusal
from seedrain.base.paths import expand
from seedrain.cli.own_file import scenario_argument
from seedrain.cli.printing import Printer, reporting
from seedrain.commands.options import SCENARIO, Option, Replicates, option_of
from seedrain.readers.values import as_whole, read_value

Options = dict[str, Any]
"""The options by name, as the command's Python function takes them."""
Command = Callable[[Options, Printer], None]

app = typer.Typer(
    help=seedrain.__doc__,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _parse_pairs(flag: str, given: list[str]) -> dict[str, str]:
    split = [text.partition("=") for text in given]
    for key, equals, _ in split:
        if not equals or not key.strip():
            raise refusal(f"{flag} {key}", f"give a key and a value, as in {flag} time=50")
    return {key.strip(): value.strip() for key, _, value in split}


def parse_changes(changes: list[str]) -> dict[str, object]:
    """Parse --set. A value is read as TOML, or as text if it is not valid TOML."""
    return {key: read_value(key, text) for key, text in _parse_pairs("--set", changes).items()}


def _parse_whole(text: object) -> int:
    """Parse a whole number, such as 100 or 1e2."""
    value = as_whole(read_value("", str(text)))
    if type(value) is not int:
        raise typer.BadParameter(f"{text!r} is not a whole number; give one such as 100")
    return value


def _parse_sizes(text: str) -> list[float]:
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
    "out": _ShellForm(parse=expand, metavar="PATH"),  # A shell leaves the `~` in `--out=~/x`.
    "set": _ShellForm(list[str] | None, parse_changes, "KEY=VALUE"),
    "vary": _ShellForm(list[str] | None, partial(_parse_pairs, "--vary"), "KEY=VALUES"),
    "figure": _ShellForm(list[str] | None, metavar="FILE"),
    "width": _ShellForm(metavar="column|page|MM"),
    "design": _ShellForm(metavar="FILE"),
    "of": _ShellForm(metavar="run|coexistence"),
    "sizes": _ShellForm(parse=_parse_sizes),
    "open_browser": _ShellForm(bool, flag="--open/--no-open"),
}
Strict = Annotated[bool, Option("strict", "Exit with 1 unless the check passes.")]
Json = Annotated[bool, Option("json", "Print one JSON object and nothing else.")]
Verbose = Annotated[bool, Option("verbose", "Say what is being done, on standard error.")]
ScenarioOrOwnModel = Annotated[
    str, Option("scenario", f"{SCENARIO.help} Or FILE.py:NAME, an OwnModel in a file.")
]


def command(
    *flags: object, arguments: Sequence[object] = (ScenarioOrOwnModel,), **defaults: object
) -> Callable[[Command], None]:
    """Add a command with these `flags` and `arguments`, which are annotations as in `options`.

    The command has its function's name, less any final underscore. The function is given only the
    options that were typed or have `defaults`. An argument without a default is required.
    """
    parameters = [_argument(option_of(argument), defaults) for argument in arguments]
    parameters += [_flag(flag, defaults) for flag in (*flags, Verbose)]

    def add(function: Command) -> None:
        def callback(**typed: Any) -> None:
            with reporting(typed.pop("verbose")):
                printer = Printer(typed)
                options: Options = {
                    key: _SHELL_FORMS.get(key, _ShellForm()).parse(value)
                    for key, value in typed.items()
                    if value is not None
                }
                if ScenarioOrOwnModel in arguments:
                    options["scenario"] = scenario_argument(options["scenario"])
                function(options, printer)

        vars(callback)["__signature__"] = Signature(parameters)
        callback.__annotations__ = {p.name: p.annotation for p in parameters}
        app.command(function.__name__.rstrip("_"), help=function.__doc__)(callback)

    return add


def _argument(option: Option, defaults: dict[str, object]) -> Parameter:
    info = typer.Argument(help=option.help, metavar=option.name.upper())
    return _parameter(option.name, str | None, info, defaults.get(option.name, Parameter.empty))


def _flag(annotation: object, defaults: dict[str, object]) -> Parameter:
    option = option_of(annotation)
    form = _SHELL_FORMS.get(option.name, _ShellForm(get_args(annotation)[0]))
    if annotation == Replicates:  # Unlike `ReplicatesOrAuto`, this does not take "auto".
        form = _ShellForm(int | None)
    is_whole = form.type in (int, int | None)
    info = typer.Option(
        form.flag or f"--{option.name}",
        help=option.help,
        metavar="INTEGER" if is_whole else form.metavar,
        parser=_parse_whole if is_whole else None,
    )
    default = defaults.get(option.name, False if form.type is bool else None)
    return _parameter(option.name, form.type, info, default)


def _parameter(name: str, kind: object, info: object, default: object) -> Parameter:
    annotation = Annotated[kind, info]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
