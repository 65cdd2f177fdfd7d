"""Handle --figure, and the flags that shape the figure: --width, --log and --grey."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seedrain.base.errors import refusal
from seedrain.report.look import FigureOptions, figure_file

if TYPE_CHECKING:
    from seedrain.report.result import BaseResult


@dataclass(frozen=True)
class FigureRequest:
    files: list[str]
    options: dict[str, Any]
    """The arguments for `save_figure`."""

    @classmethod
    def pop_from(cls, typed: dict[str, Any]) -> "FigureRequest | None":
        """Remove these flags from all that were typed, and check them before any work is done."""
        if "figure" not in typed:
            return None
        files = typed.pop("figure")
        look = {key: value for key in ("width", "log", "grey") if (value := typed.pop(key, None))}
        if not files:
            if look:
                problem = "this shapes a figure, but none is asked for; add --figure figure.pdf"
                raise refusal(f"--{next(iter(look))}", problem)
            return None
        FigureOptions.from_options(**look)
        for file in files:
            figure_file(file, typed["force"])
        return cls(files, look | {"force": typed["force"]})

    def write(self, result: "BaseResult") -> list[Path]:
        return [result.save_figure(file, **self.options) for file in self.files]
