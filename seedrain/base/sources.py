"""The source files of the three packages: where Python finds them, and what they hold."""

import hashlib
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

_LANDMARKS = {"abm": "sublinear", "meanfield": "sublinear", "seedrain": "cli"}
"""A folder within each package, which tells it from someone else's module of that name."""


def digest() -> str:
    """Of the files as they are now. The same code has the same digest wherever it is installed."""
    return digest_of(_folder(package) for package in _LANDMARKS)


def digest_of(places: Iterable[Path]) -> str:
    """Of Python files, and of the Python files in folders."""
    found = hashlib.sha256()
    for root in places:
        paths = root.rglob("*.py") if root.is_dir() else [root]
        for parts in sorted(path.relative_to(root.parent).parts for path in paths):
            if not any(part.startswith(".") for part in parts):  # An editor's files are hidden.
                text = root.parent.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n")
                found.update(f"{parts!a} {len(text)}".encode() + text)
    return found.hexdigest()[:16]


def _folder(package: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ImportError(f"seedrain's package {package} is missing; install seedrain again.")
    file = Path(spec.origin)
    if not spec.submodule_search_locations:
        in_the_way = file
    elif not (file.parent / _LANDMARKS[package]).is_dir():
        in_the_way = file.parent
    else:
        return file.parent
    raise ImportError(
        f'{in_the_way}: this hides seedrain\'s own package "{package}"; rename it, or move it.',
        name=package,
        path=str(in_the_way),
    )


try:
    AT_IMPORT = digest()
except ImportError as error:
    if sys.argv[:1] != ["-m"]:
        raise
    print(f"Error: {error}", file=sys.stderr)  # `python -m seedrain` has not reached its main().
    raise SystemExit(2) from None
