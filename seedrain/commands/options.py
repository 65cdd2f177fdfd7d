"""Every option of every command, declared once for Python and for the command line.

This module must stay quick to import: `seedrain --help` reads it.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, TypeVar, runtime_checkable

F = TypeVar("F", bound=Callable[..., object])
PathLike = str | os.PathLike[str]


@runtime_checkable
class DaskClient(Protocol):
    """A `distributed.Client`."""

    def get_executor(self) -> object: ...


@runtime_checkable
class Columns(Protocol):
    """A `pandas.DataFrame`, or a mapping of columns."""

    def items(self) -> object: ...


@dataclass(frozen=True)
class Option:
    """An option's `help` is shown everywhere. `in_python` is added only in Python's docstrings."""

    name: str
    help: str
    in_python: str = ""


SCENARIO = Option(
    "scenario",
    "A scenario file, a ready scenario's name, or a stored result.nc.",
    "Or a dictionary laid out like a file, a `Scenario`, or an `OwnModel`.",
)

# Options of several commands
Engine = Annotated[
    str | type | None,
    Option(
        "engine",
        '"fast", or "mesa" for real agents. By default "fast", or the one that made a stored '
        "result.",
        "Or a subclass of the model's agent or Mesa model.",
    ),
]
Size = Annotated[float | None, Option("size", "Sites, or area: the scale of the system.")]
Replicates = Annotated[int | None, Option("replicates", "The number of independent runs.")]
ReplicatesOrAuto = Annotated[
    int | Literal["auto"] | None,
    Option(
        "replicates", 'The number of independent runs; or "auto", until the verdict is settled.'
    ),
]
Seed = Annotated[int | None, Option("seed", "The seed of all random numbers.")]
Set = Annotated[
    Mapping[str, object] | None,
    Option(
        "set",
        "Override any key of the scenario, such as space.dispersal.radius.",
        "A dictionary of keys and values.",
    ),
]
Equations = Annotated[
    Literal["mixed", "map", "clustered"] | None,
    Option("equations", "What stands as the mean field on a map; by default, global mixing."),
]
Workers = Annotated[
    int | None,
    Option("workers", "Worker processes. By default, long jobs use every core. No number changes."),
]
Scheduler = Annotated[
    str | DaskClient | None, Option("scheduler", "A Dask scheduler's address.", "Or a client.")
]
Out = Annotated[
    PathLike | None,
    Option("out", "The folder for the results.", "Without it, nothing is written."),
]
Force = Annotated[bool, Option("force", "Replace different work that is in the way.")]
Progress = Annotated[
    bool, Option("progress", "Show progress on standard error, if the work is long.")
]

# Flags of the command line. In Python they are the arguments of a result's `save_figure`.
FigureFiles = Annotated[
    list[str] | None,
    Option(
        "figure", "Also draw the figure in this .pdf, .svg or .png file. Repeat it for several."
    ),
]
Width = Annotated[str | None, Option("width", 'Of --figure: "column", "page", or millimetres.')]
Log = Annotated[bool, Option("log", "In --figure, put abundances on a log axis.")]
Grey = Annotated[bool, Option("grey", "In --figure, use no colour.")]

# Options of one command
Vary = Annotated[
    Mapping[str, object] | None,
    Option(
        "vary",
        "Keys to vary, each with a list such as 1,2,4, or a range such as 0:1:11 or log:1:100:5.",
        "A dictionary, whose lists are lists and whose ranges are text.",
    ),
]
Design = Annotated[
    PathLike | Columns | None,
    Option(
        "design",
        "A table with a point per row and a key per column, such as posterior draws.",
        "Or a pandas DataFrame, or a dictionary of columns.",
    ),
]
Of = Annotated[
    Literal["run", "coexistence"] | None,
    Option("of", "The command whose answer each point gives; by default, run."),
]
Sizes = Annotated[
    Sequence[float] | None,
    Option(
        "sizes", "The sizes to run, such as 100,400,1600. By default they follow from the scenario."
    ),
]
Level = Annotated[float, Option("level", "The probability of a false alarm.")]
Species = Annotated[str | None, Option("species", "The invader's name.")]
Founders = Annotated[int, Option("founders", "The number of adults introduced.")]
Paper = Annotated[str, Option("paper", "haegeman, bardon, aubier or hatton.")]
PaperSeed = Annotated[int, Option("seed", "The seed of all random numbers.")]
Full = Annotated[bool, Option("full", "Use the paper's sample sizes.")]
StoredResult = Annotated[PathLike, Option("result", "A result.nc, or the folder that holds it.")]
MethodsFile = Annotated[PathLike | None, Option("out", "A Markdown file to write the text to.")]
FilmFile = Annotated[PathLike | None, Option("out", "A .gif or .mp4 file; by default NAME.gif.")]
PageFile = Annotated[
    PathLike | None,
    Option(
        "out",
        "The .html file to write.",
        "Without it nothing is written, and a notebook plays the page.",
    ),
]
LessonFolder = Annotated[PathLike, Option("out", "The folder for the pages.")]
Frames = Annotated[int, Option("frames", "The most frames to draw.")]
Fps = Annotated[float, Option("fps", "Frames a second.")]
FirstScenario = Annotated[PathLike | None, Option("scenario", "The scenario to start with.")]
Port = Annotated[int, Option("port", "The port to listen on.")]
Host = Annotated[str, Option("host", "The address to listen on; 0.0.0.0 lets other computers in.")]
OpenBrowser = Annotated[bool, Option("open_browser", "Open the page in a browser.")]
ReadyScenario = Annotated[str, Option("scenario", "The ready scenario to copy.")]
NewFile = Annotated[PathLike | None, Option("out", "The file to write; by default NAME.toml.")]


def option_of(annotation: object) -> Option:
    """Return the `Option` in an annotation. The `scenario` argument has none, and gets SCENARIO."""
    found: Option = getattr(annotation, "__metadata__", [SCENARIO])[0]
    return found


def documented(function: F) -> F:
    """Add each argument's help to a command's docstring, and keep `help(command)` short.

    The signature that `help` prints loses its annotations, which would repeat all that help.
    """
    lines, signature = [], inspect.signature(function)
    for name, parameter in signature.parameters.items():
        option = option_of(parameter.annotation)
        if option.name != name:
            raise TypeError(f"{function.__name__}: declare the option {name} in {__name__}.")
        text = f"{name}: {option.help} {option.in_python}"
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Args:", *lines])
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    vars(function)["__signature__"] = signature.replace(parameters=bare)
    return function
