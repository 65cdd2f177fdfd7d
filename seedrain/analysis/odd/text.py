"""Assembles the methods text of a result, in Markdown, from what its dataset stores.

The layout is the ODD protocol (Overview, Design concepts, Details) for individual-based models.
A `document` is the scenario's settings, as a nested dictionary.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr

from seedrain.analysis.odd.elements import TITLES, elements, for_the_author, purpose
from seedrain.analysis.odd.experiment import comparison, simulation, software
from seedrain.analysis.odd.life_cycles import describe_life_cycle
from seedrain.analysis.odd.values import shortened
from seedrain.base import references
from seedrain.base.errors import InputError
from seedrain.base.version import VERSION
from seedrain.report.markdown import bullets, escaped, table
from seedrain.scenarios.loading import build, came_from_a_subclass
from seedrain.scenarios.reading.entries import with_explicit_indices
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.replicates import with_auto_replicates
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import stored_document, stored_files, stored_warnings

_ONE_POINT = (
    "The sections below describe the first point that did not fail. The others differ from it in "
    "the keys above, and in whatever follows from them."
)


@dataclass(frozen=True)
class Variation:
    """The extra content for a sweep, which runs a scenario at many combinations of values."""

    paragraphs: list[str]
    changes: dict[str, object]
    """The one combination that the text describes: a value for each setting that varies."""
    has_individuals: bool


def methods_text(dataset: xr.Dataset, variation: Variation | None = None) -> str:
    """Only seedrain's own models are described. Other rules are left to the author."""
    document = stored_document(dataset)
    document.pop("sweep", None)
    versions = json.loads(dataset.attrs["versions"])
    has_individuals = not variation or variation.has_individuals
    scenario = _scenario(dataset, document, variation) if has_individuals else None
    cycle = scenario and describe_life_cycle(scenario.setup.parameters)
    opening = f"The description follows the ODD protocol ({references.ODD.short})."
    cited, analysis = [references.ODD], {}
    if scenario and cycle:
        sections = dict(zip(TITLES, elements(scenario, cycle), strict=True))
        cited += cycle.sources
        if dataset.attrs["engine"] == "mesa":
            cited.append(references.MESA)
        if scenario.theory == "clustered":
            cited.append(references.CORNELL)
        analysis["Simulation"] = simulation(scenario, dataset)
    elif has_individuals:
        sections = {title: [for_the_author("describe this for your model")] for title in TITLES}
        sections[TITLES[0]] = purpose(document)
        opening += "\n\n" + for_the_author(
            "seedrain cannot tell from this result what its individuals did, as with a model or "
            "agents of your own. So it gives only the settings"
        )
        analysis["Settings"] = _settings(document, dataset)
    else:
        sections, cited = {"Purpose": purpose(document)}, []
        opening = "No individuals were simulated, so this is not an ODD description."
        analysis["Settings"] = _settings(document, dataset)
    if variation:
        scope = _ONE_POINT if cycle else "The sweep's values replace those under Settings."
        sections = {"The sweep": [*variation.paragraphs, scope]} | sections
    if has_individuals:
        analysis["Comparison with the mean field"] = comparison(scenario, dataset)
    analysis["Software"] = software(versions)
    ours = f"The seedrain authors. seedrain, version {escaped(versions['seedrain'])}. Software."
    analysis["References"] = [bullets(sorted([ours, *(one.full for one in cited)], key=str.lower))]
    parts = [f"# Methods: {escaped(dataset.attrs['name'])}", opening, *_notes(dataset, versions)]
    for title, paragraphs in (sections | analysis).items():
        parts += [f"## {title}", *paragraphs]
    return "\n\n".join(parts) + "\n"


def _scenario(
    dataset: xr.Dataset, document: Document, variation: Variation | None
) -> Scenario | None:
    """Rebuild the scenario that was run. None if its rules were not seedrain's own."""
    attributes = dataset.attrs
    is_foreign = attributes.get("own_rules") or "model code" in json.loads(attributes["versions"])
    if is_foreign or came_from_a_subclass(dataset):
        return None
    name = attributes["name"]
    source = Source(name, name, folder=None, files=stored_files(dataset), is_stored=True)
    try:
        if variation:
            species = list(map(str, dataset["species"].values))
            changes = {with_explicit_indices(k, species): v for k, v in variation.changes.items()}
            scenario = build(plain_copy(document), source, changes)
        else:
            scenario = build(with_auto_replicates(plain_copy(document)), source)
    except InputError:  # Version 0.1.0 did not mark users' models, and checked input less.
        return None
    return None if scenario.has_own_rules else scenario


def _settings(document: Document, dataset: xr.Dataset) -> list[str]:
    def rows(values: Document, prefix: str = "") -> Iterator[tuple[str, object]]:
        for key, value in values.items():
            if isinstance(value, dict):
                yield from rows(value, f"{prefix}{key}.")
            elif value is not None and prefix + key not in ("format_version", "description"):
                yield prefix + key, shortened(value)

    if "sweep" not in dataset.attrs:
        document = document | {"replicates": dataset.sizes["replicate"]}
    return [table(["Key", "Value"], rows(document))]


def _notes(dataset: xr.Dataset, versions: dict[str, str]) -> Iterator[str]:
    if versions["seedrain"] != VERSION:
        yield for_the_author(
            f"seedrain {escaped(versions['seedrain'])} made this result, and {VERSION} read its "
            "inputs again for this text. See Upgrading, in the manual, for results that should be "
            "made again"
        )
    if warnings := stored_warnings(dataset):
        yield for_the_author("the result has these warnings; report those that matter")
        yield bullets(f"Warning: {escaped(warning)}" for warning in warnings)
