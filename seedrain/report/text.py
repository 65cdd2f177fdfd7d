"""Format numbers and tables as plain text and as HTML. HTML escapes the user's text."""

import base64
import math
from collections.abc import Collection
from html import escape

from seedrain.base.libraries import pd

Columns = list[tuple[str, Collection[object]]]
"""A table without pandas: each heading with its cells. The first column names the rows."""
_MAX_TEXT_ROWS, _MAX_HTML_ROWS = 40, 500
"""A longer table is shown by its first and last rows. The CSV files hold all rows."""
_ROUNDING_ERROR = 1e-12
"""A smaller number is shown as "~0", since its digits mean nothing."""


def count_of(number: int, noun: str) -> str:
    """As in "1 point" and "1,000 points"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def _number_text(value: float) -> str:
    if math.isnan(value):
        return "-"
    if 0 < abs(value) < _ROUNDING_ERROR:
        return "~0"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def cell_text(value: object) -> str:
    """Format any value for a cell of a table."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell_text, value))
    if isinstance(value, float):
        return _number_text(value)
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else str(value)


def text_table(table: "pd.DataFrame") -> str:
    return table.to_string(float_format=_number_text, na_rep="-", max_rows=_MAX_TEXT_ROWS)


def html_picture(picture: bytes, description: str, kind: str = "png") -> str:
    data = base64.b64encode(picture).decode()
    return (
        f'<img alt="{escape(description)}" style="max-width:100%" '
        f'src="data:image/{kind};base64,{data}">'
    )


def html_table(table: "pd.DataFrame") -> str:
    if len(table) > _MAX_HTML_ROWS:  # Do not format the rows that pandas will leave out.
        table = pd.concat([table.head(_MAX_HTML_ROWS), table.tail(_MAX_HTML_ROWS // 2)])
    readable = table.map(cell_text).rename(columns=lambda name: name.replace("_", " "))
    return readable.to_html(escape=True, index=False, border=0, max_rows=_MAX_HTML_ROWS)
