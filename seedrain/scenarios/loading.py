"""Load a scenario: open it, apply the caller's changes, resolve its keys and build its objects.

A "document" is the scenario as nested dictionaries. Its `Source` holds input files and warnings.
"""

import os
from collections.abc import Mapping
from typing import Any

from seedrain.base.errors import refusal
from seedrain.base.libraries import xr
from seedrain.scenarios.building.assembly import assemble
from seedrain.scenarios.own_model import OwnModel, OwnModelType, open_own
from seedrain.scenarios.reading.objects import objects_as_files
from seedrain.scenarios.reading.schema import check_tables
from seedrain.scenarios.reading.source import Document, Source, plain_copy, read_document
from seedrain.scenarios.resolving.changes import apply_changes
from seedrain.scenarios.resolving.model import include_model_file, model_of
from seedrain.scenarios.resolving.replicates import resolve_replicates, with_auto_replicates
from seedrain.scenarios.resolving.values import resolve
from seedrain.scenarios.resolving.year_defaults import with_year_defaults
from seedrain.scenarios.scenario import NOT_STORED, Scenario
from seedrain.storage.netcdf import read_dataset, stored_document, stored_files, stored_warnings

ScenarioLike = str | os.PathLike[str] | Mapping[str, object] | Scenario | OwnModel


def load_scenario(
    scenario: ScenarioLike,
    *,
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
) -> Scenario:
    """Read and check a scenario, or raise `InputError`.

    Args:
        scenario: A file, a bundled scenario's name, a stored result.nc, a dictionary laid out like
            a file, a `Scenario`, or an `OwnModel`. In a dictionary and in `set`, a pandas or xarray
            object can replace the name of any input file.
        size: Overrides the scenario's size.
        replicates: Overrides its number of independent runs.
        seed: Overrides its seed.
        set: Overrides dotted keys, as in `{"space.dispersal.radius": 4}`.
    """
    changes = overrides(set, size, replicates, seed)
    if isinstance(scenario, Scenario) and not changes:
        return scenario
    return build(*open_scenario(scenario, changes))


def build(
    document: Document, source: Source, changes: Mapping[str, object] | None = None
) -> Scenario:
    """Make a `Scenario` from an opened document. Any `changes` are first made to it in place.

    A sweep opens its scenario once, and calls this with a copy of the document for each point.
    """
    _change(document, source, changes or {})
    document = with_year_defaults(resolve_replicates(document, source), source)
    model = model_of(document, source)
    if isinstance(model, OwnModelType):
        return model.build(document, source)
    return assemble(resolve(document, model, source), source)


def open_scenario(scenario: ScenarioLike, changes: Mapping[str, object]) -> tuple[Document, Source]:
    """The scenario's document with `changes` made, and its source. No value is checked yet."""
    if isinstance(scenario, OwnModel):
        document, source = open_own(scenario)
    elif isinstance(scenario, Scenario):
        document, name = with_auto_replicates(plain_copy(scenario.document)), scenario.name
        source = Source(name, name, engine=scenario.engine, model=scenario.model, is_stored=True)
    elif isinstance(scenario, Mapping):
        source = Source("scenario", "scenario")
        document = plain_copy(objects_as_files(scenario, "", source))
    elif not isinstance(scenario, str | os.PathLike):
        remedy = "give a file, a name or a dictionary; or of a result, its `scenario`"
        raise refusal("scenario", f"a {type(scenario).__name__} is not a scenario; {remedy}")
    elif os.fspath(scenario).endswith(".nc"):
        document, source = _open_result(scenario, changes)
    else:
        document, source = read_document(scenario)
    check_tables(document, source)
    _change(document, source, changes)
    return document, source


def overrides(
    changes: Mapping[str, object] | None,
    size: float | None,
    replicates: int | str | None,
    seed: int | None,
    equations: str | None = None,
) -> dict[str, Any]:
    """Merge a command's `set` with its other arguments that override scenario keys."""
    named = {"size": size, "replicates": replicates, "seed": seed, "equations": equations}
    return dict(changes or {}) | {key: value for key, value in named.items() if value is not None}


def came_from_a_subclass(dataset: "xr.Dataset") -> bool:
    """Whether a stored result was simulated by a user's subclass of a Mesa model.

    Its warnings say so. Those of version 0.1.0 have no codes, so their text is compared.
    """
    return any(
        warning.code == "own_rules"
        or (warning.code == "unknown" and warning.startswith("Individuals follow "))
        for warning in stored_warnings(dataset)
    )


def _open_result(
    path: str | os.PathLike[str], changes: Mapping[str, object]
) -> tuple[Document, Source]:
    """The scenario that is stored in a result."""
    with read_dataset(path, lazily=True) as dataset:
        document = stored_document(dataset)
        if "sweep" not in dataset.attrs:  # A sweep stores its scenario as it was written.
            document = with_auto_replicates(document)
        engine = NOT_STORED if came_from_a_subclass(dataset) else dataset.attrs["engine"]
        name, files = dataset.attrs["name"], stored_files(dataset)
    source = Source(os.fspath(path), name, files=files, engine=engine, is_stored=True)
    source.prefer_working_folder(plain_copy(changes))
    source.forget_replaced_files()
    return document, source


def _change(document: Document, source: Source, changes: Mapping[str, object]) -> None:
    """Apply `changes` to the document in place, and insert the rules of `model = "FILE.toml"`."""

    def written_out() -> Document:
        # To change one entry of a file or of a random draw, we need the other entries. This is the
        # only case in which a scenario is built twice.
        resolved = build(plain_copy(document), source).document
        if source.has_drawn:
            document["seed"] = resolved["seed"]  # The other draws must not change afterwards.
        return resolved

    if not isinstance(source.model, OwnModelType):  # A user's own model reads no files.
        changes = objects_as_files(changes, "", source)
    if changes.get("replicates", "auto") != "auto" and "most_replicates" not in changes:
        document.pop("most_replicates", None)  # This limit applies only to "auto".
    include_model_file(document, source)
    apply_changes(document, source, changes, written_out)
    include_model_file(document, source)  # The changes may have named a model file.
