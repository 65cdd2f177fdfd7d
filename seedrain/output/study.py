"""What the results of all commands but `run` and `sweep` share: how they show and save."""

import hashlib
import json
import os
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from seedrain.errors import refusal
from seedrain.output.atomic import REMEDY, check_writable, drafting
from seedrain.output.netcdf import scenario_json
from seedrain.output.report import page
from seedrain.output.text import csv_text, html_summary, jsonable, text_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folder = str | os.PathLike[str] | None


def settings_of(document: dict[str, Any], **options: Any) -> dict[str, Any]:
    """What decides a study's numbers, in brief."""
    digest = hashlib.sha256(scenario_json(document).encode()).hexdigest()
    return jsonable({"scenario": digest, "seed": document.get("seed"), **options})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """Saves as KIND.json, .csv, .png and .html, so that several kinds can share a folder."""

    kind: ClassVar[str]

    settings: dict[str, Any]
    sentence: str
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def figure(self) -> "Figure":
        raise NotImplementedError

    def remarks(self) -> list[str]:
        """Lines to print under the sentence."""
        return []

    @property
    def page(self) -> str:
        return f"{self.kind}.html"

    def save(self, out: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the files. Those of a different study of this kind give way only to `force`."""
        record = json.dumps(self.to_dict() | {"settings": self.settings}, indent=1)
        files = {f"{self.kind}.json": record.encode(), **self._files()}
        self.check_folder(out, self.settings, force, list(files))
        stored = Path(out, f"{self.kind}.json")
        if not force and stored.exists() and stored.read_bytes() != record.encode():
            problem = (
                "this file has the same settings and other numbers, from other versions or rules"
            )
            raise refusal(stored, f"{problem}; {REMEDY}")
        with drafting(Path(out), list(files)) as draft:
            for name, content in files.items():
                (draft / name).write_bytes(content)
        return Path(out)

    def saved(self, out: Folder, force: bool) -> Self:
        if out is not None:
            self.save(out, force=force)
        return self

    @classmethod
    def check_folder(
        cls, out: Folder, settings: dict[str, Any], force: bool, names: list[str] | None = None
    ) -> None:
        if out is None:
            return
        folder = Path(out)
        check_writable(folder)
        names = names or [f"{cls.kind}.{suffix}" for suffix in ("json", "csv", "png", "html")]
        present = [name for name in names if os.path.exists(folder / name)]
        if force or not present:
            return
        try:
            earlier = json.loads((folder / names[0]).read_bytes())["settings"]
        except (OSError, ValueError, KeyError, TypeError):
            earlier = None
        if earlier != settings:
            raise refusal(folder / present[0], f"this file is from other work; {REMEDY}")

    def _files(self) -> dict[str, bytes]:
        from seedrain.output.style import png  # Matplotlib is slow to import.

        picture = png(self.figure())
        return {
            f"{self.kind}.csv": csv_text(self.table().reset_index()).encode(),
            f"{self.kind}.png": picture,
            self.page: page(f"seedrain {self.kind}", self._html(picture)).encode(),
        }

    def _html(self, picture: bytes) -> str:
        remarks = "".join(f"\n<p>{escape(remark)}</p>" for remark in self.remarks())
        return html_summary(self.table(), self.sentence, self.warnings, picture) + remarks

    def _repr_html_(self) -> str:
        from seedrain.output.style import png

        return self._html(png(self.figure()))

    def __repr__(self) -> str:
        return text_summary(
            self.table(), "\n".join([self.sentence, *self.remarks()]), self.warnings
        )
