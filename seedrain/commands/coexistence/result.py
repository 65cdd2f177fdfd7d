"""The result of `coexistence`, and its arrays and JSON."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from itertools import compress, permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meanfield.base.fields import Array
from seedrain.analysis.invasibility.communities import InvasionAnalysis
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.commands.coexistence.community import among_the_rest, survivors
from seedrain.commands.coexistence.decomposition import PART_COLUMNS, PARTS, Decomposition
from seedrain.commands.coexistence.individuals import Individuals
from seedrain.report.result import FileMakers, csv_maker
from seedrain.report.study import Study, Variable, variable

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing

_PAIR_AXES = ("invader", "resident")
_MEASURES = (
    "niche_overlap", "fitness_ratio", "establishes", "establishes_low", "establishes_high",
    "undecided", "both_last", "both_last_low", "both_last_high", "median_time", "median_time_low",
    "median_time_high",
)  # fmt: skip
"""The columns that the table has only if some row has a value."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coexistence(Study):
    """Growth when rare, each pair's outcome, and what individuals do."""

    kind = "coexistence"

    pairs: list[dict[str, object]]
    """Each pair's `species`, `outcome`, `winner`, niche and fitness, and how long both last."""
    _community: dict[str, Any]
    """The keys of the JSON that are about single species and about the whole community."""
    _remarks: list[str]
    _assumes_mixing: bool

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self._array("invader"))

    @property
    def growth_when_rare(self) -> Array:
        """[i][j] is the long-run log growth of species i among j alone, per unit of time.

        The diagonal is NaN, and growth can be infinite.
        """
        return self._array("growth_when_rare")

    @property
    def growth_error(self) -> Array:
        """The standard error of `growth_when_rare`."""
        return self._array("growth_error")

    def table(self) -> pd.DataFrame:
        """A row for each invader among each other species, and among the rest of the community."""
        table = self._table_with_intervals()
        return table[[name for name in table if not name.endswith(("_low", "_high"))]]

    def _table_with_intervals(self) -> pd.DataFrame:
        names = self._array("invader")
        is_pair = ~np.eye(len(names), dtype=bool)
        invaders, residents = np.nonzero(is_pair)
        variables = ("growth_when_rare", "growth_error", "outcome", *_MEASURES)
        columns = {name: values[is_pair] for name, values in self._arrays(*variables).items()}
        table = pd.DataFrame({"invader": names[invaders], "among": names[residents]} | columns)
        if len(names) != 2:  # Of two species, the rest is the other one.
            among = "(the rest)" if len(names) > 1 else "(nobody)"
            rest = {"invader": names, "among": among, "outcome": ""}
            rest |= {name: self._array(f"rest_{name}") for name in variables if name != "outcome"}
            rows = pd.DataFrame({key: value for key, value in rest.items() if value is not None})
            table = pd.concat([table, rows]) if len(table) else rows
        kept = [name for name in _MEASURES if name in table and table[name].notna().any()]
        if "undecided" in kept and not table["undecided"].any():
            kept.remove("undecided")
        table = table.rename(columns={"growth_when_rare": "growth", "growth_error": "error"})
        return table.set_index("invader")[["among", "growth", "error", "outcome", *kept]]

    def decomposition(self) -> pd.DataFrame:
        """In varying years, a row per invader and part. Its differences add up to its growth."""
        rows = [
            (one["species"], part, *(one[column][part] for column in PART_COLUMNS))
            for one in self._community["decomposition"]
            for part in one["difference"]
        ]
        table = pd.DataFrame(rows, columns=["species", "part", *PART_COLUMNS])
        return table.set_index(["species", "part"])

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain coexistence --json` prints."""
        more = {"growth_infinite": _infinity_sign(self.growth_when_rare), **self._community}
        return self._json("species", "growth_when_rare", "growth_error", "pairs", **more)

    def remarks(self) -> list[str]:
        """The parts of growth, the individuals and the definitions, in words."""
        return list(self._remarks)

    def _drawing(self) -> "Drawing":
        from seedrain.commands.coexistence.figure import drawing

        growth = np.column_stack([self.growth_when_rare, self._array("rest_growth_when_rare")])
        parts, table = self._community["decomposition"], self._table_with_intervals()
        return drawing(self.species, growth, self.pairs, parts, table, self._assumes_mixing)

    def _tables(self) -> FileMakers:
        tables = {"coexistence.csv": csv_maker(lambda: self._table_with_intervals().reset_index())}
        if self._community["decomposition"]:
            tables["coexistence-parts.csv"] = csv_maker(lambda: self.decomposition().reset_index())
        return {**super()._tables(), **tables}


def _infinity_sign(growth: Array | float) -> Array:
    """Return 1 or -1 for growth that is infinite, which JSON cannot hold; and otherwise 0."""
    return np.isposinf(growth).astype(int) - np.isneginf(growth)


def community_record(
    analysis: InvasionAnalysis,
    parts: list[Decomposition],
    individuals: Individuals,
    niche_definition: str,
) -> dict[str, Any]:
    names, surviving = analysis.scenario.species, survivors(analysis)
    everyone = range(len(names))
    alone = [analysis.alone(j) for j in everyone]
    founders = {key: asdict(found) for key, found in individuals.establishment.items()}
    rest = [
        {
            "species": names[i],
            "residents": list(compress(names, analysis.found.lasts[analysis.without(i)])),
            "growth": rate.value,
            "error": rate.error,
            "infinite": _infinity_sign(rate.value),
            "establishment": founders.get((i, analysis.without(i))),
        }
        for i, rate in enumerate(among_the_rest(analysis))
    ]
    return {
        "lasts_alone": [analysis.lasts_alone(i) for i in everyone],
        "establishment": [[founders.get((i, one)) for one in alone] for i in everyone],
        "niche_definition": niche_definition or None,
        "among_the_rest": rest,
        "survivors": None if surviving is None else [names[i] for i in surviving],
        "decomposition": [one.record(names) for one in parts],
    }


def variables_of(
    analysis: InvasionAnalysis, pairs: list[Pair], parts: list[Decomposition], found: Individuals
) -> dict[str, Variable]:
    """Arrays (invader, resident). Those named `rest_...` are by invader, among all the others."""
    names, count = analysis.scenario.species, len(analysis.scenario.species)
    by_pair: dict[str, Array] = defaultdict(lambda: np.full((count, count), np.nan))
    by_pair["growth_when_rare"], by_pair["growth_error"] = analysis.matrices()
    by_pair["outcome"], by_pair["winner"] = np.full((2, count, count), "", object)
    for pair in pairs:
        i, j = pair.first, pair.second
        values: dict[str, Any] = {"outcome": pair.outcome, "niche_overlap": pair.niche_overlap}
        values["winner"] = "" if pair.winner is None else names[pair.winner]
        if last := found.lasting.get((i, j)):
            values.update(both_last=last.share, both_last_low=last.low, both_last_high=last.high)
            values |= {key: value for key, value in asdict(last).items() if "median_time" in key}
        for name, value in values.items():
            by_pair[name][i, j] = by_pair[name][j, i] = value
        if ratio := pair.fitness_ratio:
            by_pair["fitness_ratio"][i, j], by_pair["fitness_ratio"][j, i] = ratio, 1 / ratio
    for i, j in permutations(range(count), 2):
        for name, value in _founder_columns(found, i, analysis.alone(j)).items():
            by_pair[name][i, j] = value

    by_invader: dict[str, Array] = defaultdict(lambda: np.full(count, np.nan))
    for i, rate in enumerate(among_the_rest(analysis)):
        values = {"growth_when_rare": rate.value, "growth_error": rate.error}
        for name, value in (values | _founder_columns(found, i, analysis.without(i))).items():
            by_invader[f"rest_{name}"][i] = value

    variables = {axis: variable(axis, names) for axis in _PAIR_AXES}
    variables |= {name: variable(_PAIR_AXES, values) for name, values in by_pair.items()}
    variables |= {name: variable("invader", values) for name, values in by_invader.items()}
    if parts:
        variables["part"] = variable("part", list(PARTS))
        for column in PART_COLUMNS:
            table = np.full((count, len(PARTS)), np.nan)
            table[[one.species for one in parts]] = [getattr(one, column) for one in parts]
            variables[f"part_{column}"] = variable(("invader", "part"), table)
    return variables


def _founder_columns(individuals: Individuals, invader: int, community: int) -> dict[str, float]:
    if not (found := individuals.establishment.get((invader, community))):
        return {}
    return {
        "establishes": found.probability,
        "establishes_low": found.low,
        "establishes_high": found.high,
        "undecided": found.undecided / found.replicates,
    }
