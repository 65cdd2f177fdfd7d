"""Assembles the viewer's HTML page from the style sheet, markup and scripts in this folder."""

import json
from html import escape
from importlib.metadata import distribution
from pathlib import Path
from typing import Literal

_SCRIPTS = ("dom.js", "picture.js", "charts.js", "viewer.js", "controls.js", "player.js")
"""They are joined in this order, and share one scope. live.js or stored.js comes last."""


def bokeh_script() -> str:
    """BokehJS, read from the files of its Python package, which would be slow to import."""
    folder = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    return "\n".join((folder / f).read_text("utf-8") for f in ("bokeh.min.js", "bokeh-api.min.js"))


def viewer_page(title: str, driver: Literal["live", "stored"], data: object) -> str:
    """A "stored" page holds everything. The "live" page of the app gets BokehJS from its server."""
    bokeh = '<script src="bokeh.js"></script>'
    if driver == "stored":
        bokeh = f"<script>{bokeh_script()}</script>"
    scripts = "\n".join(map(_read, (*_SCRIPTS, f"{driver}.js")))
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title>\n<style>{_read('viewer.css')}</style>\n"
        f'<body class="{driver}">\n{_read("viewer.html")}'
        f'<script type="application/json" id="data">{as_json(data)}</script>\n{bokeh}\n'
        f'<script>"use strict";\n{scripts}</script>\n</body>\n</html>\n'
    )


def as_json(data: object) -> str:
    """Compact JSON with "<" escaped, so that no text in it can end a script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
