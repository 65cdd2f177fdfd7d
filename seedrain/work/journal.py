"""Finished pieces of work, kept in the output folder until the result is whole.

The journal is an SQLite file. Its transactions survive a kill or a power cut, and its exclusive
lock, which dies with the process, keeps a second command out of the folder.
"""

import io
import json
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from seedrain.errors import InputError, refusal
from seedrain.output.atomic import DRAFT, REMEDY

NAME = "unfinished.sqlite"
_PATIENCE = 0.5
"""Seconds of finished work that may wait to be written."""

Piece = dict[str, Any]
"""Arrays, and values that JSON can hold."""


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self._written = connection, time.monotonic()
        self._waiting: list[tuple[int, Piece]] = []

    def add(self, number: int, piece: Piece) -> None:
        self._waiting.append((number, piece))
        if time.monotonic() - self._written > _PATIENCE:
            self.write()

    def write(self) -> None:
        rows = ((number, _encode(piece)) for number, piece in self._waiting)
        with self._connection:
            self._connection.executemany("INSERT OR REPLACE INTO pieces VALUES (?, ?)", rows)
        self._waiting, self._written = [], time.monotonic()

    def numbers(self) -> set[int]:
        self.write()
        return {number for (number,) in self._connection.execute("SELECT number FROM pieces")}

    def __iter__(self) -> Iterator[tuple[int, Piece]]:
        self.write()
        for number, blob in self._connection.execute("SELECT * FROM pieces ORDER BY number"):
            yield number, _decode(blob)


@contextmanager
def journal(folder: Path, identity: dict[str, Any], force: bool) -> Iterator[Journal]:
    """The folder's journal of the work with this identity. It is removed if the block succeeds."""
    path, is_new = folder / NAME, not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=1)) as connection:
            _claim(connection, folder, identity, force)
            kept = Journal(connection)
            try:
                yield kept
            except BaseException:
                with suppress(sqlite3.Error):
                    if not kept.numbers():  # Nothing is worth keeping.
                        _remove(connection, path, is_new)
                raise
            _remove(connection, path, False)
    except (sqlite3.Error, OSError) as error:
        raise _explain(error, folder) from None


def unfinished_seed(folder: Path) -> int | None:
    """The seed of the work that waits in the folder, so that an unseeded scenario can go on."""
    if not (folder / NAME).is_file():
        return None
    with (
        suppress(sqlite3.Error, TypeError),
        closing(sqlite3.connect(folder / NAME, timeout=0)) as db,
    ):
        return json.loads(db.execute("SELECT identity FROM work").fetchone()[0]).get("seed")
    return None


def _claim(
    connection: sqlite3.Connection, folder: Path, identity: dict[str, Any], force: bool
) -> None:
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    with connection:
        connection.execute("BEGIN EXCLUSIVE")
        connection.execute("CREATE TABLE IF NOT EXISTS work (identity TEXT)")
        connection.execute(
            "CREATE TABLE IF NOT EXISTS pieces (number INTEGER PRIMARY KEY, piece BLOB)"
        )
        row = connection.execute("SELECT identity FROM work").fetchone()
        earlier = json.loads(row[0]) if row else identity
        if changed := [key for key in earlier | identity if earlier.get(key) != identity.get(key)]:
            if not force:
                problem = f"this folder holds unfinished work with other {', '.join(changed)}"
                raise refusal(folder, f"{problem}; {REMEDY}")
            connection.execute("DELETE FROM pieces")
        connection.execute("DELETE FROM work")
        connection.execute("INSERT INTO work VALUES (?)", (json.dumps(identity),))
    for draft in folder.glob(f"{DRAFT}result.nc-*"):  # left by a kill
        shutil.rmtree(draft, ignore_errors=True)


def _remove(connection: sqlite3.Connection, path: Path, with_folder: bool) -> None:
    connection.close()
    path.unlink(missing_ok=True)
    if with_folder:
        with suppress(OSError):
            path.parent.rmdir()


def _explain(error: Exception, folder: Path) -> InputError:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith("SQLITE_BUSY"):
        return refusal(
            folder, "another command is working here; wait for it, or choose another --out"
        )
    if name in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
        return refusal(folder / NAME, "this file is damaged; delete it to start again")
    problem = f"the work could not be saved ({error})"
    return refusal(folder, f"{problem}; free some space, and the same command will go on")


def _encode(piece: Piece) -> bytes:
    arrays = {key: value for key, value in piece.items() if isinstance(value, np.ndarray)}
    head = {key: value for key, value in piece.items() if key not in arrays}
    layout = {key: (array.dtype.str, array.shape) for key, array in arrays.items()}
    return b"".join(
        [json.dumps([head, layout]).encode(), b"\n", *(a.tobytes() for a in arrays.values())]
    )


def _decode(blob: bytes) -> Piece:
    stream = io.BytesIO(blob)
    piece, layout = json.loads(stream.readline())
    for key, (kind, shape) in layout.items():
        length = np.dtype(kind).itemsize * int(np.prod(shape))
        piece[key] = np.frombuffer(stream.read(length), kind).reshape(shape)
    return piece
