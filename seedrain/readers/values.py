"""Parse TOML leniently, for scenario files and for single values on the command line.

Strict TOML rejects .5, 5. and a typographic minus sign. We rewrite such numbers and try again.
"""

import re
import tomllib
from typing import Any

_TEXT_OR_NUMBER = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}'  # Quoted text and comments are matched so that they are skipped.
    r"|'''.*?'{3,5}"
    r'|"(?:\\.|[^"\\\n])*"'
    r"|'[^'\n]*'"
    r"|#[^\n]*"
    # In a list, 000 is no number: it would turn [1,000] into [1, 0].
    r"|(?<=[=\[,\s])(?P<number>[-+−]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+−]?[0-9]+)?)"
    r"(?=[ \t]*([,\]}#\n]|\Z))",
    re.DOTALL,
)
_LEADING_ZEROS = re.compile(r"^([-+−]?)0+(?=[0-9]+(\.[0-9]*)?$)")
_TAKES_A_NAME = re.compile(
    r"description|species\.(name|only)(\.[^.]+)?|introductions\.\d+\.(species|stage)"
    r"|environment\.sequence\.column|(species|parameters)\.[^.]+\.column"
)
"""These scenario keys take text, even if it looks like a number."""
_TAKES_A_LABEL = re.compile(r".+\.where\..+|environment\.sequence(\.\d+)?")
"""These keys take text or a number."""
_LARGEST_EXACT = 2**53
"""Beyond this, a float may differ from the whole number that was typed."""


def read_toml(text: str) -> dict[str, Any]:
    """Parse a TOML document, or raise `tomllib.TOMLDecodeError`."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_TEXT_OR_NUMBER.sub(_strict_number, text))


def _strict_number(found: re.Match[str]) -> str:
    if not found["number"]:
        return found[0]
    number = re.sub(r"(?<![0-9])\.", "0.", found["number"].replace("−", "-"))
    return re.sub(r"\.(?![0-9])", ".0", number)


def read_value(key: str, text: str, is_in_list: bool = False) -> object:
    """The value that `text` gives to `key`. A date, or what is not TOML, stays text."""
    spelled = text if is_in_list else _LEADING_ZEROS.sub(r"\1", text)  # TOML rejects 007.
    try:
        value = read_toml(f"value = {spelled}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    if type(value) in (int, float):
        return text if stays_text(key, text, value) else value
    return value if isinstance(value, str | list | dict | bool) else text


def as_whole(value: object) -> object:
    """1e2 and 100.0 as the integer 100. Anything else stays as it is."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_EXACT:
        return int(value)
    return value


def stays_text(key: str, text: str, number: float) -> bool:
    """Whether `text` is a name or a label, such as 007 or 1.10, though it reads as this number."""
    key = key.replace("[", ".").replace("]", "")
    if _TAKES_A_LABEL.fullmatch(key):
        return str(number) != text
    return bool(_TAKES_A_NAME.fullmatch(key))
