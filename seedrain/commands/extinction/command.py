"""`extinction`: who is lost, when, and what is left."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.extinction.exact import solve_exactly
from seedrain.commands.extinction.fates import fates_of
from seedrain.commands.extinction.sentences import return_warnings, sentence, stop_warnings
from seedrain.execution.cost import work_of_ensemble
from seedrain.execution.ensemble import Ensemble, simulate
from seedrain.execution.extras import LeftOut
from seedrain.execution.feasibility import bounded, with_engine
from seedrain.execution.resources import check_memory
from seedrain.report.progress import counting, shows_progress
from seedrain.report.study import Study, settings_of
from seedrain.report.years import years_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.maps import EQUATIONS
from seedrain.scenarios.own_model.endings import ending_warnings
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import count_interval
from seedrain.statistics.medians import mean_times, median_times
from seedrain.statistics.own_years import one_draw_warnings
from seedrain.statistics.theories import solve_if_cheap
from seedrain.storage.text import csv_text, jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = ("", "_low", "_high")
_LEAST_WORK = SECOND / 4
"""The mean field is used only in the figure. On a map it may take as much work as the simulation,
or this much if that is more."""
_MIXED_WORK = 5 * SECOND
"""The same for the mixed equations. They get more, since nothing simpler can replace them."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Extinction(Study):
    """`curves` holds `survival`, `richness` and `conditional_mean` over time, with 95% limits.

    Where the master equation is small enough to solve, it holds `exact_survival` too.
    After a run stops, its species count as surviving, and the lower limits allow for their loss.
    """

    kind = "extinction"

    curves: xr.Dataset
    years: xr.Dataset = field(default_factory=xr.Dataset)
    """If they differ, and all replicates share them."""
    _medians: dict[str, Array]
    _means: dict[str, Array]

    def table(self) -> pd.DataFrame:
        """A row per species. A median time that lies beyond the run is NaN.

        For a species that comes back from zero, `extinct` means absent at the end, and the median
        time is NaN. Mean times are there once one is known.
        """
        last, columns = self.curves.isel(time=-1), {}
        for name, limit in zip(_LIMITS, ("", "_high", "_low"), strict=True):
            columns[f"extinct{name}"] = 1 - last[f"survival{limit}"].values
        if "exact_survival" in last:
            columns["exact"] = 1 - last["exact_survival"].values
        names = pd.Index(last["species"].values, name="species")
        means = self._means if np.isfinite(list(self._means.values())).any() else {}
        return pd.DataFrame(columns | self._medians | means, index=names)

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain extinction --json` prints: the table, and the curves' last values."""
        last = self.curves.isel(time=-1)
        ends: dict[str, Any] = {
            str(k): v.values for k, v in last.items() if "survival" not in str(k)
        }
        ends["equations"] = self.curves["mean_field"].attrs["equations"] or None
        return jsonable(
            self.table().reset_index().to_dict("list") | self._means | ends | self._words()
        )

    def _draw(self) -> "Figure":
        from seedrain.commands.extinction.figure import draw  # Matplotlib is slow to import.

        return draw(self.curves, self.years)

    def _tables(self) -> dict[str, bytes]:
        curves = csv_text(self.curves.to_dataframe(["time", "species"]).reset_index())
        return super()._tables() | {"extinction-curves.csv": curves.encode()}


@shows_progress
@options.documented
def extinction(
    scenario: ScenarioLike,
    *,
    engine: options.Engine = None,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Extinction:
    """Probabilities and times of extinction, richness, and means among survivors.

    An `OwnModel` needs no equations for this.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    engine = engine or loaded.engine
    loaded, name = with_engine(loaded, engine)
    loaded = _bounded(loaded, name)
    settings = settings_of(loaded.document, engine=str(engine))
    Extinction.check_folder(out, settings, force)

    def replicates_of(scenario: Scenario, label: str) -> Ensemble:
        with counting(label, scenario.document["replicates"]) as report:
            return simulate(scenario, name, workers, report)

    ensemble = replicates_of(loaded, "replicates")
    fates, both = fates_of(loaded, ensemble), ("time", "species")
    survival = fates.survival()
    medians = median_times(  # A species that returns is never known to be lost.
        loaded,
        [np.where(fates.returns, 1, curve) for curve in survival],
        lambda finer: fates_of(finer, replicates_of(finer, "medians")).survival(),
    )
    means = mean_times(loaded, fates.lost & ~fates.returns)
    individuals = loaded.setup.size * ensemble.abundance.sum(axis=3)
    estimates: dict[str, tuple[tuple[str, ...], Iterable[Array]]] = {
        "survival": (both, survival),
        "richness": (("time",), fates.richness()),
        # NaN once a run has stopped with the species in it: the other runs are no fair sample.
        "conditional_mean": (
            both,
            np.divide(count_interval(individuals, fates.present), loaded.setup.size),
        ),
    }
    variables: dict[str, tuple[tuple[str, ...], Array]] = {
        key + limit: (axes, values)
        for key, (axes, triple) in estimates.items()
        for limit, values in zip(_LIMITS, triple, strict=True)
    }
    mean_field, equations, replaced = _mean_field(loaded, ensemble)
    variables["mean_field"] = both, mean_field
    exact, unsolved = solve_exactly(loaded, fates.returns)
    if exact:
        variables["exact_survival"] = both, exact.survival
    time = ("time", loaded.times, {"long_name": loaded.clock_is})
    curves = xr.Dataset(variables, {"time": time, "species": list(loaded.species)})
    curves["mean_field"].attrs["equations"] = equations
    said, of_years = sentence(loaded, fates, ensemble), one_draw_warnings(loaded)
    return Extinction(
        settings=settings,
        sentence=f"{said} This holds for one draw of the years." if of_years else said,
        warnings=[
            *loaded.warnings,
            *of_years,
            *replaced,
            *return_warnings(loaded, fates),
            *stop_warnings(loaded, ensemble),
            *ending_warnings(loaded, ensemble.warnings, len(ensemble.abundance)),
            *(exact.warnings(loaded, fates, medians) if exact else unsolved),
        ],
        curves=curves,
        years=years_of(loaded) if loaded.shares_years else xr.Dataset(),
        _medians={f"median_time{limit}": m for limit, m in zip(_LIMITS, medians, strict=True)}
        | ({"exact_median_time": exact.median} if exact else {}),
        _means={f"mean_time{limit}": m for limit, m in zip(_LIMITS, means, strict=True)}
        | ({"exact_mean_time": exact.mean} if exact else {}),
    ).saved(out, force)


def _bounded(scenario: Scenario, engine: str) -> Scenario:
    if scenario.model.has_equations:
        return bounded(scenario, engine)
    values = scenario.document["replicates"] * len(scenario.times) * len(scenario.species)
    check_memory(f"{scenario.name}: replicates", values)
    return scenario


def _mean_field(scenario: Scenario, ensemble: Ensemble) -> tuple[Array, str, list[Notice]]:
    """To draw beside the survivors (time, species), the name of its equations, and a warning.

    No estimate needs it. So where the scenario's own equations are costly, simpler ones stand in.
    """
    blank = np.full((len(scenario.times), len(scenario.species)), np.nan)
    if not (scenario.model.has_equations and scenario.shares_years):
        return blank, "", []
    why = f"The {scenario.theory} equations are too much work here, or fail"
    simulated = work_of_ensemble(scenario, ensemble)
    for name in EQUATIONS[EQUATIONS.index(scenario.theory) :: -1]:
        allowed = max(_MIXED_WORK if name == "mixed" else _LEAST_WORK, simulated)
        with suppress(LeftOut):
            if found := solve_if_cheap(scenario, name, allowed):
                text = f"{why}, so the mean field is that of the {name} ones. No estimate uses it."
                warnings = [] if name == scenario.theory else [Notice("analysis_left_out", text)]
                return found.abundance.sum(axis=2), name, warnings
    text = f"{why}, so no mean field is shown. No estimate uses it."
    return blank, "", [Notice("analysis_left_out", text)]
