"""Open a sweep's design, and check its columns and every one of its rows."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping

import pandas as pd

from seedrain.base.errors import InputError, did_you_mean, listed, refusal, suggest
from seedrain.base.notices import Notice
from seedrain.readers.designs import ROW_NAMES, Design, checked, is_label, point_rows, read_design
from seedrain.scenarios.overriding import full_key, model_so_far
from seedrain.scenarios.own_model import OwnModelType
from seedrain.scenarios.schema import Top
from seedrain.scenarios.source import Document, Source, plain

POINT = "point"
"""The dimension of a design's rows."""
_OTHER_KEYS = {"species": ("name", "file", "count", "random", "only"), "parameters": ("method",)}

Attempt = Callable[[Mapping[str, object]], InputError | None]
"""Loads the scenario with these changes, and gives what is wrong with it."""


def coordinate_name(title: str) -> str:
    """A column's name in result.nc, where some characters and the names of axes are taken."""
    name = re.sub(r"[\s/]", "_", title.lstrip("."))
    return f"{name}_swept" if name in ("time", "species") else name


def open_design(given: object, source: Source) -> Design:
    """From a file's name, a data frame, or a mapping of columns."""
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        known = set(source.files)
        design = read_design(source.file("design", name), source.warnings)
        for read in source.files.keys() - known:  # Its values are stored, however it was spelled.
            del source.files[read]
    else:
        design = checked(Design("design", _columns(given, source.warnings)))
    if not design.keys:
        problem = "no column is a key of the scenario; add one, such as species.fecundity.0"
        raise design.refusal(None, None, problem)
    if labels := [title for title in design.columns if is_label(title)]:
        note = (
            f"These columns of the design are kept as labels, and change nothing: {listed(labels)}."
        )
        source.warnings.append(Notice("column_unused", note))
    return design


def _columns(given: object, warnings: list[Notice]) -> dict[str, list[object]]:
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            twice = given.columns[given.columns.duplicated()][0]
            raise refusal("design", f"two columns are called {twice}; keep one")
        frame: pd.DataFrame = given
        if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
            names = [name or ROW_NAMES for name in frame.index.names]
            frame = frame.reset_index(names=names, drop=bool({*names} & {*frame.columns}))
        given = {
            title: cells.astype(object).where(cells.notna(), None) for title, cells in frame.items()
        }
    if not isinstance(given, Mapping):
        raise refusal("design", "give a file, a pandas DataFrame, or a dictionary of columns")
    columns = {str(title): plain(plain(values)) for title, values in given.items()}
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
    """Refuse a column that is no key, or that another column, or one of the `others`, sets too."""
    for title in design.keys:
        if problem := _unknown(title, document, source):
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
        for title in (title for name, title in titles.items() if f"{key}.".startswith(f"{name}.")):
            raise design.refusal(None, title, f"{other} is also set or varied; choose one")


def _unknown(title: str, document: Document, source: Source) -> str | None:
    """Why a title is no key. Mistakes deeper within a key are found by trying the rows."""
    table, word, *_ = [*re.split(r"[.\[]", title), ""]
    model = model_so_far(document, source)
    known: dict[str, Collection[str]] = {}
    if isinstance(model, OwnModelType):
        known["parameters"] = list(document["parameters"])
    elif model and "model" not in (table, *source.overridden):
        for name, specs in (("species", model.traits), ("parameters", model.settings)):
            words = [word for key, spec in specs.items() for word in (key, *spec.symbols)]
            known[name] = [*words, *_OTHER_KEYS[name]]
    if table in Top.model_fields.keys() - {"sweep"} and (
        not word or word in known.get(table, [word])
    ):
        return None
    stem = f"{table}.{word}" if table in known else table
    keys = [f"{name}.{word}" for name, words in known.items() for word in words]
    homes = [key for key in keys if key.partition(".")[2] == stem.rpartition(".")[2]]
    if homes:
        hint = f"Did you mean {listed([homes[0] + title.removeprefix(stem)])}?"
    elif table in known:
        hint = f"{suggest(word, known[table])}."
    else:
        hint = did_you_mean(stem, [*Top.model_fields, *keys])
    counting = " Entries are named by species, or counted from 0." * (stem != title)
    remedy = "Rename or remove the column, or start its title with label_ to keep it as a label"
    return f"this is no key of the scenario. {hint}".rstrip() + f"{counting} {remedy}"


def blame(design: Design, row: int, error: InputError, attempt: Attempt) -> InputError:
    """The refusal of a row that gave this `error`, with the column that caused it if one did."""
    if str(attempt({})) == str(error):  # The scenario is at fault, whatever the design says.
        return error
    changes = design.changes(row)
    alone = (key for key in changes if str(attempt({key: changes[key]})) == str(error))
    needed = (key for key in changes if not attempt({k: changes[k] for k in changes if k != key}))
    title = next(alone, None) or next(needed, None)
    return design.refusal(row, title, str(error).replace(" (as overridden)", ""))
