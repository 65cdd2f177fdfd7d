"""Open a sweep's design, check its columns, and find the cell at fault when a row is refused.

A sweep runs a scenario many times. Its design is a table with a row for each run (a "point"), and a
column for each setting that varies (a "key", such as species.fecundity.0). A "title" is a column's
name. A "label" column only describes the rows. A `document` is the scenario, as a dictionary.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping

import pandas as pd

from seedrain.base.errors import InputError, did_you_mean, listed, refusal, suggest
from seedrain.base.notices import Notice
from seedrain.readers.designs import (
    ROW_NAMES,
    Design,
    checked_design,
    is_label,
    point_rows,
    read_design,
)
from seedrain.scenarios.own_model import OwnModelType
from seedrain.scenarios.reading.schema import Top
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.changes import full_key
from seedrain.scenarios.resolving.model import model_so_far

POINT = "point"
"""The name of the dimension along which a result holds a design's rows."""
_OTHER_KEYS = {"species": ("name", "file", "count", "random", "only"), "parameters": ("method",)}
"""The keys of a scenario's [species] and [parameters] that the model itself does not define."""

Attempt = Callable[[Mapping[str, object]], InputError | None]
"""Loads the scenario with some changes, and returns the error, or None if it loads."""


def coordinate_name(title: str) -> str:
    """A column's name in result.nc, where spaces, slashes and the names of axes are not allowed."""
    name = re.sub(r"[\s/]", "_", title.lstrip("."))
    return f"{name}_swept" if name in ("time", "species") else name


def open_design(given: object, source: Source) -> Design:
    """Read a design from a file, a DataFrame, or a mapping from titles to columns."""
    if isinstance(given, str | os.PathLike):
        known = set(source.files)
        design = read_design(source.file("design", os.fspath(given)))
        for read in source.files.keys() - known:  # A result stores the values, and not the file.
            del source.files[read]
    else:
        design = checked_design(Design("design", _columns(given, source.warnings)))
    if not design.keys:
        problem = "no column is a key of the scenario; add one, such as species.fecundity.0"
        raise design.refusal(None, None, problem)
    if labels := [title for title in design.columns if is_label(title)]:
        note = "These columns of the design are kept as labels, and change nothing"
        source.warn("column_unused", f"{note}: {listed(labels)}.")
    return design


def _columns(given: object, warnings: list[Notice]) -> dict[str, list[object]]:
    """The columns of a DataFrame or a mapping as lists, without rows that are summaries."""
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            twice = given.columns[given.columns.duplicated()][0]
            raise refusal("design", f"two columns are called {twice}; keep one")
        frame: pd.DataFrame = given
        if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
            names = [name or ROW_NAMES for name in frame.index.names]
            if len(set(names)) < len(names):
                raise refusal("design", "give each level of its index a name of its own")
            frame = frame.reset_index(names=names, drop=bool({*names} & {*frame.columns}))
        given = {t: cells.astype(object).where(cells.notna(), None) for t, cells in frame.items()}
    if not isinstance(given, Mapping):
        raise refusal("design", "give a file, a pandas DataFrame, or a dictionary of columns")
    # The first copy makes a Series into a list, and the second converts the items in that list.
    columns = {str(title): plain_copy(plain_copy(values)) for title, values in given.items()}
    rows = max((len(values) for values in columns.values() if isinstance(values, list)), default=0)
    if not rows:
        raise refusal("design", "there are no points; give each key a list, with a value per point")
    for title, values in columns.items():
        if not isinstance(values, list) or len(values) != rows:
            problem = f"give a list of {rows:,} values, as long as the longest column"
            raise refusal(f"design, column {listed([title])}", problem)
    labels = (list(map(str, values)) for title, values in columns.items() if is_label(title))
    kept = point_rows("design", rows, labels, warnings)
    columns = {title: [values[row] for row in kept] for title, values in columns.items()}
    for title, values in columns.items():
        if is_label(title) and not all(type(value) in (int, float) for value in values):
            columns[title] = ["" if value is None else str(value) for value in values]
    return columns


def check_columns(
    design: Design,
    others: Iterable[str],
    document: Document,
    source: Source,
    names: Callable[[], list[str]],
) -> None:
    """Refuse a column whose key is unknown, or is also in another column or in `others`."""
    for title in design.keys:
        if problem := _why_unknown(title, document, source):
            raise design.refusal(None, title, problem)
    titles: dict[str, str] = {}
    for title in design.columns:
        try:
            key = title if is_label(title) else full_key(title, document, source, names)
        except InputError as error:
            raise design.refusal(None, title, str(error)) from None
        for name in (key, coordinate_name(title)):
            if (first := titles.setdefault(name, title)) != title:
                raise design.refusal(None, title, f"column {listed([first])} is the same; keep one")
    for other in others:
        key = full_key(other, document, source, names)
        if clashes := [title for name, title in titles.items() if f"{key}.".startswith(f"{name}.")]:
            raise design.refusal(None, clashes[0], f"{other} is also set or varied; choose one")


def _why_unknown(title: str, document: Document, source: Source) -> str | None:
    """An error message if a title is not a key, else None. Only its first two parts are checked."""
    table, word, *_ = [*re.split(r"[.\[]", title), ""]
    model = model_so_far(document, source)
    known: dict[str, Collection[str]] = {}
    if isinstance(model, OwnModelType):
        known["parameters"] = list(document["parameters"])
    elif model and "model" not in (table, *source.overridden):
        for name, specs in (("species", model.traits), ("parameters", model.settings)):
            words = [word for key, spec in specs.items() for word in (key, *spec.symbols)]
            known[name] = [*words, *_OTHER_KEYS[name]]
    is_known_word = not word or table not in known or word in known[table]
    if table in Top.model_fields and table != "sweep" and is_known_word:
        return None
    stem = f"{table}.{word}" if table in known else table
    keys = [f"{name}.{word}" for name, words in known.items() for word in words]
    matches = [key for key in keys if key.partition(".")[2] == stem.rpartition(".")[2]]
    if matches:
        hint = f"Did you mean {listed([matches[0] + title.removeprefix(stem)])}?"
    elif table in known:
        hint = f"{suggest(word, known[table])}."
    else:
        hint = did_you_mean(stem, [*Top.model_fields, *keys])
    counting = " Entries are named by species, or counted from 0." if stem != title else ""
    remedy = "Rename or remove the column, or start its title with label_ to keep it as a label"
    return f"this is no key of the scenario. {hint}".rstrip() + f"{counting} {remedy}"


def row_refusal(design: Design, row: int, error: InputError, attempt: Attempt) -> InputError:
    """The error to raise for a row that gave `error`, naming the column at fault if there is one.

    A column is at fault if it alone gives the same error, or else if the row loads without it.
    """
    if str(attempt({})) == str(error):  # The scenario is at fault, whatever the design says.
        return error
    changes = design.changes(row)
    alone = (key for key in changes if str(attempt({key: changes[key]})) == str(error))
    needed = (key for key in changes if not attempt({k: changes[k] for k in changes if k != key}))
    title = next(alone, None) or next(needed, None)
    return design.refusal(row, title, str(error).replace(" (as overridden)", ""))
