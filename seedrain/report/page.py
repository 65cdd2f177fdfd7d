"""The frame and the style sheet of an HTML page that needs no other file."""

from html import escape

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
.headline { font-size: 1.25rem }
.sentence { border-left: 4px solid #0072b2; padding-left: 1rem }
.warning { border-left: 4px solid #e69f00; padding-left: 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: 0.25rem 0.9rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
td { overflow-wrap: normal }
.claims td, .claims th { text-align: left; vertical-align: top; padding: 0.3rem 0.6rem }
.claims small { color: #555 }
.fails { background: #fde3d3 }
figure { margin: 2rem 0 }
pre { background: #f5f5f5; padding: 1rem; white-space: pre-wrap }
"""


def page(title: str, body: str) -> str:
    """Return a whole page. `title` is plain text, and `body` is HTML."""
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )
