"""The tables and keys of a scenario that all models share, as Pydantic models.

A field of type `object` can take several forms, and is checked by the module that resolves it.
docs/scenarios.md says what each key means. The upper limits only exclude absurd values.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from abm.base.setup import MAX_INDIVIDUALS
from seedrain.base.errors import suggest
from seedrain.readers.values import as_whole
from seedrain.scenarios.reading.source import Source

Positive = Annotated[float, Field(gt=0, le=1e12)]
WHOLE = BeforeValidator(as_whole)
"""Accepts a float such as 1e2 where a whole number is needed."""
Count = Annotated[int, Field(ge=1), WHOLE]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Top(Table):
    """The keys at the top level of a scenario."""

    format_version: Annotated[int, WHOLE] = 1
    model: str
    description: str = ""
    time: Positive = 100
    record_every: Positive | None = None
    size: Positive | None = None
    replicates: Annotated[int, Field(ge=1, le=10_000_000), WHOLE] = 100
    most_replicates: Annotated[int, Field(ge=2, le=10_000_000), WHOLE] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63), WHOLE] | None = None
    margin: Annotated[float, Field(gt=0, le=1)] = 0.05
    equations: Literal["mixed", "map", "clustered"] | None = None
    method: Literal["exact", "leap"] = "exact"
    leap_error: Annotated[float, Field(ge=1e-6, le=0.2)] = 0.01
    ceiling: Annotated[float, Field(ge=1, le=MAX_INDIVIDUALS)] | None = None
    clock: object = None
    stages: object = None
    rules: object = None
    by_stage: bool | None = None
    introductions: list[object] = []
    sweep: dict[str, Any] | None = None
    species: dict[str, Any]
    parameters: dict[str, Any] = {}
    space: dict[str, Any] | None = None
    environment: dict[str, Any] | None = None


class EnvironmentTable(Table):
    sequence: object = None
    chances: object = None
    transitions: object = None
    types: dict[str, object] = {}
    noise: list[object] = []
    interval: Positive = 1
    shared: bool = True
    draw: Annotated[int, Field(ge=0, lt=2**32), WHOLE] | None = None


class NoiseTable(Table):
    key: str
    log_sd: object = None
    sd: object = None
    scale: Literal["log", "logit"] | None = None
    correlation: object = 0.0
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0


class SequenceFile(Table):
    file: str
    column: str | None = None
    where: dict[str, object] = {}


class SpaceTable(Table):
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    stress: object = "random"
    dispersal: object = "global"
    neighbourhood: object = "global"
    boundary: Literal["wrap", "absorb"] | None = None
    cell_size: object = None
    georeference: object = None


class GeoreferenceTable(Table):
    transform: Annotated[list[float], Field(min_length=6, max_length=6)]
    crs: str | None = None
    metres_per_unit: Positive | None = None
    in_degrees: bool = False


class KernelTable(Table):
    kernel: str = "weights"
    radius: object = None
    scale: object = None
    shape: Annotated[float, Field(ge=0.05, le=100)] | None = None
    weights: object = None


class KernelInCells(Table):
    """A kernel's width, after a length such as "50 m" has been converted to cells."""

    radius: Annotated[int, Field(ge=0), WHOLE] | None = None
    scale: Annotated[float, Field(ge=0.01)] | None = None


class PatternTable(Table):
    pattern: Literal["random", "gradient", "patches"]
    scale: object = None


class PatchesInCells(Table):
    scale: Annotated[float, Field(gt=0, le=10_000)] | None = None


class TableFile(Table):
    file: str
    where: dict[str, object] = {}
    focal: str | None = None


class TraitFile(TableFile):
    column: str | None = None


class MatrixFile(TableFile):
    transpose: bool = False
    value: str | None = None
    competitor: str | None = None


class Draw(Table):
    """Values that are drawn at random from a distribution."""

    random: Literal["normal", "uniform", "gamma", "lognormal"]
    mean: float | None = None
    sd: Annotated[float, Field(ge=0, le=1e12)] | None = None
    low: float | None = None
    high: float | None = None
    diagonal: float | None = None


class IntroductionTable(Table):
    time: Annotated[float, Field(ge=0, le=1e12)]
    species: str
    abundance: Positive | None = None
    count: Annotated[int, Field(ge=1, le=10**12), WHOLE] | None = None
    stage: str | None = None


class RuleTable(Table):
    phase: Annotated[int, Field(ge=1, le=1000), WHOLE] | None = None
    who: str | None = None
    becomes: str | None = None
    bears: str | None = None
    chance: object = None
    probability: object = None
    mean: object = None
    rate: object = None
    dispersion: object = None
    count: object = None


T = TypeVar("T", bound=Table)


def parse(table: type[T], value: object, source: Source, key: str = "") -> T:
    """Validate the `value` of the dotted `key`. Pydantic's first error is reworded for the user."""
    if isinstance(value, dict):
        check_keys(value, table.model_fields, source, key)
    try:
        return table.model_validate(value)
    except ValidationError as failure:
        error = failure.errors()[0]
    where = key + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"])
    if error["type"] == "missing":
        problem = "this key is missing; add it"
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"{error['input']!r} is not a table; give one, as in {{ key = value }}"
    elif error["type"] == "list_type" and isinstance(error["input"], dict):
        problem = f"this is one table, and a list is needed; head each with [[{where.lstrip('.')}]]"
    else:
        problem = f"{error['input']!r} will not do; {error['msg'].replace('Input', 'it', 1)}"
    raise source.refusal(where.lstrip("."), problem)


def check_tables(document: Mapping[str, object], source: Source) -> None:
    """Refuse a misspelled table such as [Species], before its keys are reported as missing."""
    check_keys(document, Top.model_fields, source, "")
    if isinstance(environment := document.get("environment"), dict):
        check_keys(environment, EnvironmentTable.model_fields, source, "environment")


def check_keys(
    given: Iterable[str],
    known: Iterable[str],
    source: Source,
    table: str,
    elsewhere: Mapping[str, Iterable[str]] | None = None,
) -> None:
    """Refuse an unknown key of `table`.

    `elsewhere` maps a phrase such as "under [species]" to the keys that belong there, for the hint.
    """
    known = list(known)
    homes = {"above the first [table]": Top.model_fields, **(elsewhere or {})}
    for key in given:
        if key not in known:
            home = next((home for home, keys in homes.items() if key in keys), None)
            remedy = f"It belongs {home}" if home else suggest(key, known)
            if not home and str(key).lower() in known:
                remedy = f'Did you mean "{key.lower()}"? Write it in small letters'
            raise source.refusal(f"{table}.{key}".lstrip("."), f"unknown key. {remedy}")
