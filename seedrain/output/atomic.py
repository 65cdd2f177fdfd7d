"""Files that appear whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from seedrain.errors import refusal

DRAFT = ".writing-"
REMEDY = "choose another --out, or replace it with --force"


def check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise refusal(existing, "this is not a folder that can be written; choose another --out")


@contextmanager
def drafting(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Gives a folder to write `names` into, and then moves them to `folder`.

    The first name identifies the set. It is replaced after the old others are gone and before the
    new ones come, so that a crash never leaves files of two sets side by side.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f"{DRAFT}{names[0]}-", dir=folder) as draft:
            yield Path(draft)
            for name in names[1:]:
                (folder / name).unlink(missing_ok=True)
            for name in names:
                os.replace(Path(draft, name), folder / name)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError.
        problem = f"the result could not be written ({error})"
        raise refusal(folder, f"{problem}; free some space, or choose another --out") from None
