"""`lessons`: a page for each lesson."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt

from seedrain.base.paths import expand
from seedrain.commands import options
from seedrain.execution.executor import Executor
from seedrain.pages.publish import check_page_file, make_page
from seedrain.report.page import page
from seedrain.report.progress import shows_progress
from seedrain.scenarios.reading.catalogue import shipped
from seedrain.storage.atomic import write_files
from seedrain.storage.text import utf8


@dataclass(frozen=True)
class Lesson:
    """Its text is docs/lessons/NAME.md. `changes` hold for its page, and `controls` for the app.

    Both must give the size, the time and the years for which the text quotes its figures.
    """

    name: str
    scenario: str
    vary: Mapping[str, Sequence[object]]
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    changes: Mapping[str, object] = field(default_factory=dict)
    controls: Mapping[str, object] = field(default_factory=dict)

    def text(self, sections: Iterable[str]) -> dict[str, str]:
        """The title; and as HTML the opening, these sections, and what to notice, folded away."""
        source = (shipped("docs/lessons") / f"{self.name}.md").read_text("utf-8")
        source = re.sub(r"!\[.*\)\n|\n[^\n]*\]\(\.\./.*\n", "", source)  # Links lead to the manual.
        opening, *rest = re.split(r"^## ", source, flags=re.MULTILINE)
        title, _, opening = opening.removeprefix("# ").partition("\n")
        parts, render = dict(part.split("\n", 1) for part in rest), MarkdownIt().render
        shown = [opening, *(f"## {name}\n{parts[name]}" for name in sections)]
        html = "".join(f"<div>{render(part)}</div>" for part in shown)
        html += f"<details><summary>What to notice</summary>{render(parts['Notice'])}</details>"
        return {"title": title, "html": html}


_SQUARE = {"kernel": "square", "radius": 2}
LESSONS = (
    Lesson(
        "1-tolerance", "trio-tiny", {"size": [40, 100, 200, 400, 1000, 5000]}, {"size": ["Sites"]}
    ),
    Lesson(
        "2-stages",
        "bardon-2",
        {
            "parameters.survival_competition": [[[0.1, 0.125], [0.01, 0.1]], 0],
            "parameters.fertility_competition.0.1": [0.02, 0.05, 0.1, 0.2],
            "size": [100, 1],
        },
        {
            "parameters.survival_competition": ["Competition on survival", "on", "off"],
            "parameters.fertility_competition.0.1": ["Effect of 2 on the fertility of 1"],
            "size": ["Area"],
        },
    ),
    Lesson(
        "3-allee",
        "allee-lost",
        {"species.initial.1": [1, 0.5, 0.2, 0.05], "size": [100, 300, 1000]},
        {"species.initial.1": ["Start of the inferior species"], "size": ["Carrying capacity"]},
        {"replicates": 100},
    ),
    Lesson(
        "4-sublinear",
        "sublinear-few",
        {"species.count": [3, 4, 5, 6, 10, 20]},
        {"species.count": ["Number of species"]},
    ),
    Lesson(
        "5-meadow",
        "meadow",
        {
            "space.dispersal": ["global", _SQUARE | {"radius": 8}, _SQUARE],
            "equations": ["mixed", "map"],
        },
        {
            "space.dispersal": ["Seeds land", "anywhere", "within 8 cells", "within 2 cells"],
            "equations": ["Equations"],
        },
        {"size": 10_000, "space.stress": "gradient", "replicates": 30},
        {"size": 10_000},
    ),
    Lesson(
        "6-storage",
        "lottery",
        {"environment.noise.0.log_sd": [1, 0.5, 0], "species.adult_survival": [0.75, 0.9, 0]},
        {
            "environment.noise.0.log_sd": ["Variation between years"],
            "species.adult_survival": ["Adult survival"],
        },
        # On many more sites, or in fewer steps, both species last whether years vary or not.
        # With shared years, the share of runs that lose one would hold for those years alone.
        {"size": 100, "time": 500, "environment.shared": False},
        {"size": 100, "time": 500, "years": "their own years"},
    ),
)


@shows_progress
@options.documented
def lessons(
    *,
    out: options.LessonFolder = "lessons",
    workers: options.Workers = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Path:
    """Publish every lesson as a page. Returns the index, which links to them."""
    folder, executor = expand(out), Executor(workers)
    for name in ("index", *(lesson.name for lesson in LESSONS)):
        check_page_file(folder / f"{name}.html", force)
    files, links = {}, ""
    for lesson in LESSONS:
        text = lesson.text(["Predict", "On the published page"])
        made = make_page(
            lesson.scenario, lesson.vary, lesson.changes, executor, text, lesson.labels
        )
        files[f"{lesson.name}.html"] = utf8(made.html)
        links += f'<li><a href="{lesson.name}.html">{escape(text["title"])}</a></li>\n'
    write_files(
        folder, {"index.html": utf8(page("seedrain lessons", f"<ul>\n{links}</ul>"))} | files
    )
    return folder / "index.html"
