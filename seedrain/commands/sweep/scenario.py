"""The `scenario` of a sweep, with which `sweep` runs the same points again."""

from dataclasses import dataclass, fields, replace
from typing import Any

import xarray as xr

from seedrain.base.errors import InputError
from seedrain.commands.sweep.storage import first_working_changes
from seedrain.registry.model import Model
from seedrain.report.result import stored_source
from seedrain.scenarios.loading import build, open_scenario
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import stored_document, stored_files


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweptScenario(Scenario):
    """The scenario before any key was varied, with what the sweep was asked for.

    Other commands use it like any `Scenario`. A sweep uses `request`, not the resolved `document`:
    there, random values are already drawn and files read, and a varied setting may change both.
    """

    request: Document
    """The scenario's tables as they were given, with the [sweep] table."""
    files: dict[str, bytes]
    """The input files, by name."""

    def open_request(self, changes: dict[str, Any]) -> tuple[Document, Source]:
        document, source = open_scenario(replace(self, document=self.request), changes)
        source.files = self.files | source.files
        return document, source


def swept_scenario(dataset: xr.Dataset, model: Model | None) -> SweptScenario:
    """Rebuild a sweep's scenario from its dataset. If `model` is None, it is looked up by name."""
    request = stored_document(dataset)

    def built(changes: dict[str, Any]) -> Scenario:
        document = plain_copy({key: value for key, value in request.items() if key != "sweep"})
        return build(document, replace(stored_source(dataset), model=model), changes)

    try:
        base = built({})
    except InputError:  # A key that is needed may come only from the sweep's values.
        base = built(first_working_changes(dataset))
    parts = {field.name: getattr(base, field.name) for field in fields(Scenario) if field.init}
    return SweptScenario(**parts, request=request, files=stored_files(dataset))
