"""`invasion`: how often a few founders establish, against the branching process."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seedrain.analysis.establishment.lines import Trials
from seedrain.analysis.establishment.residents import says_how_individuals_vary, settle_residents
from seedrain.base.errors import refusal, suggest
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.invasion.estimates import estimate
from seedrain.execution.executor import Executor
from seedrain.execution.feasibility import bounded, with_engine
from seedrain.report.progress import shows_progress
from seedrain.report.study import Study, settings_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Invasion(Study):
    """For each invader, the share of introductions that established, and the prediction."""

    kind = "invasion"

    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """A row per invader.

        Lines were judged by the `criterion`, which about `threshold` individuals meet.
        `undecided` lines were neither lost nor established: `high` counts them, and `low` does not.
        """
        return self._table

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain invasion --json` prints."""
        return jsonable(self._table.reset_index().to_dict("list") | self._words())

    def _draw(self) -> "Figure":
        from seedrain.commands.invasion.figure import draw  # Matplotlib is slow to import.

        return draw(self._table)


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
    if not 1 <= founders <= 10**6:
        raise refusal("founders", f"{founders} will not do; give a number from 1 to 1,000,000")
    engine = engine or loaded.engine
    loaded, name = with_engine(loaded, engine)
    loaded, executor = bounded(loaded, name), Executor(workers)
    settings = settings_of(loaded.document, engine=str(engine), species=species, founders=founders)
    Invasion.check_folder(out, settings, force)
    absent = np.flatnonzero(loaded.setup.initial.sum(axis=(1, 2)) == 0).tolist()
    invaders = [loaded.species.index(species)] if species else absent or range(len(loaded.species))
    habitats = loaded.setup.habitats
    for i in invaders if loaded.model.on_sites else ():
        if founders > habitats.tolerates[i] @ habitats.sizes:
            problem = f'"{loaded.species[i]}" tolerates fewer sites than that; send fewer'
            raise refusal("founders", problem)
    if not says_how_individuals_vary(loaded):
        problem = "its equations do not say how individuals vary; give them outcomes or jumps"
        raise refusal(f'model "{loaded.model.name}"', problem)
    for i in invaders if loaded.model.is_declared else ():
        without = loaded.start * (np.arange(len(loaded.species)) != i).reshape(
            -1, *(1,) * (loaded.start.ndim - 1)
        )
        years = loaded.setup.years
        kinds = years.environment.types if years else [loaded.setup.parameters]
        if any(loaded.equations_of(kind).rule(without)[i].any() for kind in kinds):
            problem = f'"{loaded.species[i]}" immigrates, so no loss of it lasts; try extinction'
            raise refusal(loaded.name, problem)
    residents = {i: settle_residents(loaded, i) for i in invaders}
    found = [
        estimate(Trials(loaded, name, others, i, founders, executor))
        for i, others in residents.items()
    ]
    names = pd.Index([one.name for one in found], name="species")
    # The sentence is about the first invader. What it would say of the others must not be lost.
    others = [Notice("other_invader", one.sentence()) for one in found[1:] if one.qualification()]
    if loaded.theory != "mixed" and not loaded.setup.is_mixed:
        text = f'The prediction assumes global mixing: equations = "{loaded.theory}" is not used.'
        others.append(Notice("mixing_assumed", text))
    return Invasion(
        settings=settings,
        sentence=found[0].sentence(),
        warnings=[*loaded.warnings, *(w for one in found for w in one.warnings()), *others],
        _table=pd.DataFrame([one.row() for one in found], index=names),
    ).saved(out, force)
