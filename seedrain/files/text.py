"""Bytes to text, for every reader."""

import codecs
from pathlib import Path

from seedrain.errors import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, warnings: list[str]) -> str:
    """The file's text with plain newlines, from UTF-8, -16 or -32, or else Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror}); check the path") from None
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        text = data.decode("cp1252", errors="replace")
        warnings.append(f"{path.name} is not UTF-8 and was read as Windows-1252; check any names.")
    if "\0" in text:
        raise refusal(path, "this is not a text file; save it as plain text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 gives itself away by the zero beside each ASCII character.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[offset:200:2].count(0) > len(data[:200]) // 4:
            return encoding
    return "utf-8"
