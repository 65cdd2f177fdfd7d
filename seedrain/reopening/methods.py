"""`methods`: the methods text of a stored result. `seedrain.analysis.odd` writes it."""

import os

from seedrain.base.errors import refusal
from seedrain.base.paths import expand
from seedrain.commands import options
from seedrain.reopening.load import load
from seedrain.storage.atomic import write_files
from seedrain.storage.text import utf8


@options.documented
def methods(
    result: options.StoredResult, *, out: options.MethodsFile = None, force: options.Force = False
) -> str:
    """Describe a stored run or sweep by the ODD protocol, in Markdown, with citations."""
    path = None if out is None else expand(out)
    if path and os.path.isdir(path):
        raise refusal(path, "a folder has this name; give a file, such as methods.md")
    if path and os.path.lexists(path) and not force:
        raise refusal(path, "this file exists; choose another name, or use --force")
    found = load(result)
    if not hasattr(found, "methods"):
        raise refusal(result, "only a run or a sweep has a methods text; give its result.nc")
    text: str = found.methods()
    if path:
        write_files(path.parent, {path.name: utf8(text)})
    return text
