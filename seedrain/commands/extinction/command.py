"""`extinction`: estimate which species are lost, when, and how many are left."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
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
from seedrain.commands.extinction.sentences import fate_warnings, headline_and_sentence
from seedrain.execution.cost import work_of_ensemble
from seedrain.execution.ensemble import Ensemble, simulate
from seedrain.execution.extras import LeftOut
from seedrain.execution.feasibility import checked_for_simulation, with_engine
from seedrain.execution.resources import check_memory
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.result import FileMakers, csv_maker
from seedrain.report.study import Study, checked_settings, variable
from seedrain.report.years import with_years, years_in
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.maps import EQUATIONS
from seedrain.scenarios.own_model.endings import ending_warnings
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.extinction_times import mean_times, median_times
from seedrain.statistics.intervals import count_interval
from seedrain.statistics.random_years import shared_years_warnings
from seedrain.statistics.theories import solve_if_cheap

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing

_MEDIANS = ("median_time", "median_time_low", "median_time_high", "exact_median_time")
_MEANS = ("mean_time", "mean_time_low", "mean_time_high", "exact_mean_time")
_MIN_MAP_WORK = SECOND / 4
"""The mean field is used only in the figure. Solving it on a map may take as much work as the
simulation did, and at least this much is allowed."""
_MIN_MIXED_WORK = 5 * SECOND
"""The same for the mixed equations. They get more, since nothing simpler can replace them."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Extinction(Study):
    """The probabilities and times of extinction.

    If a run stops early, its species count as surviving, and the intervals allow for their loss.
    """

    kind = "extinction"

    @cached_property
    def curves(self) -> xr.Dataset:
        """`survival`, `richness` and `conditional_mean` over time, with 95% limits.

        It holds the `mean_field` too, and `exact_survival` if the master equation was solved.
        """
        over_time = {
            name: (axes, values, attributes)
            for name, (axes, values, attributes) in self._variables.items()
            if "time" in axes
        }
        return xr.Dataset(over_time, {"species": list(self._array("species"))})

    @cached_property
    def years(self) -> xr.Dataset:
        """The conditions of each year, if years differ and all replicates share them."""
        return years_in(self.dataset)

    def table(self) -> pd.DataFrame:
        """A row per species. A median time that lies beyond the run is NaN.

        For a species that comes back from zero, `extinct` means absent at the end, and the median
        time is NaN. The columns of mean times appear only if at least one mean time is known.
        """
        columns = {
            "extinct": 1 - self._array("survival")[-1],
            "extinct_low": 1 - self._array("survival_high")[-1],
            "extinct_high": 1 - self._array("survival_low")[-1],
        }
        if "exact_survival" in self._variables:
            columns["exact"] = 1 - self._array("exact_survival")[-1]
        columns |= self._arrays(*_MEDIANS)
        if np.isfinite(list(self._arrays(*_MEANS).values())).any():
            columns |= self._arrays(*_MEANS)
        return pd.DataFrame(columns, index=pd.Index(self._array("species"), name="species"))

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain extinction --json` prints: the table, and the curves' last values."""
        record = self.table().reset_index().to_dict("list") | self._arrays(*_MEANS)
        for name, curve in self.curves.items():
            if "survival" not in str(name):
                record[name] = curve.values[-1]
        return self._json(**record, equations=self.curves["mean_field"].attrs["equations"] or None)

    def _with_extras(self, dataset: xr.Dataset, scenario: Scenario) -> xr.Dataset:
        return with_years(dataset, scenario) if scenario.shares_years else dataset

    def _drawing(self) -> "Drawing":
        from seedrain.commands.extinction.figure import drawing

        return drawing(self.curves, self.years)

    def _tables(self) -> FileMakers:
        curves = csv_maker(lambda: self.curves.to_dataframe(["time", "species"]).reset_index())
        return {**super()._tables(), "extinction-curves.csv": curves}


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
    given, name = with_engine(loaded, engine)
    if given.model.has_equations:
        loaded = checked_for_simulation(given, name)
    else:  # Without equations, the work cannot be foreseen. Only the memory can.
        loaded, each = given, len(given.times) * len(given.species)
        check_memory(f"{given.name}: replicates", given.document["replicates"] * each)
    settings = checked_settings(Extinction, loaded, out, force, engine=str(engine))

    def simulate_all(scenario: Scenario, label: str) -> Ensemble:
        with progress_counter(label, scenario.document["replicates"]) as report:
            return simulate(scenario, name, workers, report)

    ensemble = simulate_all(loaded, "replicates")
    fates = fates_of(loaded, ensemble)
    survival = fates.survival()
    medians = median_times(  # A species that comes back from zero is never known to be lost.
        loaded,
        [np.where(fates.returns, 1, curve) for curve in survival],
        lambda finer: fates_of(finer, simulate_all(finer, "medians")).survival(),
    )
    means = mean_times(loaded, fates.lost & ~fates.returns)
    individuals = loaded.setup.size * ensemble.abundance.sum(axis=3)
    # NaN after any run has stopped early with this species in it: the others are a biased sample.
    survivors_mean = np.divide(count_interval(individuals, fates.present), loaded.setup.size)
    both = ("time", "species")
    variables = {
        "time": variable("time", loaded.times, long_name=loaded.clock_is),
        "species": variable("species", loaded.species),
    }
    for key, axes, (estimate, low, high) in (
        ("survival", both, survival),
        ("richness", ("time",), fates.richness()),
        ("conditional_mean", both, survivors_mean),
        ("median_time", ("species",), medians),
        ("mean_time", ("species",), means),
    ):
        for suffix, values in (("", estimate), ("_low", low), ("_high", high)):
            variables[key + suffix] = variable(axes, values)
    mean_field, equations, replaced = _mean_field(loaded, ensemble)
    variables["mean_field"] = variable(both, mean_field, equations=equations)
    exact, unsolved = solve_exactly(loaded, fates.returns)
    if exact:
        variables["exact_survival"] = variable(both, exact.survival)
        variables["exact_median_time"] = variable("species", exact.median)
        variables["exact_mean_time"] = variable("species", exact.mean)
    warnings = [
        *loaded.warnings,
        *shared_years_warnings(loaded),
        *replaced,
        *fate_warnings(loaded, fates, ensemble),
        *ending_warnings(loaded, ensemble.warnings, len(ensemble.abundance)),
        *(exact.warnings(loaded, fates, medians) if exact else unsolved),
    ]
    headline, sentence = headline_and_sentence(loaded, fates, ensemble, warnings)
    return Extinction(
        settings=settings,
        headline=headline,
        sentence=sentence,
        warnings=warnings,
        _variables=variables,
        _scenario=given,
    ).saved(out, force)


def _mean_field(scenario: Scenario, ensemble: Ensemble) -> tuple[Array, str, list[Notice]]:
    """Return the mean field (time, species), the name of its equations, and any warning.

    No estimate needs it, so if the chosen equations are costly, simpler equations are used.
    """
    blank = np.full((len(scenario.times), len(scenario.species)), np.nan)
    if not (scenario.model.has_equations and scenario.shares_years):
        return blank, "", []
    why = f"The {scenario.theory} equations are too much work here, or fail"
    simulated = work_of_ensemble(scenario, ensemble)
    for name in EQUATIONS[EQUATIONS.index(scenario.theory) :: -1]:  # the chosen, then simpler
        allowed = max(_MIN_MIXED_WORK if name == "mixed" else _MIN_MAP_WORK, simulated)
        with suppress(LeftOut):
            if found := solve_if_cheap(scenario, name, allowed):
                text = f"{why}, so the mean field is that of the {name} ones. No estimate uses it."
                warnings = [] if name == scenario.theory else [Notice("analysis_left_out", text)]
                return found.abundance.sum(axis=2), name, warnings
    text = f"{why}, so no mean field is shown. No estimate uses it."
    return blank, "", [Notice("analysis_left_out", text)]
