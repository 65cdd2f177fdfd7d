"""The docs site: `sphinx-build -W docs build/site`. It needs no network."""

import re
from importlib.util import find_spec
from pathlib import Path

from numpy.typing import ArrayLike
from sphinx.addnodes import pending_xref
from sphinx.ext.napoleon import Config, GoogleDocstring

import seedrain
from seedrain.commands.options import Option
from seedrain.registry.lookup import MODELS

project = "seedrain"
release = seedrain.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
default_role = "code"

_ARRAY_LIKE = type("ArrayLike", (), {"__module__": "numpy.typing"})
_PACKAGES = ["seedrain", "abm", "meanfield"]
_FOLDERS = [f"{side}.{name.replace('-', '_')}" for side in ("abm", "meanfield") for name in MODELS]
_PACKAGES += [folder for folder in _FOLDERS if find_spec(folder)]


def _reference(package):
    """Docstrings are read from the imported objects, since `options.documented` completes them."""
    bases = (
        "inherited-members: str, BaseException" if package == "seedrain" else "show-inheritance:"
    )
    directive = f".. automodule:: {package}\n  :members:\n  :undoc-members:\n  :{bases}\n"
    return f"\n## {package}\n\n```{{eval-rst}}\n{directive}```\n"


def _complete(app, name, source):
    """Add what is not plain Markdown, so that no page has to hold it."""
    if name == "index":
        readme = Path(app.srcdir).parent / "README.md"  # Its tables give the pages their order.
        text = readme.read_text("utf-8") if readme.exists() else ""
        tables = "\n".join(reversed(re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)))
        pages = dict.fromkeys(re.findall(r"\]\(docs/([\w/-]+)\.md\)", tables))
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", *pages, "**", "```"])
    elif name == "reference":
        source[0] += "".join(map(_reference, _PACKAGES))


def _read_sections(app, what, name, thing, options, lines):
    """Not of attributes, whose words before a colon Napoleon would take for a type."""
    if what in ("class", "exception", "function", "method"):
        lines[:] = GoogleDocstring(lines, Config(napoleon_use_ivar=True)).lines()


def _link_exact_names(app, page):
    """Else an axis in an array's type, such as `stage`, links to any attribute of that name."""
    for link in page.findall(pending_xref):
        link.attributes.pop("refspecific", None)


def _shorten_types(app, function, is_bound):
    """Leave an option's help out of its type, and show `ArrayLike` by its name."""
    hints = getattr(function, "__annotations__", {})
    for name, hint in hints.items():
        if isinstance(getattr(hint, "__metadata__", [None])[0], Option):
            hints[name] = hint.__origin__
        elif hint in (ArrayLike, ArrayLike | None):
            hints[name] = _ARRAY_LIKE if hint == ArrayLike else _ARRAY_LIKE | None


def setup(app):
    app.connect("autodoc-before-process-signature", _shorten_types)
    app.connect("doctree-read", _link_exact_names)
    app.connect("autodoc-process-docstring", _read_sections)
    app.connect("source-read", _complete)
