"""The table, the figure and the page that are made from a stored result."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from seedrain.storage.atomic import after_the_numbers, write_files
from seedrain.storage.folder import RESULT
from seedrain.storage.text import csv_text, utf8

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown(Protocol):
    @property
    def summary(self) -> pd.DataFrame: ...
    def figure(self) -> "Figure": ...


def write_the_rest(folder: Path, result: Shown, page: Callable[[bytes], str]) -> None:
    """The files that are made from result.nc, if they are missing. `page` takes the figure."""
    if not (folder / "summary.csv").exists():
        write_files(folder, {"summary.csv": utf8(csv_text(result.summary))})
    if not all((folder / name).exists() for name in ("figure.png", "report.html")):
        with after_the_numbers(folder / RESULT):
            from seedrain.report.style import png  # Matplotlib is slow to import.

            picture = png(result.figure())
            files = {"figure.png": picture, "report.html": utf8(page(picture))}
        write_files(folder, files)
