"""The lessons that ship with seedrain, and `lessons`, which publishes a page for each."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt

from seedrain.base.paths import expand
from seedrain.commands import options
from seedrain.execution.executor import Executor
from seedrain.pages.publish import Slider, check_page_file, make_page
from seedrain.report.page import page
from seedrain.report.progress import shows_progress
from seedrain.scenarios.reading.catalogue import data_folder
from seedrain.storage.atomic import write_files
from seedrain.storage.text import utf8


@dataclass(frozen=True)
class Lesson:
    """A lesson. Its text, docs/lessons/NAME.md, quotes numbers that hold for certain settings.

    `changes` applies those settings to the published page. `controls` gives them for the live app.
    """

    name: str
    scenario: str
    sliders: Mapping[str, Slider]
    changes: Mapping[str, object] = field(default_factory=dict)
    controls: Mapping[str, object] = field(default_factory=dict)

    @property
    def vary(self) -> dict[str, Sequence[object]]:
        return {key: slider.values for key, slider in self.sliders.items()}

    def text(self, sections: Iterable[str]) -> dict[str, str]:
        """The title, and as HTML the opening, these sections, and "Notice" in a closed box."""
        source = (data_folder("docs/lessons") / f"{self.name}.md").read_text("utf-8")
        # Drop pictures, and lines that link to the manual: a published page has neither file.
        source = re.sub(r"!\[.*\)\n|\n[^\n]*\]\(\.\./.*\n", "", source)
        opening, *rest = re.split(r"^## ", source, flags=re.MULTILINE)
        title, _, opening = opening.removeprefix("# ").partition("\n")
        parts, render = dict(part.split("\n", 1) for part in rest), MarkdownIt().render
        shown = [opening, *(f"## {name}\n{parts[name]}" for name in sections)]
        html = "".join(f"<div>{render(part)}</div>" for part in shown)
        html += f"<details><summary>What to notice</summary>{render(parts['Notice'])}</details>"
        return {"title": title, "html": html}


_KERNELS = ["global", {"kernel": "square", "radius": 8}, {"kernel": "square", "radius": 2}]
LESSONS = (
    Lesson("1-tolerance", "trio-tiny", {"size": Slider("Sites", [40, 100, 200, 400, 1000, 5000])}),
    Lesson(
        "2-stages",
        "bardon-2",
        {
            "parameters.survival_competition": Slider(
                "Competition on survival", [[[0.1, 0.125], [0.01, 0.1]], 0], ["on", "off"]
            ),
            "parameters.fertility_competition.0.1": Slider(
                "Effect of 2 on the fertility of 1", [0.02, 0.05, 0.1, 0.2]
            ),
            "size": Slider("Area", [100, 1]),
        },
    ),
    Lesson(
        "3-allee",
        "allee-lost",
        {
            "species.initial.1": Slider("Start of the inferior species", [1, 0.5, 0.2, 0.05]),
            "size": Slider("Carrying capacity", [100, 300, 1000]),
        },
        changes={"replicates": 100},
    ),
    Lesson(
        "4-sublinear",
        "sublinear-few",
        {"species.count": Slider("Number of species", [3, 4, 5, 6, 10, 20])},
    ),
    Lesson(
        "5-meadow",
        "meadow",
        {
            "space.dispersal": Slider(
                "Seeds land", _KERNELS, ["anywhere", "within 8 cells", "within 2 cells"]
            ),
            "equations": Slider("Equations", ["mixed", "map"]),
        },
        changes={"size": 10_000, "space.stress": "gradient", "replicates": 30},
        controls={"size": 10_000},
    ),
    Lesson(
        "6-storage",
        "lottery",
        {
            "environment.noise.0.log_sd": Slider("Variation between years", [1, 0.5, 0]),
            "species.adult_survival": Slider("Adult survival", [0.75, 0.9, 0]),
        },
        # On many more sites, or in fewer steps, both species last whether years vary or not.
        # Each run draws its own sequence of years, so that losses do not depend on one sequence.
        changes={"size": 100, "time": 500, "environment.shared": False},
        controls={"size": 100, "time": 500, "years": "their own years"},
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
            lesson.scenario, lesson.vary, lesson.changes, executor, text, lesson.sliders
        )
        files[f"{lesson.name}.html"] = utf8(made.html)
        links += f'<li><a href="{lesson.name}.html">{escape(text["title"])}</a></li>\n'
    index = page("seedrain lessons", f"<ul>\n{links}</ul>")
    write_files(folder, {"index.html": utf8(index)} | files)
    return folder / "index.html"
