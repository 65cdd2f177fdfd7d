"""`reproduce`: run a paper's chapters, and lay them out on one page."""

import os
import pickle
from dataclasses import asdict, dataclass
from html import escape
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from seedrain.base.errors import refusal, suggest
from seedrain.commands import options
from seedrain.papers import tally
from seedrain.papers.claims import Claim
from seedrain.papers.parts import Effort, Exhibit
from seedrain.report.drawn import figure_file, write_figure
from seedrain.report.figures import finish
from seedrain.report.look import Look, Width
from seedrain.report.page import page
from seedrain.report.progress import counting, shows_progress
from seedrain.report.study import Study
from seedrain.report.style import pdf, png, styled
from seedrain.report.text import html_picture, html_table
from seedrain.storage.text import csv_text, jsonable

PAPERS = ("haegeman", "bardon", "aubier", "hatton")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reproduction(Study):
    """A paper's claims beside our values, and its figures with their numbers."""

    kind = "claims"

    citation: str
    claims: list[Claim]
    exhibits: dict[str, Exhibit]

    @property
    def page(self) -> str:
        return "index.html"

    def table(self) -> pd.DataFrame:
        """A row per claim."""
        return tally.table(self.claims)

    def remarks(self) -> list[str]:
        """Where the paper does not hold."""
        return tally.disagreements(self.claims)

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain reproduce --json` prints."""
        claims = [asdict(claim) for claim in self.claims]
        found = {"sentence": self.sentence, "counts": tally.counts(self.claims), "claims": claims}
        return jsonable(self.settings | found)

    def figure(
        self, name: str | None = None, *, width: Width = None, log: bool = False, grey: bool = False
    ) -> Figure:
        """The figure of this name; by default the last, which adds individuals.

        Args:
            name: A key of `exhibits`.
            width: "column" (85 mm), "page" (180 mm), or millimetres. By default, for a screen.
            log: Put abundances on a log axis.
            grey: Use no colour.
        """
        figures = {key: part.figure for key, part in self.exhibits.items() if part.figure}
        if name and name not in figures:
            raise refusal(name, f"there is no such figure. {suggest(name, list(figures))}")
        figure, look = figures[name or list(figures)[-1]], Look.of(width, log, grey)
        return figure if look == Look() else finish(_copy(figure), look)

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
        """Write one figure, with its text as text.

        Args:
            file: A name that ends in .pdf, .svg or .png.
            name: A key of `exhibits`. By default the file's own name if that is one, or the last.
            width: As in `figure`.
            log: As in `figure`.
            grey: As in `figure`.
            force: Replace a file that is not a figure of seedrain's.
        """
        path = figure_file(file, force)
        name = name or (path.stem if path.stem in self.exhibits else None)
        return write_figure(self.figure(name, width=width, log=log, grey=grey), path)

    def _tables(self) -> dict[str, bytes]:
        exhibits = {f"{name}.csv": csv_text(part.data) for name, part in self.exhibits.items()}
        return super()._tables() | {name: text.encode() for name, text in exhibits.items()}

    def _files(self) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        sections = []
        for name, exhibit in self.exhibits.items():
            if exhibit.figure:
                files |= {f"{name}.png": png(exhibit.figure), f"{name}.pdf": pdf(exhibit.figure)}
                shown = html_picture(files[f"{name}.png"], exhibit.caption)
            else:
                shown = html_table(exhibit.data)
            kinds = ["png", "pdf", "csv"] if exhibit.figure else ["csv"]
            links = " ".join(f'<a href="{name}.{kind}">{kind.upper()}</a>' for kind in kinds)
            caption = f"<figcaption>{escape(exhibit.caption)} {links}</figcaption>"
            sections.append(f"<figure>{shown}{caption}</figure>")
        body = f"{self._repr_html_()}\n<h2>Figures and tables</h2>\n" + "\n".join(sections)
        return files | {self.page: page(self.citation, body).encode()}

    def _repr_html_(self) -> str:
        return f'<p class="sentence">{escape(self.sentence)}</p>\n{tally.html(self.claims)}'


def _copy(figure: Figure) -> Figure:
    """After `deepcopy`, removing a part of the copy would remove it from the original."""
    copy: Figure = pickle.loads(pickle.dumps(figure))
    return copy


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
    source, parts = import_module(f"seedrain.papers.{paper}").PAPER, []
    with styled(), counting("chapters", len(source.chapters)) as report:
        for done, chapter in enumerate(source.chapters, 1):
            parts += chapter(Effort(full, seed))
            report(done)
    claims = [part for part in parts if isinstance(part, Claim)]
    sizes = (
        "the paper's own" if full else "reduced, as each caption states; --full uses the paper's"
    )
    return Reproduction(
        settings=settings,
        sentence=f"{tally.summary(claims)} Sample sizes are {sizes}.",
        warnings=[],
        citation=source.citation,
        claims=claims,
        exhibits={part.name: part for part in parts if isinstance(part, Exhibit)},
    ).saved(out, force)
