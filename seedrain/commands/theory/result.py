"""The result of `theory`."""

import re
import tempfile
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.libraries import pd, xr
from seedrain.registry.insight import Insight, eigenvalues_at_equilibrium
from seedrain.report.result import FileMakers
from seedrain.report.study import Study
from seedrain.report.text import Columns, cell_text
from seedrain.report.years import with_years, years_in
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import write_dataset

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Theory(Study):
    """The solution of a scenario's equations, with their equilibrium and its analysis."""

    kind = "theory"

    stable: bool | None
    """Whether the equilibrium withstands any small disturbance, such as a new species' arrival."""
    leading_eigenvalue: float | None
    analysis: dict[str, Any]
    """What the model's paper says of this community; the keys depend on what applies."""
    equations: str = "mixed"
    """The equations solved: "mixed" (no space), "map" (by cell) or "clustered" (covariances)."""
    formulas: dict[str, list[str]] | None = None
    """For a model declared as rules: its equations without space, as "text" and "latex" lines."""
    _analysis_lines: list[str] = field(default_factory=list)
    _by_stage: bool
    """Whether each stage is reported separately."""
    _has_analysis: bool = False
    """False on a map and in varying years, where the papers' analyses do not apply."""
    _state: Array | None = None
    """The equilibrium in the shape that the equations use, for the model's picture."""

    @property
    def species(self) -> list[str]:
        return list(self._array("species"))

    @property
    def times(self) -> Array:
        return self._array("time")

    @property
    def mean_field(self) -> Array:
        """The abundances, as (time, species) or (time, species, stage)."""
        return self._array("mean_field")

    @property
    def final(self) -> Array:
        """Each species' abundance at the last time, with its stages summed."""
        return self._array("final")

    @property
    def equilibrium(self) -> Array | None:
        """The equilibrium that this start leads to, with stages summed. None if none was found."""
        return self._array("equilibrium")

    @property
    def stage_equilibrium(self) -> Array | None:
        """`equilibrium` as (species, stage), if each stage is reported separately."""
        return self._array("stage_equilibrium")

    @cached_property
    def predicted_map(self) -> "xr.Dataset | None":
        """From the equations on a map: `predicted_map`, each cell's individuals at the end."""
        if "predicted_map" not in self._variables:
            return None
        found = self.dataset[[name for name in ("predicted_map", "crs") if name in self.dataset]]
        found.attrs = {key: value for key, value in found.attrs.items() if key == "Conventions"}
        return found

    def table(self) -> "pd.DataFrame":
        """A row per species; or per stage, if each stage is reported separately."""
        names, columns = self._rows()
        return pd.DataFrame(columns, index=pd.Index(names, name="species"))

    def _columns(self) -> Columns:
        """Avoid importing pandas if all columns are numbers."""
        names, columns = self._rows()
        arrays = [(key, np.asarray(values)) for key, values in columns.items()]
        if all(values.dtype.kind in "biuf" for _, values in arrays):  # bool, integer or float
            return [("species", names), *arrays]
        return super()._columns()

    def _rows(self) -> tuple[Array, dict[str, Any]]:
        """Return the species of each row of the table, and the columns."""
        final, equilibrium = self.final, self.equilibrium
        columns: dict[str, Any] = {}
        if self._by_stage:
            final, equilibrium = self.mean_field[-1], self.stage_equilibrium
            columns["stage"] = list(self._array("stage")) * len(self.species)
        columns["final"] = final.ravel()
        columns["equilibrium"] = (
            np.full(final.size, np.nan) if equilibrium is None else equilibrium.ravel()
        )
        rows_per_species = final.size // len(self.species)
        for key, values in self.analysis.items():
            if np.ndim(values) == 1:
                columns[key] = np.repeat(values, rows_per_species) if self._by_stage else values
        return np.repeat(self.species, rows_per_species), columns

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain theory --json` prints."""
        stages = self.table().reset_index().to_dict("records") if self._by_stage else None
        return self._json(
            *("species", "final", "equilibrium", "stable", "leading_eigenvalue"),
            *("analysis", "equations", "formulas"),
            time=self.times[-1],
            seed=self.settings["seed"],
            stages=stages,
        )

    def remarks(self) -> list[str]:
        """The analysis in words, and the formulas."""
        lines = list(self._analysis_lines)
        if self.formulas:
            lines += ["For each species, under global mixing:", *self.formulas["text"]]
            lines += ["The same in LaTeX:", *self.formulas["latex"]]
        return lines

    @cached_property
    def _insight(self) -> Insight | None:  # the analysis from the model's paper
        return make_insight(self.scenario, self._state) if self._has_analysis else None

    def _with_extras(self, dataset: "xr.Dataset", scenario: Scenario) -> "xr.Dataset":
        for key, value in self.analysis.items():
            name, shape = _netcdf_name(key), () if isinstance(value, dict) else np.shape(value)
            if name in dataset.variables:
                continue
            if _is_numeric(value) and 0 < len(shape) <= 2 and set(shape) == {len(self.species)}:
                axes = ("species", "competitor")[: len(shape)]
                dataset.coords[axes[-1]] = self._array("species")
                dataset[name] = axes, np.asarray(value)
            else:
                labels = self._insight._column_labels.get(key) if self._insight else None
                _add_numbers(dataset, name, value, labels)
        # Store the eigenvalues, so the figure can be redrawn: a file cannot hold a user's model.
        if self._insight and scenario.model.insight is None:
            dataset.attrs["continuous"] = int(scenario.equations.continuous)
            if parts := eigenvalues_at_equilibrium(self._insight):
                dataset["eigenvalue_real"] = "eigenvalue", parts[0]
                dataset["eigenvalue_imaginary"] = "eigenvalue", parts[1]
        return with_years(dataset, scenario)

    def _drawing(self) -> "Drawing":
        from seedrain.commands.theory.figure import drawing

        insight = (lambda: self._insight) if self._has_analysis else None
        return drawing(self.dataset, self.equations, self._by_stage, insight)

    def _tables(self) -> FileMakers:
        more = {"theory-map.nc": self.predicted_map, "theory-years.nc": years_in(self.dataset)}
        makers = {name: partial(_netcdf_bytes, data) for name, data in more.items() if data}
        return {**super()._tables(), **makers}


def make_insight(scenario: Scenario, equilibrium: Array | None) -> Insight:
    kind: type[Insight] = scenario.model.insight or Insight
    return kind(scenario.setup.parameters, scenario.equations, equilibrium, scenario.species)


def analysis_lines(scenario: Scenario, analysis: dict[str, Any], insight: Insight) -> list[str]:
    """Put the single values in words. Arrays go in the table, so only their meaning is given."""
    lines = []
    if analysis and not scenario.setup.is_mixed:
        lines.append("What follows also assumes global mixing, and leaves out the map.")
    for key, value in analysis.items():
        title = key.replace("_", " ").capitalize().replace("Muller landau", "Muller-Landau")
        meaning = insight.meanings.get(key)
        if not isinstance(value, dict) and np.ndim(value) == 0:
            lines.append(f"{title}: {cell_text(value)}" + (f" ({meaning})" if meaning else ""))
        elif meaning:
            lines.append(f"{title} is {meaning}.")
    return lines


def _netcdf_name(key: object) -> str:
    return re.sub(r"\W", "_", str(key))


def _is_numeric(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "biuf"  # bool, integer or float


def _add_numbers(dataset: "xr.Dataset", name: str, value: Any, labels: list[str] | None) -> None:
    """Add a finding of any shape. A dictionary's keys become an axis if they can.

    The last axis gets the `labels`. Without them, it is the species if its length fits.
    """
    axes = []
    if isinstance(value, dict):
        parts = list(value.values())
        if not (all(map(_is_numeric, parts)) and len(set(map(np.shape, parts))) == 1):
            for key, part in value.items():
                _add_numbers(dataset, f"{name}_{_netcdf_name(key)}", part, labels)
            return
        dataset.coords[f"{name}_key"] = np.array(list(map(str, value)), object)
        axes, value = [f"{name}_key"], parts
    if _is_numeric(value):
        inner = [f"{name}_axis_{n}" for n in range(len(axes), np.ndim(value))]
        if labels:
            inner[-1] = f"{name}_column"
            dataset.coords[inner[-1]] = np.array(labels, object)
        elif inner and np.shape(value)[-1] == dataset.sizes["species"]:
            inner[-1] = "species"
        dataset[name] = axes + inner, np.asarray(value)


def _netcdf_bytes(dataset: "xr.Dataset") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_dataset(dataset, Path(folder, "part.nc"))
        return Path(folder, "part.nc").read_bytes()
