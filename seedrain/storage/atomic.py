"""Write files so that they appear whole or not at all, even after a power cut.

Files are first written to a hidden draft folder, and are then renamed to their final place.
"""

import errno
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from seedrain.base.errors import InputError, refusal
from seedrain.base.paths import nearest_existing

DRAFT_PREFIX = ".writing-"
"""The start of a draft folder's name."""
OUT_OR_FORCE_ADVICE = "choose another --out, or replace it with --force"
"""The advice when the output folder holds other results."""

_REMEDIES = {
    errno.ENOSPC: "free some space, or ",
    errno.EDQUOT: "free some of your quota, or ",
    errno.EFBIG: "raise the limit on a file's size, or ",
    errno.EACCES: "close any program that has these files open, check their permissions, or ",
}


def check_writable(folder: Path, names: Sequence[str] = ()) -> None:
    """Refuse a folder in which these files cannot be written. The folder need not exist yet."""
    existing = nearest_existing(folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise refusal(existing, "this is not a folder that can be written; choose another --out")
    try:
        with suppress(FileNotFoundError):
            folder.stat()
    except OSError as error:  # For example, the name is too long.
        raise write_failure(folder, error) from None
    for name in names:
        if os.path.isdir(folder / name):
            raise refusal(folder / name, "a folder has this file's name; choose another --out")


def write_failure(folder: Path, error: OSError) -> InputError:
    remedy = _REMEDIES.get(error.errno or 0, "")
    problem = f"the result could not be written ({error.strerror or error})"
    return refusal(folder, f"{problem}; {remedy}choose another --out")


def unused_subfolder(folder: Path) -> Path:
    """Return a new subfolder's path, in which replaced files can be kept."""
    return next(path for n in count(1) if not os.path.lexists(path := folder / f"replaced-{n}"))


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """Make a temporary hidden folder within `folder`, for files that are not yet whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=DRAFT_PREFIX, dir=folder) as draft:
            yield Path(draft)
    except OSError as error:
        raise write_failure(folder, error) from None


def move_into_place(draft: Path, names: Sequence[str], keep_in: Path | None = None) -> None:
    """Move the files from `draft` to its parent folder, and wait until they are on the disk.

    `names` are files that belong together, and the first file identifies the set. The order is:
    remove the other old files, replace the first file, then add the other new files. So a crash
    never leaves files of two sets side by side. With `keep_in`, the old files move there.
    """
    folder = draft.parent
    written = [name for name in names if (draft / name).exists()]
    for name in written:
        with open(draft / name, "rb+") as file:
            os.fsync(file.fileno())
    old = [name for name in reversed(names) if os.path.lexists(folder / name)]
    if keep_in and old:
        keep_in.mkdir(exist_ok=True)
        for name in old:
            os.replace(folder / name, keep_in / name)
        _sync(keep_in)
    for name in names[1:]:
        (folder / name).unlink(missing_ok=True)
    for name in written:
        os.replace(draft / name, folder / name)
    _sync(folder)
    _sync(folder.absolute().parent)  # The folder itself may be new.


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write each content under its name."""
    with drafting(folder) as draft:
        for name, content in files.items():
            (draft / name).write_bytes(content)
        move_into_place(draft, list(files))


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Windows, and some network disks, cannot do this for a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
