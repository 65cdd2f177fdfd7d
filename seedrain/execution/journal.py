"""Checkpoints: finished tasks are saved in the output folder, so that a command can resume.

The journal is an SQLite file. Its transactions survive a kill or a power cut, and its exclusive
lock, which ends with the process, keeps a second command out of the folder.
"""

import io
import json
import math
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from seedrain.base.errors import InputError, refusal
from seedrain.base.provenance import differences
from seedrain.storage.atomic import DRAFT_PREFIX, OUT_OR_FORCE_ADVICE, write_failure

NAME = "unfinished.sqlite"
_WRITE_EVERY = 0.5
"""Seconds. Writing more often would slow short tasks; less often would lose more in a crash."""
_PART = 2**26
"""The most bytes in one row. SQLite allows 10^9, and the output of one task can be larger."""

Output = dict[str, Any]
"""The result of one task: arrays, and values that JSON can hold."""


class Journal:
    """The outputs of finished tasks, by task number. Iterating yields them in order."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self._written = connection, time.monotonic()
        self._waiting: list[tuple[int, Output]] = []

    def add(self, number: int, output: Output) -> None:
        self._waiting.append((number, output))
        if time.monotonic() - self._written > _WRITE_EVERY:
            self.write()

    def write(self) -> None:
        with self._connection:
            for number, output in self._waiting:
                whole = memoryview(_encode(output))
                for start in range(0, len(whole), _PART):
                    row = number, start, whole[start : start + _PART]
                    self._connection.execute("INSERT OR REPLACE INTO pieces VALUES (?, ?, ?)", row)
        self._waiting, self._written = [], time.monotonic()

    def numbers(self) -> set[int]:
        self.write()
        return {number for (number,) in self._connection.execute("SELECT number FROM pieces")}

    def __iter__(self) -> Iterator[tuple[int, Output]]:
        self.write()
        rows = self._connection.execute("SELECT number, bytes FROM pieces ORDER BY number, start")
        for number, parts in groupby(rows, key=lambda row: row[0]):
            yield number, _decode(b"".join(part for _, part in parts))


@contextmanager
def journal(
    folder: Path, identity: dict[str, Any], force: bool, afresh: bool = False
) -> Iterator[Journal]:
    """Open the folder's journal, and delete it if the `with` block succeeds.

    `identity` is everything that the results depend on. A journal with another identity is refused,
    or discarded if `force` is set. `afresh` discards saved tasks even if the identity matches.
    """
    path, is_new = folder / NAME, not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        with closing(sqlite3.connect(path, timeout=1)) as connection:
            _lock_and_check(connection, folder, identity, force)
            if afresh:
                with connection:
                    connection.execute("DELETE FROM pieces")
            kept = Journal(connection)
            try:
                yield kept
            except BaseException:
                with suppress(sqlite3.Error):
                    if not kept.numbers():  # Nothing is worth keeping.
                        _remove(connection, path, is_new)
                raise
            _remove(connection, path, False)  # False keeps the folder.
    except sqlite3.Error as error:
        raise _explain(error, folder) from None


def unfinished_seed(folder: Path) -> int | None:
    """The seed of the folder's unfinished work, so that a scenario without a seed can resume."""
    path = folder / NAME
    if os.path.isfile(path):
        with suppress(sqlite3.Error, TypeError), closing(sqlite3.connect(path, timeout=0)) as db:
            return json.loads(db.execute("SELECT identity FROM work").fetchone()[0]).get("seed")
    return None


def _lock_and_check(
    connection: sqlite3.Connection, folder: Path, identity: dict[str, Any], force: bool
) -> None:
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    with connection:
        connection.execute("BEGIN EXCLUSIVE")
        connection.execute("CREATE TABLE IF NOT EXISTS work (identity TEXT)")
        row = connection.execute("SELECT identity FROM work").fetchone()
        earlier = json.loads(row[0]) if row else identity
        if changed := [key for key in earlier | identity if earlier.get(key) != identity.get(key)]:
            if not force:
                raise _other_work(folder, changed, earlier, identity)
            connection.execute("DROP TABLE pieces")
        connection.execute(
            "CREATE TABLE IF NOT EXISTS pieces"
            " (number INTEGER, start INTEGER, bytes BLOB, PRIMARY KEY (number, start))"
        )
        connection.execute("DELETE FROM work")
        connection.execute("INSERT INTO work VALUES (?)", (json.dumps(identity),))
    for draft in folder.glob(f"{DRAFT_PREFIX}*/result.nc"):  # left by a killed command
        shutil.rmtree(draft.parent, ignore_errors=True)


def _other_work(
    folder: Path, changed: list[str], earlier: dict[str, Any], identity: dict[str, Any]
) -> InputError:
    problem = f"this folder holds unfinished work with other {', '.join(changed)}"
    if changed != ["versions"]:
        return refusal(folder, f"{problem}; {OUT_OR_FORCE_ADVICE}")
    which = differences(*(json.loads(work["versions"]) for work in (earlier, identity)))
    return refusal(folder, f"{problem} ({which}); finish it with those, {OUT_OR_FORCE_ADVICE}")


def _remove(connection: sqlite3.Connection, path: Path, with_folder: bool) -> None:
    connection.close()
    path.unlink(missing_ok=True)
    if with_folder:
        with suppress(OSError):
            path.parent.rmdir()


def _explain(error: sqlite3.Error, folder: Path) -> InputError:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith("SQLITE_BUSY"):
        problem = "another command is working here; wait for it, or choose another --out"
        return refusal(folder, problem)
    if name in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
        return refusal(folder / NAME, "this file is damaged; delete it to start again")
    if name == "SQLITE_FULL":
        remedy = "free some space, and the same command will go on"
    elif name in ("SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC"):
        remedy = "check the disk, your quota and any limit on a file's size; the command will go on"
    else:
        remedy = "choose an --out that you may write to, on a disk whose file locks work"
    return refusal(folder, f"the work could not be saved ({error}); {remedy}")


def _encode(output: Output) -> bytes:
    """One line of JSON with the plain values and the arrays' shapes, then the arrays' bytes."""
    arrays = {key: value for key, value in output.items() if isinstance(value, np.ndarray)}
    head = {key: value for key, value in output.items() if key not in arrays}
    layout = {key: (array.dtype.str, array.shape) for key, array in arrays.items()}
    contents = (array.ravel().data for array in arrays.values())
    return b"".join([json.dumps([head, layout]).encode(), b"\n", *contents])


def _decode(blob: bytes) -> Output:
    stream = io.BytesIO(blob)
    output, layout = json.loads(stream.readline())
    for key, (kind, shape) in layout.items():
        length = np.dtype(kind).itemsize * math.prod(shape)
        output[key] = np.frombuffer(stream.read(length), kind).reshape(shape)
    return output
