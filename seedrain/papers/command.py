"""`reproduce`: make a paper's figures again, check its claims, and lay them out on one page."""

import io
import os
import pickle
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from html import escape
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread

from seedrain.base.errors import refusal, suggest
from seedrain.commands import options
from seedrain.papers import claim_report
from seedrain.papers.claims import Claim
from seedrain.papers.experiments import Exhibit, Sampling
from seedrain.report.figure_options import FigureOptions, Width, figure_file
from seedrain.report.figures import finish_figure
from seedrain.report.headlines import fit_headline
from seedrain.report.page import page
from seedrain.report.panels import Drawing
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.result import FileMakers, csv_maker
from seedrain.report.study import Study, Variable, variable
from seedrain.report.style import SCREEN_DPI, StyledFigure, pdf, png, styled, write_figure
from seedrain.report.text import count_of, html_picture, html_table
from seedrain.storage.text import jsonable, utf8

PAPERS = ("haegeman", "bardon", "aubier", "hatton")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reproduction(Study):
    """A paper's claims beside our values, and its figures with their numbers."""

    kind = "claims"

    citation: str
    claims: list[Claim]
    exhibits: dict[str, Exhibit]
    _saved_files: dict[str, bytes] = field(default_factory=dict)
    """For a loaded reproduction: the PNG and PDF files that were saved with it, by name."""

    @property
    def scenario(self) -> None:  # type: ignore[override]
        """None, because a paper is reproduced from many scenarios."""
        return None

    @classmethod
    def _file_names(cls) -> tuple[str, str, str, str]:
        return "claims.nc", "claims.csv", "claims.png", "index.html"

    def table(self) -> pd.DataFrame:
        """A row per claim."""
        return claim_report.table(self.claims)

    def remarks(self) -> list[str]:
        """Where the paper does not hold."""
        return claim_report.disagreements(self.claims)

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain reproduce --json` prints."""
        found = {
            "sentence": self.sentence,
            "counts": claim_report.counts(self.claims),
            "claims": [asdict(claim) for claim in self.claims],
        }
        return jsonable({"headline": self.headline} | self.settings | found)

    def figure(
        self, name: str | None = None, *, width: Width = None, log: bool = False, grey: bool = False
    ) -> Figure:
        """The figure of this name; by default the last, which shows simulated individuals.

        After `seedrain.load`, the figures are the saved pictures, which take no options.

        Args:
            name: A key of `exhibits`.
            width: "column" (85 mm), "page" (180 mm), or millimetres. By default, for a screen.
            log: Put abundances on a log axis.
            grey: Use no colour.
        """
        figures = self._figures()
        if not figures:
            problem = "no .png file lay beside claims.nc; load it from its own folder"
            raise refusal("figure", problem)
        if name and name not in figures:
            raise refusal(name, f"there is no such figure. {suggest(name, list(figures))}")
        figure = figures[name or list(figures)[-1]]
        style = FigureOptions.from_options(width, log, grey)
        if style == FigureOptions():
            return figure
        if self._saved_files:
            cause = "a loaded reproduction has only pictures, which cannot be drawn in another way"
            raise refusal("figure", f"{cause}; call reproduce again")
        # After `deepcopy`, removing a part of the copy would remove it from the original too.
        return finish_figure(pickle.loads(pickle.dumps(figure)), style)

    def save_figure(
        self,
        file: str | os.PathLike[str],
        name: str | None = None,
        *,
        width: Width = None,
        log: bool = False,
        grey: bool = False,
        force: bool = False,
    ) -> Path:
        """Write one figure. In PDF and SVG its text stays editable.

        Args:
            file: A name that ends in .pdf, .svg or .png.
            name: A key of `exhibits`. By default the file's stem if it is a key, else the last.
            width: As in `figure`.
            log: As in `figure`.
            grey: As in `figure`.
            force: Replace a file that is not a figure of seedrain's.
        """
        path = figure_file(file, force)
        name = name or (path.stem if path.stem in self.exhibits else None)
        return write_figure(self.figure(name, width=width, log=log, grey=grey), path)

    def _figures(self) -> dict[str, Figure]:
        return {name: exhibit.figure for name, exhibit in self.exhibits.items() if exhibit.figure}

    def _drawing(self) -> Drawing:
        """A paper's figure has several panels, so `plot` shows it as one picture."""
        files = self._figure_files()
        pictures = {name: partial(_draw_picture, files[f"{name}.png"]) for name in self._figures()}
        counts = partial(_draw_counts, claim_report.counts(self.claims))
        return Drawing({"claims": counts, **pictures}, self.figure)

    def _tables(self) -> FileMakers:
        tables = {f"{name}.csv": csv_maker(one.data.copy) for name, one in self.exhibits.items()}
        return {**super()._tables(), **tables}

    def _figure_files(self) -> FileMakers:
        """The PNG and the PDF of each figure. A loaded reproduction gives the saved files."""
        files: dict[str, Callable[[], bytes]] = {}
        for name, figure in self._figures().items():
            files[f"{name}.png"] = cache(partial(png, figure))
            files[f"{name}.pdf"] = cache(partial(pdf, figure))
        saved = self._saved_files
        return files | {name: partial(bytes, saved[name]) for name in files if name in saved}

    def _pictures(self) -> FileMakers:
        files = self._figure_files()
        return {**files, self.page: partial(self._index_page, files)}

    def _index_page(self, files: FileMakers) -> bytes:
        sections = []
        for name, exhibit in self.exhibits.items():
            if exhibit.figure:
                shown = html_picture(files[f"{name}.png"](), exhibit.caption)
            else:
                shown = html_table(exhibit.data)
            kinds = ["png", "pdf", "csv"] if exhibit.figure else ["csv"]
            links = " ".join(f'<a href="{name}.{kind}">{kind.upper()}</a>' for kind in kinds)
            caption = f"<figcaption>{escape(exhibit.caption)} {links}</figcaption>"
            sections.append(f"<figure>{shown}{caption}</figure>")
        body = f"{self._repr_html_()}\n<h2>Figures and tables</h2>\n" + "\n".join(sections)
        return utf8(page(self.citation, body))

    def _repr_html_(self) -> str:
        return f"{self._html_opening()}\n{claim_report.html(self.claims)}"

    def _findings(self) -> dict[str, Any]:
        exhibits = {
            name: {"caption": one.caption, "columns": list(one.data), "drawn": bool(one.figure)}
            for name, one in self.exhibits.items()
        }
        claims = [asdict(claim) for claim in self.claims]  # These keys are those of the JSON.
        return {"citation": self.citation, "claims": claims, "exhibits": exhibits}

    @classmethod
    def _fields_from(cls, findings: dict[str, Any], dataset: xr.Dataset, folder: Path) -> Any:
        exhibits, saved = {}, {}
        for name, record in findings["exhibits"].items():
            columns = {key: dataset[_variable_name(name, key)].values for key in record["columns"]}
            for path in (folder / f"{name}.png", folder / f"{name}.pdf"):
                if record["drawn"] and path.is_file():
                    saved[path.name] = path.read_bytes()
            picture = saved.get(f"{name}.png")
            figure = _figure_of_picture(picture) if picture else None
            data = pd.DataFrame(columns, index=dataset[f"{name}_row"].values)
            exhibits[name] = Exhibit(name, record["caption"], data, figure)
        claims = [Claim(**record) for record in findings["claims"]]
        return findings | {"claims": claims, "exhibits": exhibits, "_saved_files": saved}


def _variable_name(exhibit: str, column: object) -> str:
    """The netCDF name of an exhibit's column. netCDF allows no slash in a name."""
    return re.sub(r"[/\s]", "_", f"{exhibit}.{column}")


def _variables(claims: list[Claim], exhibits: dict[str, Exhibit]) -> dict[str, Variable]:
    """The dataset's variables. Claims have different counts of numbers, so NaN pads `value`."""
    variables = {
        "claim": variable("claim", [claim.name for claim in claims]),
        "holds": variable("claim", [claim.holds for claim in claims]),
    }
    numbers = {
        (key, row): np.ravel(value)
        for row, claim in enumerate(claims)
        for key in ("expected", "found", "printed", "tolerance")
        if np.asarray(value := getattr(claim, key)).dtype.kind in "biuf"  # numeric, and not text
    }
    shape = len(claims), max(map(len, numbers.values()), default=0)
    for (key, row), values in numbers.items():
        if key not in variables:
            variables[key] = variable(("claim", "value"), np.full(shape, np.nan))
        _, table, _ = variables[key]
        table[row, : len(values)] = values
    for name, exhibit in exhibits.items():
        variables[f"{name}_row"] = variable(f"{name}_row", exhibit.data.index.to_numpy())
        for column, cells in exhibit.data.items():
            variables[_variable_name(name, column)] = variable(f"{name}_row", cells.to_numpy())
    return variables


def _draw_counts(counts: dict[str, dict[str, int]], axes: Axes) -> None:
    outcomes = ("hold", "contradicted", "failed")
    for shift, origin, label in ((-0.2, "paper", "the paper's"), (0.2, "ours", "our own")):
        lengths = [counts[origin][outcome] for outcome in outcomes]
        axes.barh(np.arange(len(outcomes)) + shift, lengths, 0.4, label=label)
    axes.set(yticks=range(len(outcomes)), yticklabels=outcomes, xlabel="claims", ylim=(2.5, -0.5))
    axes.locator_params("x", integer=True)
    axes.legend()


def _draw_picture(make_png: Callable[[], bytes], axes: Axes) -> None:
    axes.imshow(imread(io.BytesIO(make_png())))
    axes.set_axis_off()


def _figure_of_picture(picture: bytes) -> Figure:
    height, width, _ = imread(io.BytesIO(picture)).shape
    with styled():
        figure = StyledFigure((width / SCREEN_DPI, height / SCREEN_DPI))
        figure.set_layout_engine("none")
        _draw_picture(lambda: picture, figure.add_axes((0, 0, 1, 1)))
    return figure


def _headline(paper: str, claims: list[Claim], full: bool) -> str:
    counts = claim_report.counts(claims)
    theirs, failed = counts["paper"], counts["paper"]["failed"] + counts["ours"]["failed"]
    claim = f"{theirs['hold']} of {theirs['claims']} claims tested from {paper}'s paper hold"
    if theirs["corrected"]:
        claim += f" ({theirs['corrected']} after correcting misprints)"
    if theirs["contradicted"]:
        claim += f", and we contradict {theirs['contradicted']}"
    doubts = [f"{count_of(failed, 'check')} of seedrain failed"] if failed else []
    return fit_headline([claim if full else f"with reduced samples, {claim}"], doubts)


@shows_progress
@options.documented
def reproduce(
    paper: options.Paper,
    *,
    full: options.Full = False,
    seed: options.PaperSeed = 1,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Reproduction:
    """Make a paper's figures again and test its claims; with `full`, at its own sample sizes."""
    if paper not in PAPERS:
        raise refusal(paper, f"there is no such paper. {suggest(paper, PAPERS)}")
    if not 0 <= seed < 2**62:
        raise refusal("seed", f"{seed} will not do; give a whole number from 0")
    settings = {"paper": paper, "full": full, "seed": seed}
    Reproduction.check_folder(out, settings, force)
    source, parts = import_module(f"seedrain.papers.{paper}"), []
    with styled(), progress_counter("experiments", len(source.EXPERIMENTS)) as report:
        for done, experiment in enumerate(source.EXPERIMENTS, 1):
            parts += experiment(Sampling(full, seed))
            report(done)
    claims = [part for part in parts if isinstance(part, Claim)]
    reduced = "reduced, as each caption states; --full uses the paper's"
    sizes = "the paper's own" if full else reduced
    exhibits = {part.name: part for part in parts if isinstance(part, Exhibit)}
    return Reproduction(
        settings=settings,
        headline=_headline(paper.title(), claims, full),
        sentence=f"{claim_report.summary(claims)} Sample sizes are {sizes}.",
        warnings=[],
        citation=source.CITATION,
        claims=claims,
        exhibits=exhibits,
        _variables=_variables(claims, exhibits),
    ).saved(out, force)
