"""`coexistence`: who can invade whom, why, and for how long finite populations last."""

from dataclasses import asdict, dataclass
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meanfield.base.fields import Array
from meanfield.methods.rarity import Rate
from seedrain.analysis.invasibility.pairs import (
    Pair,
    judge_pairs,
    niches_of,
    pair_warnings,
    proven_pairs,
)
from seedrain.analysis.invasibility.survey import Survey, survey
from seedrain.base.errors import refusal
from seedrain.commands import options
from seedrain.commands.coexistence import sentences
from seedrain.commands.coexistence.community import among_the_rest, community_warnings, survivors
from seedrain.commands.coexistence.decomposition import PARTS, Decomposition, decompose
from seedrain.commands.coexistence.disagreements import disagreements
from seedrain.commands.coexistence.individuals import Individuals, follow_individuals
from seedrain.execution.executor import Executor
from seedrain.execution.feasibility import with_engine
from seedrain.report.progress import shows_progress
from seedrain.report.study import Study, settings_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.storage.text import csv_text, jsonable, utf8

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coexistence(Study):
    """Growth when rare, each pair's outcome, and what individuals do.

    `growth_when_rare[i][j]` is the long-run log growth of species i among j alone, per unit of
    time, and `growth_error` its standard error. The diagonal is NaN, and growth can be infinite.
    """

    kind = "coexistence"

    species: tuple[str, ...]
    growth_when_rare: Array
    growth_error: Array
    _survey: Survey
    _pairs: list[Pair]
    _parts: list[Decomposition]
    _individuals: Individuals
    _definition: str

    @property
    def pairs(self) -> list[dict[str, object]]:
        """Each pair's `species`, `outcome`, `winner`, niche and fitness, and how long both last."""
        records = []
        for pair in self._pairs:
            lasting = self._individuals.lasting.get((pair.first, pair.second))
            records.append(pair.record(self.species) | {"both_last": lasting and asdict(lasting)})
        return records

    def table(self) -> pd.DataFrame:
        """A row for each invader among each other species, and among the rest of the community."""
        table = self._full_table()
        return table[[name for name in table if not name.endswith(("_low", "_high"))]]

    def decomposition(self) -> pd.DataFrame:
        """In varying years, a row per invader and part. Its differences add up to its growth."""
        columns = ["difference", "error", "invader", "resident"]
        rows = [
            (self.species[one.species], part, *(getattr(one, name)[n] for name in columns))
            for one in self._parts
            for n, part in enumerate(PARTS)
        ]
        return pd.DataFrame(rows, columns=["species", "part", *columns]).set_index(
            ["species", "part"]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain coexistence --json` prints."""
        found, names = self._survey, self.species
        everyone, left = range(len(names)), survivors(found)
        alone = list(map(found.alone, everyone))

        def founder(i: int, community: int) -> dict[str, float] | None:
            result = self._individuals.establishment.get((i, community))
            return asdict(result) if result else None

        rest = [
            {
                "species": names[i],
                "residents": [
                    names[j] for j in np.flatnonzero(found.found.lasts[found.without(i)])
                ],
                "growth": rate.value,
                "error": rate.error,
                "infinite": _infinite(rate.value),
                "establishment": founder(i, found.without(i)),
            }
            for i, rate in enumerate(among_the_rest(found))
        ]
        return jsonable(
            {
                "species": names,
                "growth_when_rare": self.growth_when_rare,
                "growth_error": self.growth_error,
                "growth_infinite": _infinite(self.growth_when_rare),
                "lasts_alone": list(map(found.lasts_alone, everyone)),
                "establishment": [[founder(i, n) for n in alone] for i in everyone],
                "pairs": self.pairs,
                "niche_definition": self._definition or None,
                "among_the_rest": rest,
                "survivors": None if left is None else [names[i] for i in left],
                "decomposition": [one.record(names) for one in self._parts],
                **self._words(),
            }
        )

    def remarks(self) -> list[str]:
        """The parts of growth, the individuals and the definitions, in words."""
        return sentences.remarks(self._survey, self._parts, self._individuals, self._definition)

    def _draw(self) -> "Figure":
        """Growth when rare and, where they apply, niches, the parts of growth and the founders."""
        from seedrain.commands.coexistence.figure import draw  # Matplotlib is slow to import.

        rest = [rate.value for rate in among_the_rest(self._survey)]
        growth = np.column_stack([self.growth_when_rare, rest])
        figure = draw(self.species, growth, self._pairs, self._parts, self._full_table())
        if not self._survey.scenario.setup.is_mixed:
            figure.suptitle("The equations assume global mixing; the founders are on the map")
        return figure

    def _tables(self) -> dict[str, bytes]:
        tables = {"coexistence.csv": self._full_table()}
        if self._parts:
            tables["coexistence-parts.csv"] = self.decomposition()
        return {name: utf8(csv_text(table.reset_index())) for name, table in tables.items()}

    def _full_table(self) -> pd.DataFrame:
        found, names, individuals = self._survey, self.species, self._individuals
        pairs = {(pair.first, pair.second): pair for pair in self._pairs}

        def row(i: int, among: str, rate: Rate, community: int) -> dict[str, object]:
            cells = {"invader": names[i], "among": among, "growth": rate.value, "error": rate.error}
            if one := individuals.establishment.get((i, community)):
                cells |= _with_limits("establishes", one.probability, one.low, one.high)
                cells["undecided"] = one.undecided / one.replicates
            return cells

        rows = []
        for i, j in permutations(range(len(names)), 2):
            pair = pairs[both := (min(i, j), max(i, j))]
            rate = Rate(self.growth_when_rare[i, j], self.growth_error[i, j])
            cells = row(i, names[j], rate, found.alone(j))
            cells["outcome"], cells["niche_overlap"] = pair.outcome, pair.niche_overlap
            if ratio := pair.fitness_ratio:
                cells["fitness_ratio"] = ratio if i < j else 1 / ratio
            if last := individuals.lasting.get(both):
                cells |= _with_limits("both_last", last.share, last.low, last.high)
                times = last.median_time, last.median_time_low, last.median_time_high
                cells |= _with_limits("median_time", *times)
            rows.append(cells)
        for i, rate in enumerate(among_the_rest(found)) if len(names) != 2 else ():
            among = "(the rest)" if len(names) > 1 else "(nobody)"
            rows.append(row(i, among, rate, found.without(i)) | {"outcome": ""})
        table = pd.DataFrame(rows).set_index("invader")
        measured = [name + end for name in _MEASURED for end in ("", "_low", "_high")]
        kept = [name for name in measured if name in table and table[name].notna().any()]
        if "undecided" in table and table["undecided"].any():  # Or a 0 would look certain.
            kept.insert(kept.index("establishes_high") + 1, "undecided")
        return table[["among", "growth", "error", "outcome", *kept]]


_MEASURED = ("niche_overlap", "fitness_ratio", "establishes", "both_last", "median_time")


def _with_limits(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _infinite(growth: Array | float) -> Array:
    """1 or -1 for growth that is infinite, which JSON cannot hold; else 0."""
    return np.isposinf(growth).astype(int) - np.isneginf(growth)


@shows_progress
@options.documented
def coexistence(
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
) -> Coexistence:
    """Who can invade whom in the equations, why, and how individuals fare at the scenario's size.

    Individuals get as many of the scenario's replicates as a fixed amount of work allows. With
    `replicates`, every question about them gets that many.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    if not loaded.model.has_equations:
        problem = "growth when rare needs equations, and the model has none"
        raise refusal(loaded.name, f"{problem}; give either map or ode, or use extinction")
    engine, executor = engine or loaded.engine, Executor(workers)
    loaded, name = with_engine(loaded, engine)
    settings = settings_of(loaded.document, engine=str(engine), replicates=replicates)
    Coexistence.check_folder(out, settings, force)
    niches, definition = niches_of(loaded)
    found = survey(loaded, proven_pairs(loaded, niches))
    pairs, (growth, error) = judge_pairs(found, niches), found.matrices()
    parts, left_out = decompose(found)
    individuals = follow_individuals(found, pairs, name, replicates is None, executor)
    contradictions, unchecked = disagreements(found, pairs, individuals)
    return Coexistence(
        settings=settings,
        sentence=sentences.sentence(found, pairs, contradictions),
        warnings=[
            *loaded.warnings,
            *sentences.disagreement_warnings(loaded, contradictions),
            *pair_warnings(found, pairs),
            *community_warnings(found, pairs),
            *left_out,
            *individuals.warnings,
            *unchecked,
        ],
        species=loaded.species,
        growth_when_rare=growth,
        growth_error=error,
        _survey=found,
        _pairs=pairs,
        _parts=parts,
        _individuals=individuals,
        _definition=definition,
    ).saved(out, force)
