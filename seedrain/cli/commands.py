"""Each command of the command line calls the Python function of its name, and prints the result.

A command's flags and defaults are listed here again, because reading them from the function would
import the scientific libraries, and make `seedrain --help` slow. A test checks that both agree.
"""

from pathlib import Path
from typing import Annotated

import seedrain
from seedrain.base.errors import refusal
from seedrain.cli.own_file import names_code
from seedrain.cli.parsing import Json, Options, Strict, command
from seedrain.cli.printing import Printer, print_rows
from seedrain.commands import options as o
from seedrain.report.text import count_of

_FIGURE = (o.FigureFiles, o.Width, o.Grey)
_COMMON = (o.Seed, o.Set, o.Out, o.Force, *_FIGURE, Json)
_SIMULATION = (o.Engine, o.Size, o.Replicates)
_RUN = (o.Engine, o.Size, o.ReplicatesOrAuto, o.Workers, o.Scheduler, o.Equations, o.Log)
_File = Annotated[str, o.Option("file", "As --out.")]


@command(*_RUN, *_COMMON, Strict)
def run(options: Options, printer: Printer) -> None:
    """Run individuals beside the mean field, and give the verdict.

    Without --out, the results go to results/NAME.
    """
    out = _default_out(options)
    result = seedrain.run(**options, progress=True)
    remarks = []
    if result.reused:
        computed = count_of(result.dataset.sizes["replicate"] - result.reused, "replicate")
        remarks.append(f"This call computed {computed}; --force computes all again.")
    printer.result(result, out, result.verdict == "agrees", remarks)


@command(o.Size, o.Equations, o.Log, *_COMMON)
def theory(options: Options, printer: Printer) -> None:
    """Solve the equations alone, and apply the paper's analysis."""
    printer.result(seedrain.theory(**options, progress=True), options.get("out"))


@command(o.Engine, o.Sizes, o.Replicates, o.Workers, o.Equations, *_COMMON, Strict)
def converge(options: Options, printer: Printer) -> None:
    """Run at larger and larger sizes: is the mean field the limit?"""
    found = seedrain.converge(**options, progress=True)
    printer.result(found, options.get("out"), found.converges)


@command(*_SIMULATION, o.Level, *_COMMON, Strict, level=0.05)
def verify(options: Options, printer: Printer) -> None:
    """Test an engine's rules against the equations, exactly."""
    found = seedrain.verify(**options, progress=True)
    printer.result(found, options.get("out"), found.consistent)


@command(*_SIMULATION, o.Workers, o.Log, *_COMMON)
def extinction(options: Options, printer: Printer) -> None:
    """Estimate who dies out, when, and what is left."""
    printer.result(seedrain.extinction(**options, progress=True), options.get("out"))


@command(*_SIMULATION, o.Workers, *_COMMON)
def coexistence(options: Options, printer: Printer) -> None:
    """Find who can invade whom, why, and how long both last."""
    printer.result(seedrain.coexistence(**options, progress=True), options.get("out"))


@command(o.Species, o.Founders, *_SIMULATION, o.Workers, o.Log, *_COMMON, founders=1)
def invasion(options: Options, printer: Printer) -> None:
    """Estimate how often a rare invader establishes."""
    printer.result(seedrain.invasion(**options, progress=True), options.get("out"))


@command(o.Vary, o.Design, o.Of, *_RUN, *_COMMON, Strict)
def sweep(options: Options, printer: Printer) -> None:
    """Run a grid or a design of scenarios. If interrupted, the same command goes on.

    Without --out, the results go to results/NAME-sweep, or results/NAME-coexistence-sweep.
    """
    suffix = "-coexistence-sweep" if options.get("of") == "coexistence" else "-sweep"
    out = _default_out(options, suffix)
    found = seedrain.sweep(**options, progress=True)
    remarks = [f"This call computed {count_of(found.computed, 'point')}."]
    printer.result(found, out, set(found.verdicts) <= {"agrees", "decided"}, remarks)


@command(
    o.Full, o.PaperSeed, o.Out, o.Force, *_FIGURE, o.Log, Json, Strict, arguments=[o.Paper], seed=1
)
def reproduce(options: Options, printer: Printer) -> None:
    """Make a paper's figures again, and check its claims.

    Without --out, the results go to results/PAPER.
    """
    name = f"{options['paper']}-full" if options["full"] else options["paper"]
    out = options.setdefault("out", Path("results", name))
    found = seedrain.reproduce(**options, progress=True)
    printer.result(found, out, all(claim.holds for claim in found.claims))


@command(o.FilmFile, o.Size, o.Seed, o.Set, o.Frames, o.Fps, o.Force, Json, frames=100, fps=10)
def animate(options: Options, printer: Printer) -> None:
    """Film one run: the map and the curves together."""
    film = seedrain.animate(**options, progress=True)
    record = {"out": str(film.path), "size": film.size}
    printer.json_or_text(record, f"Wrote {film.path}, at size {film.size:,.12g}.")


@command(
    o.Vary, o.Size, o.Replicates, o.Seed, o.Workers, o.Equations, o.Set, o.PageFile, o.Force, Json
)
def publish(options: Options, printer: Printer) -> None:
    """Make one page that plays stored runs, with a slider per key.

    Without --out, it is results/NAME.html.
    """
    _default_out(options, ".html")
    page = seedrain.publish(**options, progress=True)
    record = page.to_dict()
    text = f"Wrote {page.out} ({record['bytes'] / 1e6:.1f} MB). It needs no network."
    printer.json_or_text(record, text)


@command(o.MethodsFile, o.Force, Json, arguments=[o.StoredResult])
def methods(options: Options, printer: Printer) -> None:
    """Describe a stored result for a paper, by the ODD protocol.

    Without --out, the text is printed.
    """
    text = seedrain.methods(**options)
    if out := options.get("out"):
        printer.json_or_text({"methods": text, "out": str(out)}, f"Wrote {out}")
    else:
        printer.json_or_text({"methods": text}, text.rstrip())


@command(o.LessonFolder, o.Workers, o.Force, Json, arguments=[], out="lessons")
def lessons(options: Options, printer: Printer) -> None:
    """Publish every lesson as a page."""
    index = seedrain.lessons(**options, progress=True)
    text = f"Wrote {index}, and a page for each lesson beside it."
    printer.json_or_text({"out": str(index)}, text)


@command(
    o.Port, o.Host, o.OpenBrowser, arguments=[o.FirstScenario],
    scenario=None, port=8765, host="127.0.0.1", open_browser=True,
)  # fmt: skip
def app_(options: Options, printer: Printer) -> None:
    """Play with a community in the browser."""
    if names_code(scenario := options.get("scenario", "")):
        problem = "the app draws individuals and changes them as they run, and runs no one's code"
        raise refusal(scenario, f"{problem}; give a scenario file, or use Mesa's SolaraViz")
    seedrain.app(**options)


@command(o.NewFile, o.Force, Json, arguments=[o.ReadyScenario, _File], scenario="trio", file=None)
def new(options: Options, printer: Printer) -> None:
    """Write a commented copy of a ready scenario, to edit."""
    scenario, target = options["scenario"], options.get("file") or options.get("out")
    if scenario.endswith(".toml") and not target:  # `seedrain new mine.toml`
        scenario, target = "trio", scenario
    path = seedrain.new(scenario, target, force=options["force"])
    printer.json_or_text({"path": str(path)}, f"Wrote {path}. Edit it, then: seedrain run {path}")


@command(Json, arguments=[])
def list_(options: Options, printer: Printer) -> None:
    """List the ready scenarios."""
    scenarios = seedrain.list_scenarios()
    if printer.as_json:
        printer.json_or_text({"scenarios": scenarios}, "")
    else:
        print_rows(list(scenarios[0]), [list(row.values()) for row in scenarios])


def _default_out(options: Options, suffix: str = "") -> Path:
    """Fill in the default of --out, and return it."""
    from seedrain.scenarios.loading import open_scenario  # It is slow to import.

    if "out" not in options:
        name = open_scenario(options["scenario"], {})[1].name
        options["out"] = Path("results", Path(name).name + suffix)
    return Path(options["out"])
