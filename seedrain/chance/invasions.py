"""`invasion`: how often a few founders establish, against the branching process."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.setup import Setup
from meanfield import establishment_chance, find_equilibrium
from meanfield.fields import Array
from seedrain import seeds
from seedrain.chance.intervals import share_interval
from seedrain.errors import refusal, suggest
from seedrain.feasibility import EngineLike, prepare, with_engine
from seedrain.output.palette import shorten
from seedrain.output.progress import progress_bar
from seedrain.output.study import Folder, Study, settings_of
from seedrain.output.style import new_figure, styled
from seedrain.output.text import jsonable
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario

_SAFE = 1e-3
"""A line counts as established once the branching process gives it this chance of being lost."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Invasion(Study):
    """For each invader, the share of introductions that established, and the prediction."""

    kind = "invasion"

    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """`threshold` individuals count as established; `undecided` runs reached neither end."""
        return self._table

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain invasion --json` prints."""
        words = {"sentence": self.sentence, "warnings": self.warnings}
        return jsonable(self._table.reset_index().to_dict("list") | words)

    def figure(self) -> Figure:
        table, places = self._table, np.arange(len(self._table))
        with styled():
            figure, [axes] = new_figure(size=(6.5, 1.8 + 0.3 * len(table)))
            reach = np.abs(table[["low", "high"]].T - table["established"])
            axes.errorbar(
                table["established"],
                places,
                xerr=reach,
                fmt="ko",
                label="simulated, with 95% interval",
            )
            axes.plot(
                table["predicted"],
                places,
                "|",
                ms=18,
                mew=2,
                color="#d55e00",
                label="branching process",
            )
            axes.set(
                yticks=places,
                yticklabels=list(map(shorten, table.index)),
                ylim=(len(table) - 0.5, -0.5),
            )
            axes.set(xlabel="chance of establishing", xlim=(-0.02, 1.02))
            figure.legend(loc="outside upper center", ncols=2)
        return figure


def invasion(
    scenario: ScenarioLike,
    *,
    species: str | None = None,
    founders: int = 1,
    engine: EngineLike = "fast",
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    force: bool = False,
    progress: bool = False,
) -> Invasion:
    """Introduce adult `founders` among the other species, which start at their equilibrium.

    By default the invaders are the species that start absent or, if there are none, each in turn.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    if not loaded.model.is_compiled:
        raise refusal(loaded.name, "invasion needs one of seedrain's own models; try extinction")
    if species is not None and species not in loaded.species:
        raise refusal("species", f'unknown species "{species}". {suggest(species, loaded.species)}')
    if not 1 <= founders <= 10**6:
        raise refusal("founders", f"{founders} will not do; give a number from 1 to 1,000,000")
    loaded, name = with_engine(loaded, engine)
    loaded = prepare(loaded, name)[0]
    settings = settings_of(loaded.document, engine=str(engine), species=species, founders=founders)
    Invasion.check_folder(out, settings, force)
    absent = np.flatnonzero(loaded.setup.initial.sum(axis=(1, 2)) == 0).tolist()
    invaders = [loaded.species.index(species)] if species else absent or range(len(loaded.species))
    residents = {i: _residents(loaded, i, founders) for i in invaders}
    count = loaded.document["replicates"]
    with progress_bar("introductions", count * len(residents), progress) as report:
        tried = itertools.count(1)
        rows = {
            loaded.species[i]: _try(loaded, name, state, i, founders, lambda: report(next(tried)))
            for i, state in residents.items()
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("species")
    is_cramped = table.pop("is_cramped")
    cramped = [
        f'"{invader}" counts as established at {threshold:,} individuals, its level in the mean '
        "field. Such a line can still be lost, and the branching process assumes more room; "
        "raise the size."
        for invader, threshold in table["threshold"][is_cramped].items()
    ]
    first = table.iloc[0]
    undecided = "Some runs were undecided at the end; they widen the interval. A longer time helps."
    return Invasion(
        settings=settings,
        sentence=(
            f'From {founders:,} founder{"s" * (founders > 1)}, "{table.index[0]}" establishes with '
            f"chance {first['established']:.3g} (95% interval {first['low']:.3g} to "
            f"{first['high']:.3g}; "
            f"{count:,} introductions). A branching process predicts {first['predicted']:.3g}."
        ),
        warnings=[*loaded.warnings, *cramped, *[undecided] * bool(table["undecided"].any())],
        _table=table,
    ).saved(out, force)


def _residents(scenario: Scenario, invader: int, founders: int) -> Array:
    name, habitats = scenario.species[invader], scenario.setup.habitats
    if scenario.model.on_sites and founders > habitats.tolerates[invader] @ habitats.sizes:
        raise refusal("founders", f'"{name}" tolerates fewer sites than that; send fewer')
    start = scenario.start
    start[invader] = 0
    found = find_equilibrium(scenario.equations, start)
    if not found:
        raise refusal(scenario.name, f'without "{name}" the others have no equilibrium to invade')
    return found.state


def _level_reached(scenario: Scenario, residents: Array, invader: int, founders: int) -> float:
    """The individuals at which the mean field's invader settles; infinity if it does not."""
    system, size = scenario.equations, scenario.setup.size
    start = system.introduce(residents, invader, system.stages - 1, founders / size)
    found = find_equilibrium(system, start)
    level = size * system.abundance(found.state)[invader].sum() if found else 0
    return max(round(level), 2) if level >= 0.5 else math.inf


def _try(
    scenario: Scenario,
    engine: str,
    residents: Array,
    invader: int,
    founders: int,
    tick: Callable[[], None],
) -> dict[str, Any]:
    setup, count = scenario.setup, scenario.document["replicates"]
    each = establishment_chance(scenario.equations, residents, invader, setup.size)
    needed = math.log(_SAFE) / math.log1p(-each) if 0 < each < 1 else math.inf if not each else 0
    wanted = int(max(min(needed, 1000), 20, 2 * founders))
    threshold = int(min(wanted, _level_reached(scenario, residents, invader, founders)))
    # Rounding the running sum never overfills a habitat.
    running = np.rint(np.cumsum(setup.size * residents.reshape(-1, setup.initial.shape[2]), axis=0))
    initial = np.diff(running, axis=0, prepend=0).astype(np.int64).reshape(setup.initial.shape)
    settled: Setup[Any] = replace(setup, initial=initial, arrivals=())
    established = undecided = 0
    for number in range(count):
        run = getattr(scenario.model, engine)(
            settled, seeds.replicate(scenario.document["seed"], number)
        )
        run.introduce(invader, setup.initial.shape[1] - 1, founders)
        for times in np.array_split(scenario.times[1:], -(-(len(scenario.times) - 1) // 5)):
            line = run.advance(times)[:, invader].sum(axis=1)
            if run.stop or line.max() >= threshold or line[-1] == 0:
                break
        run.close()
        has_established = line.max(initial=0) >= threshold
        established += has_established
        undecided += not has_established and line.all()
        tick()
    return {
        "established": established / count,
        "low": float(share_interval(established / count, count)[0]),
        "high": float(share_interval((established + undecided) / count, count)[1]),
        "predicted": 1 - (1 - each) ** founders,
        "threshold": threshold,
        "undecided": int(undecided),
        "is_cramped": threshold < wanted,
    }
