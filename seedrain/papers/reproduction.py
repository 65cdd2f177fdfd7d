"""`reproduce`: run a paper's chapters, and lay them out on one page."""

from dataclasses import asdict, dataclass
from html import escape
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seedrain.errors import refusal, suggest
from seedrain.output.progress import progress_bar
from seedrain.output.report import page
from seedrain.output.study import Folder, Study
from seedrain.output.style import pdf, png, styled
from seedrain.output.text import csv_text, html_picture, html_table, jsonable
from seedrain.papers.parts import Claim, Effort, Exhibit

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
        rows = [(c.name, _words(c.expected), _words(c.found), c.holds) for c in self.claims]
        return pd.DataFrame(rows, columns=["claim", "expected", "found", "holds"]).set_index(
            "claim"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain reproduce --json` prints."""
        claims = [asdict(claim) for claim in self.claims]
        return jsonable(self.settings | {"sentence": self.sentence, "claims": claims})

    def figure(self, name: str | None = None) -> Figure:
        """The figure of this name; by default the last, which adds individuals."""
        figures = {key: part.figure for key, part in self.exhibits.items() if part.figure}
        return figures[name or list(figures)[-1]]

    def _files(self) -> dict[str, bytes]:
        files = {"claims.csv": csv_text(self.table().reset_index()).encode()}
        sections = []
        for name, exhibit in self.exhibits.items():
            files[f"{name}.csv"] = csv_text(exhibit.data).encode()
            if exhibit.figure:
                files |= {f"{name}.png": png(exhibit.figure), f"{name}.pdf": pdf(exhibit.figure)}
                shown = html_picture(files[f"{name}.png"], exhibit.caption)
            else:
                shown = html_table(exhibit.data)
            kinds = [kind for kind in ("png", "pdf", "csv") if f"{name}.{kind}" in files]
            links = " ".join(f'<a href="{name}.{kind}">{kind.upper()}</a>' for kind in kinds)
            caption = f"<figcaption>{escape(exhibit.caption)} {links}</figcaption>"
            sections.append(f"<figure>{shown}{caption}</figure>")
        body = f"{self._repr_html_()}\n<h2>Figures and tables</h2>\n" + "\n".join(sections)
        return files | {self.page: page(self.citation, body).encode()}

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{word}</th>" for word in ("Claim", "Where", "Paper", "Ours", "Holds"))
        return (
            f'<p class="sentence">{escape(self.sentence)}</p>\n<table class="claims">'
            f"<tr>{head}</tr>\n{''.join(map(_row, self.claims))}</table>"
        )


def reproduce(
    paper: str,
    *,
    full: bool = False,
    seed: int = 1,
    out: Folder = None,
    force: bool = False,
    progress: bool = False,
) -> Reproduction:
    """Make a paper's figures again and test its claims; with `full`, at its own sample sizes."""
    if paper not in PAPERS:
        raise refusal(paper, f"there is no such paper. {suggest(paper, PAPERS)}")
    if not 0 <= seed < 2**62:
        raise refusal("seed", f"{seed} will not do; give a whole number from 0")
    settings = {"paper": paper, "full": full, "seed": seed}
    Reproduction.check_folder(out, settings, force)
    source, parts = import_module(f"seedrain.papers.{paper}").PAPER, []
    with styled(), progress_bar("chapters", len(source.chapters), progress) as report:
        for done, chapter in enumerate(source.chapters, 1):
            parts += chapter(Effort(full, seed))
            report(done)
    claims = [part for part in parts if isinstance(part, Claim)]
    misprints = sum(claim.printed is not None for claim in claims)
    sizes = (
        "the paper's own" if full else "reduced, as each caption states; --full uses the paper's"
    )
    return Reproduction(
        settings=settings,
        sentence=f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold"
        + f", {misprints} of them once a misprint is corrected" * bool(misprints)
        + f". Sample sizes are {sizes}.",
        warnings=[],
        citation=source.citation,
        claims=claims,
        exhibits={part.name: part for part in parts if isinstance(part, Exhibit)},
    ).saved(out, force)


def _words(value: Any) -> str:
    return value if isinstance(value, str) else ", ".join(f"{v:.6g}" for v in np.ravel(value))


def _row(claim: Claim) -> str:
    paper = escape(_words(claim.expected))
    if claim.printed is not None:
        paper = f"printed: {escape(_words(claim.printed))}<br>corrected: {paper}"
    name = escape(claim.name) + f"<br><small>{escape(claim.evidence)}</small>" * bool(
        claim.evidence
    )
    cells = name, escape(claim.source), paper, escape(_words(claim.found))
    opening = "<tr>" if claim.holds else '<tr class="fails">'
    verdict = "yes" if claim.holds else "<b>no</b>"
    return f"{opening}{''.join(f'<td>{cell}</td>' for cell in (*cells, verdict))}</tr>\n"
