"""Resolve file paths so that Python and the netCDF library find the same file."""

import ctypes
import hashlib
import os
import sys
import tempfile
from functools import cache
from pathlib import Path

from seedrain.base.errors import refusal


def expand(path: str | os.PathLike[str]) -> Path:
    """Expand `~` to the home folder, as a shell does. `./~` stays a folder of that name."""
    text = os.fspath(path)
    if "\0" in text:
        raise refusal(repr(text), "a path cannot hold the character \\0; correct it")
    expanded = Path(os.path.expanduser(text))
    return expanded.absolute() if str(expanded).startswith("~") else expanded


def nearest_existing(folder: Path) -> Path:
    """The folder if it exists, or else its nearest parent that does."""
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def for_netcdf(path: Path) -> str:
    """A name that leads netCDF to this file, which need not exist yet.

    The library takes a backslash for a slash, needs UTF-8, and on Windows needs ASCII
    (https://github.com/Unidata/netcdf4-python/issues/1482). xarray drops `link/..` from a path.
    So such a path is replaced by its short form on Windows, and by a symbolic link elsewhere.
    """
    real = os.path.realpath(path)
    if real.isascii() and (os.sep == "\\" or "\\" not in real):
        return real
    if sys.platform == "win32":
        known = Path(real if os.path.exists(real) else os.path.dirname(real))
        short = ctypes.create_unicode_buffer(32768)
        if ctypes.windll.kernel32.GetShortPathNameW(str(known), short, len(short)):
            return str(Path(short.value, Path(real).relative_to(known)))
        return real
    if real.isprintable() and "\\" not in real:
        return real
    link = Path(_folder_of_links().name, hashlib.sha256(os.fsencode(real)).hexdigest())
    if not link.is_symlink():
        link.symlink_to(real)
    return str(link)


@cache
def _folder_of_links() -> "tempfile.TemporaryDirectory[str]":
    """A folder that lasts as long as the process, because a sweep's file is read on demand."""
    return tempfile.TemporaryDirectory(prefix="seedrain-")
