"""`invasion`: simulate how often a few founders establish, and compare with a branching process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seedrain.analysis.establishment.residents import find_residents, has_demographic_noise
from seedrain.analysis.establishment.trials import Trials
from seedrain.base.errors import refusal, suggest
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.invasion.estimates import estimate
from seedrain.execution.executor import Executor
from seedrain.execution.feasibility import checked_for_simulation, with_engine
from seedrain.report.progress import shows_progress
from seedrain.report.study import Study, checked_settings, variable
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing

_COLUMNS = ("established", "low", "high", "predicted", "threshold", "undecided", "criterion")
_MAX_FOUNDERS = 10**6
"""Far more than a rare invader has. A larger number is taken for a mistake."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Invasion(Study):
    """For each invader, the share of introductions that established, and the prediction."""

    kind = "invasion"

    def table(self) -> pd.DataFrame:
        """A row per invader.

        A lineage counts as established by the `criterion`, at about `threshold` individuals. The
        `undecided` ones were neither lost nor established: `high` counts them, and `low` does not.
        """
        return pd.DataFrame(self._arrays("species", *_COLUMNS)).set_index("species")

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain invasion --json` prints."""
        return self._json(**self._arrays("species", *_COLUMNS))

    def _drawing(self) -> "Drawing":
        from seedrain.commands.invasion.figure import drawing

        return drawing(self.table())


@shows_progress
@options.documented
def invasion(
    scenario: ScenarioLike,
    *,
    species: options.Species = None,
    founders: options.Founders = 1,
    engine: options.Engine = None,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Invasion:
    """Introduce adult `founders` among the other species, at their equilibrium or on their cycle.

    By default the invaders are the species that start absent or, if there are none, each in turn.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    if not loaded.model.can.follow_setup:
        raise refusal(loaded.name, "this model cannot take introductions; try extinction")
    if species is not None and species not in loaded.species:
        raise refusal("species", f'unknown species "{species}". {suggest(species, loaded.species)}')
    if not 1 <= founders <= _MAX_FOUNDERS:
        problem = f"{founders} will not do; give a number from 1 to {_MAX_FOUNDERS:,}"
        raise refusal("founders", problem)
    engine = engine or loaded.engine
    given, name = with_engine(loaded, engine)
    loaded, executor = checked_for_simulation(given, name), Executor(workers)
    asked = {"engine": str(engine), "species": species, "founders": founders}
    settings = checked_settings(Invasion, loaded, out, force, **asked)
    absent = np.flatnonzero(loaded.setup.initial.sum(axis=(1, 2)) == 0).tolist()
    invaders = [loaded.species.index(species)] if species else absent or range(len(loaded.species))
    _check_invaders(loaded, invaders, founders)
    residents = {i: find_residents(loaded, i) for i in invaders}
    found = [
        estimate(Trials(loaded, name, others, i, founders, executor))
        for i, others in residents.items()
    ]
    warnings = [*loaded.warnings, *(warning for one in found for warning in one.warnings())]
    # The result's sentence covers only the first invader, so caveats on the others become warnings.
    warnings += [
        Notice("other_invader", one.sentence()) for one in found[1:] if one.qualification()
    ]
    if loaded.theory != "mixed" and not loaded.setup.is_mixed:
        text = f'The prediction assumes global mixing: equations = "{loaded.theory}" is not used.'
        warnings.append(Notice("mixing_assumed", text))
    rows = [one.row() for one in found]
    variables = {name: variable("species", [row[name] for row in rows]) for name in _COLUMNS}
    return Invasion(
        settings=settings,
        headline=found[0].headline(),
        sentence=found[0].sentence(),
        warnings=warnings,
        _variables=variables | {"species": variable("species", [one.name for one in found])},
        _scenario=given,
    ).saved(out, force)


def _check_invaders(scenario: Scenario, invaders: Sequence[int], founders: int) -> None:
    """Refuse an invader that has no room, whose loss cannot be predicted, or that immigrates."""
    habitats, years = scenario.setup.habitats, scenario.setup.years
    for i in invaders:
        if scenario.model.on_sites and founders > habitats.tolerates[i] @ habitats.sizes:
            problem = f'"{scenario.species[i]}" tolerates fewer sites than that; send fewer'
            raise refusal("founders", problem)
    if not has_demographic_noise(scenario):
        problem = "its equations do not say how individuals vary; give them outcomes or jumps"
        raise refusal(f'model "{scenario.model.name}"', problem)
    if not scenario.model.is_declared:
        return
    year_types = years.environment.types if years else [scenario.setup.parameters]
    for i in invaders:
        without_invader = scenario.start.copy()
        without_invader[i] = 0
        if any(scenario.equations_of(year).rule(without_invader)[i].any() for year in year_types):
            problem = f'"{scenario.species[i]}" immigrates, so no loss of it lasts; try extinction'
            raise refusal(scenario.name, problem)
