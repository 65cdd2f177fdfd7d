"""Input files, and how their bytes are decoded to text."""

import codecs
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from seedrain.base.errors import refusal
from seedrain.base.limits import MAX_FILE_BYTES
from seedrain.base.notices import Code, Notice

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
"""Reads each byte that is not UTF-8 as Windows-1252. An edited file may hold both encodings.

The error handler "surrogateescape" decodes such a byte n as the character 0xDC00 + n.
"""


@dataclass(frozen=True)
class InputFile:
    """A file's contents, so that readers need no disk. `sheet` names a workbook's sheet."""

    path: Path
    data: bytes
    sheet: str | None = None
    sidecars: Mapping[str, bytes] = field(default_factory=dict)
    """The files that GIS programs keep beside a map, by their endings."""
    warnings: list[Notice] = field(default_factory=list, compare=False)
    """The list to which readers add their warnings. A scenario's files all share one list."""

    @classmethod
    def read(cls, path: Path) -> "InputFile":
        try:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise refusal(path, f"it is over {MAX_FILE_BYTES:,} bytes; give a smaller file")
            return cls(path, path.read_bytes())
        except OSError as error:
            raise refusal(path, f"cannot be read ({error.strerror}); check the path") from None

    @property
    def name(self) -> str:
        return self.path.name

    def warn(self, code: Code, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def without_warnings(self) -> "InputFile":
        """A copy with an empty list of its own, so that its warnings do not reach the scenario."""
        return replace(self, warnings=[])

    def __str__(self) -> str:
        return f"{self.path}#{self.sheet}" if self.sheet else str(self.path)


def sidecar_names(name: str) -> dict[str, str]:
    """The files where a GIS keeps this map's NODATA value, mask and coordinates, by ending."""
    stem = os.path.splitext(name)[0]
    return {e: name + e for e in (".aux.xml", ".msk")} | {e: stem + e for e in (".prj", ".tfw")}


def read_text(file: InputFile) -> str:
    """The file's text with plain newlines, from UTF-8, -16 or -32, or else Windows-1252."""
    data = file.data
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        text = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
        guess = f"{file.name} is not UTF-8 and was read as Windows-1252"
        file.warn("encoding_guessed", f"{guess}; check any names.")
    if "\0" in text:
        raise refusal(file, "this is not a text file; save it as CSV, .xlsx or plain text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 is recognised by the zero byte beside each ASCII character.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[offset:200:2].count(0) > len(data[:200]) // 4:
            return encoding
    return "utf-8"
