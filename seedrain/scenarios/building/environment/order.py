"""The order of the types of year: a fixed sequence, independent draws, or a Markov chain.

The scenario's keys for these are `sequence`, `chances` and `transitions`. A key is "overridden" if
--set or a sweep has set it, and "unchanged" if it was set to the value that it already had.
"""

from typing import Any

import numpy as np

from meanfield import ParameterError
from meanfield.base.environment import stationary_distributions
from meanfield.base.fields import Array, Spec
from seedrain.base.errors import listed, suggest
from seedrain.readers.names import fold, name_indices
from seedrain.readers.numbers import is_number
from seedrain.readers.selection import select
from seedrain.readers.years import warn_of_disorder
from seedrain.scenarios.reading.schema import EnvironmentTable, SequenceFile, parse
from seedrain.scenarios.reading.source import Document, Source

_ORDER_KEYS = ("sequence", "chances", "transitions")
_SUM_TOLERANCE = 1e-6
"""Probabilities may miss a sum of 1 by this much for each type, as when a third is 0.333333."""


def read_order(
    table: EnvironmentTable, names: tuple[str, ...], years: float, source: Source
) -> tuple[tuple[int, ...] | None, Array | None, Document]:
    """The order of the types `names`, for a run that lasts `years` years.

    Returns (indices of types, transitions, keys to store in a result); one of the first two is
    None. Transitions have the axes (this year, next year). Both follow `names`, which is sorted,
    whereas the user's lists of probabilities follow `written`, the order in the scenario.
    """
    given = [word for word in _ORDER_KEYS if getattr(table, word) is not None]
    # An overridden key replaces whichever of the three the scenario itself has.
    given = [word for word in given if f"environment.{word}" in source.overridden] or given
    if len(given) > 1:
        raise source.refusal(f"environment.{given[1]}", f"{given[0]} is given too; keep one")
    if not given:
        if len(names) > 1:
            problem = "say in which order the years come; give sequence, chances or transitions"
            raise source.refusal("environment", problem)
        return (0,), None, {}  # All years are of one type.
    key, value, written = f"environment.{given[0]}", getattr(table, given[0]), list(table.types)
    if not names:
        raise source.refusal(key, "the years have no types; add [environment.types.NAME] for each")
    if given[0] == "sequence":
        sequence = _sequence(value, key, names, years, source)
        return tuple(sequence), None, {"sequence": [names[n] for n in sequence]}
    if given[0] == "chances":
        chances = _probabilities(value, key, written, source)
        row = [chances[name] for name in names]
        return None, _normalised([row] * len(names)), {"chances": chances}
    rows = _by_type(value, key, written, source)
    if missing := [name for name in written if name not in rows]:
        raise source.refusal(key, f'nothing follows a year of type "{missing[0]}"; add its row')
    rows = {n: _probabilities(row, f"{key}.{n}", written, source) for n, row in rows.items()}
    transitions = _normalised([[rows[before][after] for after in names] for before in names])
    if len(stationary_distributions(transitions)) != 1:
        problem = "some types never lead to each other, so the first year would rule some out"
        raise source.refusal(key, f"{problem}; join them, or use a scenario for each")
    return None, transitions, {"transitions": rows}


def _normalised(rows: list[list[float]]) -> Array:
    return np.array(rows) / np.sum(rows, axis=1, keepdims=True)


def _by_type(value: object, key: str, names: list[str], source: Source) -> dict[str, Any]:
    """A list with an item for each type, or a table by their names, as a dictionary by name."""
    if isinstance(value, list) and len(value) == len(names):
        # If types have numbers as names, an override such as chances.1 may mean a name or an index.
        for index, name in enumerate(names):
            is_set = any(f"{other}.".startswith(f"{key}.{index}.") for other in source.overridden)
            if is_set and str(index) in names and str(index) != name:
                problem = f'{index} is the name of a type, and also the index of "{name}"'
                remedy = f"write {key} by name, as in {{ {names[0]} = ... }}"
                raise source.refusal(f"{key}.{index}", f"this is ambiguous: {problem}; {remedy}")
        return dict(zip(names, value, strict=True))
    if not isinstance(value, dict):
        problem = f"give one for each of the types {listed(names)}: in this order, or by name"
        raise source.refusal(key, f"{problem}, as in {{ {names[0]} = ... }}")
    if unknown := [name for name in value if name not in names]:
        raise source.refusal(key, _unknown_type(unknown[0], names))
    return value


def _probabilities(value: object, key: str, names: list[str], source: Source) -> dict[str, float]:
    """The probability of each type.

    If some are overridden, the rest are scaled to keep the sum at 1, so a sweep can vary just one.
    """
    found = dict.fromkeys(sorted(names), 0.0)
    for name, probability in _by_type(value, key, names, source).items():
        try:
            found[name] = Spec("number", high=1).validate(name, probability, 1)
        except ParameterError as error:
            raise source.refusal(f"{key}.{name}", error.problem) from None
    keys = {name: f"{key}.{n if isinstance(value, list) else name}" for n, name in enumerate(names)}
    overridden = [name for name in names if keys[name] in source.overridden]
    others = [name for name in names if name not in overridden]
    left = 1 - sum(found[name] for name in overridden)
    if others and left >= 0 and any(keys[name] not in source.unchanged for name in overridden):
        total = sum(found[name] for name in others)
        found |= {n: left * (found[n] / total if total else 1 / len(others)) for n in others}
    if abs(sum(found.values()) - 1) > _SUM_TOLERANCE * len(names):
        what = "the chances of what follows this type" if "transitions" in key else "these"
        raise source.refusal(key, f"{what} add to {sum(found.values()):.7g}; make them add to 1")
    return found


def _unknown_type(name: str, names: list[str] | tuple[str, ...]) -> str:
    return f'"{name}" is not a type of year; add [environment.types.{name}]. {suggest(name, names)}'


def _sequence(
    value: object, key: str, names: tuple[str, ...], years: float, source: Source
) -> list[int]:
    """The index of each year's type, from a list, from one type's name, or from a file."""
    if isinstance(value, list):
        if not value:
            raise source.refusal(key, "this is empty; list the type of each year")
        for year, name in enumerate(map(str, value), 1):
            if name not in names:
                raise source.refusal(key, f"year {year} has no type: {_unknown_type(name, names)}")
        return [names.index(str(name)) for name in value]
    if isinstance(value, str) and value in names:
        return [names.index(value)]
    return _sequence_from_file(value, key, names, years, source)


def _sequence_from_file(
    value: object, key: str, names: tuple[str, ...], years: float, source: Source
) -> list[int]:
    entry = parse(SequenceFile, {"file": value} if isinstance(value, str) else value, source, key)
    file = source.file(key, entry.file)
    table = select(file, entry.where, [entry.column] if entry.column else [])
    known = name_indices(names) | {k: n for n, k in enumerate(names)}

    def type_of(cell: str) -> int | None:
        plain = cell.removesuffix(".0") if is_number(cell) else fold(cell)  # 1.0 means 1.
        return known.get(cell, known.get(plain))

    if entry.column:
        column = table.index(entry.column)
    else:
        titles = table.header.cells
        fits = [n for n in range(len(titles)) if type_of(table.rows[0].cell(n)) is not None]
        if len(fits) != 1 or type_of(titles[fits[0]]) is not None:
            problem = f"say which column of {file.name} has the types, below a header"
            example = f'{{ file = "{entry.file}", column = "type" }}'
            raise source.refusal(key, f"{problem}, as in {example}")
        [column] = fits
    sequence, label = [], f'"{table.header.cells[column]}"'
    for row in table.rows:
        table.sheet.check_width(row, len(table.header.cells))
        if (number := type_of(cell := row.cell(column))) is None:
            problem = _unknown_type(cell, names) if cell else f"give it one of {listed(names)}"
            raise table.sheet.refusal(row, f"this year has no type: {problem}", label)
        sequence.append(number)
    warn_of_disorder(table, column)
    if len(sequence) < years:
        text = f"{file.name} has {len(sequence):,} years, and the run is longer; they repeat."
        source.warn("years_repeated", text)
    return sequence
