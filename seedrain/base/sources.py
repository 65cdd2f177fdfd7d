"""A digest (hash) of seedrain's source files, which shows whether stored work used this code."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

_Parts = tuple[str, ...]
_KNOWN_SUBFOLDER = {"abm": "sublinear", "meanfield": "sublinear", "seedrain": "cli"}
"""A folder in each of our packages. A user's module of the same name will not have it."""


def digest() -> str:
    """The digest of our three packages as they are on disk now, wherever they are installed."""
    return digest_of(_folder(package) for package in _KNOWN_SUBFOLDER)


def digest_of(places: Iterable[Path]) -> str:
    """The digest of these Python files, and of the Python files in these folders."""
    found = hashlib.sha256()
    for root in places:
        for parts, path in sorted(_files(str(root), (root.name,), root.is_dir())):
            with open(path, "rb", buffering=0) as file:
                text = file.read().replace(b"\r\n", b"\n")
            found.update(f"{parts!a} {len(text)}".encode() + text)
    return found.hexdigest()[:16]


def _files(path: str, parts: _Parts, is_folder: bool) -> Iterator[tuple[_Parts, str]]:
    """Each Python file's relative name and full path. `Path.rglob` would slow every command."""
    if parts[-1].startswith(".") or parts[-1] == "__pycache__":  # Skip editors' hidden files too.
        return
    if not is_folder:
        yield parts, path
        return
    with suppress(PermissionError), os.scandir(path) as entries:
        for entry in entries:
            is_inner = entry.is_dir(follow_symlinks=False)
            if is_inner or entry.name.endswith(".py"):
                yield from _files(entry.path, (*parts, entry.name), is_inner)


def _folder(package: str) -> Path:
    """The folder of one of our packages. Raises `ImportError` if a user's module hides it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ImportError(f"seedrain's package {package} is missing; install seedrain again.")
    is_package = bool(spec.submodule_search_locations)
    path = Path(spec.origin).parent if is_package else Path(spec.origin)
    if not (path / _KNOWN_SUBFOLDER[package]).is_dir():
        problem = f'{path}: this hides seedrain\'s own package "{package}"; rename it, or move it.'
        raise ImportError(problem, name=package, path=str(path))
    return path


try:
    AT_IMPORT = digest()
except ImportError as error:
    if sys.argv[:1] != ["-m"]:
        raise
    print(f"Error: {error}", file=sys.stderr)  # `python -m seedrain` has not reached its main().
    raise SystemExit(2) from None
