"""The base class of all results: how a result is printed, drawn and saved.

A subclass provides a `dataset`, the texts, `table`, `to_dict` and `_drawing`. Matplotlib is slow to
import, so it is imported only inside the methods that draw.
"""

import os
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seedrain.base.errors import refusal, suggest
from seedrain.base.libraries import pd, xr
from seedrain.base.notices import Notice
from seedrain.base.paths import expand
from seedrain.report.figure_options import FigureOptions, Width, figure_file
from seedrain.report.text import Columns, html_picture, html_table, text_table
from seedrain.scenarios.loading import build, came_from_a_subclass
from seedrain.scenarios.reading.source import Source, plain_copy
from seedrain.scenarios.resolving.replicates import with_auto_replicates
from seedrain.scenarios.scenario import NOT_STORED, Scenario
from seedrain.storage.atomic import write_files
from seedrain.storage.folder import RUN_FILES, write_numbers
from seedrain.storage.netcdf import stored_document, stored_files, write_dataset
from seedrain.storage.text import csv_text, utf8

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from seedrain.report.panels import Drawing

FileMakers = Mapping[str, Callable[[], bytes]]
"""For each file name, a function that makes the file's content."""


class BaseResult:
    """What every command returns."""

    dataset: "xr.Dataset"
    """All the numbers, with labels. `save` writes this as netCDF, and `seedrain.load` reads it."""
    headline: str
    """The answer in one sentence of at most 30 words, which can be quoted alone."""
    sentence: str
    """The answer with its evidence."""
    warnings: list[Notice]
    _scenario: Scenario | None = None
    """The scenario that the command was given. A loaded result has None."""

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario. With the same options, the same command gives the same numbers for it.

        A file cannot hold code. So if a loaded result came from an `OwnModel`, this raises
        `InputError`. If it came from your subclass of a Mesa model, give that as `engine` again.
        """
        if self._scenario:
            return self._scenario
        document = with_auto_replicates(plain_copy(stored_document(self.dataset)))
        return build(document, stored_source(self.dataset))

    def table(self) -> "pd.DataFrame":
        """The main numbers, as the command prints them."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        raise NotImplementedError

    def remarks(self) -> list[str]:
        """Lines to print under the sentence."""
        return []

    def _drawing(self) -> "Drawing":
        raise NotImplementedError

    @property
    def panels(self) -> list[str]:
        """The names that `plot` takes for this result."""
        return list(self._drawing().panels)

    def plot(self, panel: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one panel in your own Matplotlib style, and return its axes.

        Args:
            panel: One of `panels`. By default, the first.
            ax: The axes to draw on. By default, those of a new pyplot figure.
        """
        from seedrain.report.panels import draw_alone

        panels = self._drawing().panels
        name = next(iter(panels)) if panel is None else panel
        if name not in panels:
            raise refusal(name, f"this result has no such panel. {suggest(name, panels)}")
        return draw_alone(panels[name], ax)

    def figure(self, *, width: Width = None, log: bool = False, grey: bool = False) -> "Figure":
        """The result as a Matplotlib figure.

        Args:
            width: "column" (85 mm), "page" (180 mm), or millimetres. By default, for a screen.
            log: Put abundances, or an invader's probability, on a log axis.
            grey: Use no colour.
        """
        from seedrain.report.figures import finish_figure
        from seedrain.report.style import styled

        options = FigureOptions.from_options(width, log, grey)
        with styled():
            return finish_figure(self._drawing().make_figure(), options)

    def save_figure(
        self,
        file: str | os.PathLike[str],
        *,
        width: Width = None,
        log: bool = False,
        grey: bool = False,
        force: bool = False,
    ) -> Path:
        """Write the figure to a file. In a PDF or an SVG, its text can be edited.

        Args:
            file: A name that ends in .pdf, .svg or .png.
            width: As in `figure`.
            log: As in `figure`.
            grey: As in `figure`.
            force: Replace a file that is not a figure of seedrain's.
        """
        from seedrain.report.style import write_figure

        path = figure_file(file, force)
        return write_figure(self.figure(width=width, log=log, grey=grey), path)

    def save(self, out: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the dataset, the tables, the figure and the page. `seedrain.load` opens them.

        A different result of the same request, made by other versions, moves to a subfolder.

        Args:
            out: The folder.
            force: Replace a different result that is there.
        """
        folder = expand(out)
        names = [self._file_names()[0], *self._tables(), *self._pictures()]
        write_numbers(folder, names, partial(write_dataset, self.dataset), force)
        self._write_missing_files(folder)
        return folder

    def _write_missing_files(self, folder: Path) -> None:
        """Add the other files to a folder that holds the dataset. The tables come first."""

        def missing(makers: FileMakers) -> dict[str, bytes]:
            return {name: make() for name, make in makers.items() if not (folder / name).exists()}

        if tables := missing(self._tables()):
            write_files(folder, tables)
        try:
            pictures = missing(self._pictures())
        except Exception as error:
            problem = (
                "the numbers are saved here, but the figure and page could not be made "
                f"({type(error).__name__}: {error}); the same command tries again"
            )
            raise refusal(folder / self._file_names()[0], problem) from error
        if pictures:
            write_files(folder, pictures)

    @classmethod
    def _file_names(cls) -> tuple[str, str, str, str]:
        """The file names of the dataset, the main table, the figure and the HTML page."""
        return RUN_FILES

    def _tables(self) -> FileMakers:
        """The files of numbers, other than the dataset."""
        raise NotImplementedError

    def _pictures(self) -> FileMakers:
        """The files that need drawing."""
        *_, figure_name, page_name = self._file_names()
        picture = cache(self._png)
        return {figure_name: picture, page_name: lambda: utf8(self._page(picture()))}

    def _png(self) -> bytes:
        from seedrain.report.style import png

        return png(self.figure())

    def _page(self, picture: bytes) -> str:
        """The HTML file, with the figure's PNG in it."""
        raise NotImplementedError

    def _columns(self) -> Columns:
        """The table, for the terminal."""
        table = self.table()
        return [(table.index.name, table.index), *table.items()]

    def _html_opening(self) -> str:
        parts = [
            f'<p class="headline"><strong>{escape(self.headline)}</strong></p>',
            f'<p class="sentence">{escape(self.sentence)}</p>',
            *(f'<p class="warning">Warning: {escape(warning)}</p>' for warning in self.warnings),
        ]
        return "\n".join(parts)

    def _html(self, picture: bytes) -> str:
        parts = [
            self._html_opening(),
            html_picture(picture, "The figure of this result"),
            html_table(self.table().reset_index()),
            *(f"<p>{escape(remark)}</p>" for remark in self.remarks()),
        ]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        return self._html(self._png())

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        table = text_table(self.table())
        return "\n".join([self.headline, "", table, "", self.sentence, *self.remarks(), *warnings])


def csv_maker(table: "Callable[[], pd.DataFrame]") -> Callable[[], bytes]:
    """Return a function that makes the table and gives it as CSV, without its index."""
    return lambda: utf8(csv_text(table()))


def stored_source(dataset: "xr.Dataset") -> Source:
    """Return the name, the engine and the input files with which a result's scenario is built."""
    name = dataset.attrs["name"]
    engine = NOT_STORED if came_from_a_subclass(dataset) else dataset.attrs["engine"]
    files = stored_files(dataset)
    return Source(name, name, folder=None, files=files, engine=engine, is_stored=True)
