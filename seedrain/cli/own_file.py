"""Load a user's own model from `FILE.py:NAME`, given in place of a scenario.

Only a command-line argument reaches this module. No code outside `cli` may import it, so no
scenario file, stored result, upload or text given in Python can run code.
"""

import os
import re
import runpy
import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import seedrain
from seedrain.base.errors import InputError, listed, refusal
from seedrain.base.optional_dask import show_dask
from seedrain.base.paths import expand

_FORM = re.compile(r"(.+\.py)(?::([^/\\]*))?", re.IGNORECASE | re.DOTALL)
_RUN_NAME = "__seedrain_model__"
"""The file's `__name__`. It cannot be imported, so worker processes get its classes by value."""


def names_code(text: str) -> bool:
    """Whether `text` names a Python file."""
    return bool(_FORM.fullmatch(text))


def scenario_argument(text: str) -> "str | seedrain.OwnModel":
    """Return the `OwnModel` that `text` names, or else `text` itself."""
    if not (match := _FORM.fullmatch(text)):
        return text
    file, name = match.groups()
    if not os.path.isfile(path := expand(file)):
        raise refusal(file, "there is no such file; check the path")
    if not name:
        raise refusal(file, f"say which OwnModel in it to use, as in {file}:NAME")
    names = _run_file(path.absolute(), file)
    own = names.get(name)
    if not isinstance(own, seedrain.OwnModel):
        models = [key for key, value in names.items() if isinstance(value, seedrain.OwnModel)]
        problem = "this is not an OwnModel" if name in names else "the file does not define this"
        remedy = 'write NAME = seedrain.OwnModel(...) in it, outside any "__main__" block'
        raise refusal(text, f"{problem}; {f'it has {listed(models)}' if models else remedy}")
    return replace(own, name=name) if own.name == seedrain.OwnModel.name else own


def _run_file(path: Path, label: str) -> dict[str, object]:
    """Run the file, and return the names that it defines."""
    show_dask()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # It is last, so that no file there hides a library.
    try:
        with redirect_stdout(sys.stderr):  # Standard output may be meant for JSON.
            return runpy.run_path(str(path), run_name=_RUN_NAME)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{label}, line {lines[-1]}" if lines else label
        remedy = f"`python {label}` shows more"
        if isinstance(error, SystemExit):
            remedy = 'put the script\'s own work under `if __name__ == "__main__":`'
        raise refusal(place, f"it raised {type(error).__name__} ({error}); {remedy}") from None
