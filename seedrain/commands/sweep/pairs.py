"""A sweep of `coexistence`: compute each point (one set of values), and write result.nc."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seedrain.analysis.invasibility.summary import summarise
from seedrain.base.notices import Notice, as_json
from seedrain.commands.sweep.points import Points
from seedrain.commands.sweep.storage import FAILED, Request, gather_warnings, write_variable
from seedrain.execution.journal import Output
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.text import jsonable, utf8

COEXISTENCE = "coexistence"
DECIDED, UNDECIDED = "decided", "undecided"
GROWTH = ("growth_when_rare", "growth_error")
NICHES = ("niche_overlap", "fitness_ratio")
_BYTES_PER_PAIR = 200.0
"""A rough allowance for the numbers and the words that are saved for each ordered pair."""


@dataclass(frozen=True)
class PairPoints(Points):
    """A point gives each pair's outcome in the equations. No individuals are simulated."""

    def check(self, changes: Mapping[str, object]) -> None:
        self.scenario(changes)

    def check_point(self, number: int) -> tuple[Scenario, float]:
        trial = self.scenario(self.grid.changes(number))
        if len(trial.species) < 2:
            raise self.source.refusal("species", "one species makes no pair; give two or more")
        summarise(trial)
        return trial, _BYTES_PER_PAIR * len(trial.species) ** 2

    def _compute(self, number: int) -> Output:
        scenario = self.scenario(self.grid.changes(number))
        found = summarise(scenario)
        notices = [
            notice
            if notice in scenario.warnings or notice.code == "mixing_assumed"
            else self._with_place(number, notice)
            for notice in found["warnings"]
        ]
        is_undecided = any(pair["outcome"] == UNDECIDED for pair in found["pairs"])
        return {
            "verdict": UNDECIDED if is_undecided else DECIDED,
            "reason": " ".join(n for n in found["warnings"] if n not in scenario.warnings),
            **as_json(notices),
            "species": found["species"],
            "pairs": jsonable(found["pairs"]),
            **{name: np.asarray(found[name], dtype=float) for name in GROWTH},
        }


def write_pairs(request: Request, outputs: Iterable[tuple[int, Output]], path: Path) -> None:
    """`outputs` is read twice. The axes are the union of all points' species and pairs."""
    species: dict[str, int] = {}
    pairs: dict[tuple[str, ...], int] = {}
    warnings: dict[Notice, None] = {}
    for _, output in outputs:
        if "verdict" in output:  # A failed point has only a "reason".
            gather_warnings(warnings, output)
            for name in output["species"]:
                species.setdefault(name, len(species))
            for pair in output["pairs"]:
                names = tuple(sorted(pair["species"], key=species.__getitem__))
                pairs.setdefault(names, len(pairs))

    shape = request.grid.shape
    found = {"verdict": np.full(shape, FAILED, object), "reason": np.full(shape, "", object)}
    found |= {name: np.full((*shape, len(species), len(species)), np.nan) for name in GROWTH}
    found |= {name: np.full((*shape, len(pairs)), "", object) for name in ("outcome", "winner")}
    found |= {name: np.full((*shape, len(pairs)), np.nan) for name in NICHES}
    for number, output in outputs:
        at = request.grid.index(number)
        found["reason"][at] = utf8(output["reason"]).decode()
        if "verdict" not in output:
            found["outcome"][at] = FAILED
            continue
        found["verdict"][at] = output["verdict"]
        places = [species[name] for name in output["species"]]
        for name in GROWTH:
            found[name][at][np.ix_(places, places)] = output[name]
        for pair in output["pairs"]:
            names = tuple(pair["species"])
            is_swapped = names not in pairs  # Another point lists the species in another order.
            place = (*at, pairs[names[::-1] if is_swapped else names])
            found["outcome"][place], found["winner"][place] = pair["outcome"], pair["winner"] or ""
            overlap, ratio = (np.nan if pair[name] is None else pair[name] for name in NICHES)
            found["niche_overlap"][place] = overlap
            found["fitness_ratio"][place] = 1 / ratio if is_swapped and ratio else ratio

    axes = {"invader": [*species], "resident": [*species], "pair": [" and ".join(p) for p in pairs]}
    with request.file(path, axes, warnings) as file:
        for side, name in enumerate(("first", "second")):
            write_variable(file, name, ("pair",), np.array([pair[side] for pair in pairs], object))
        for name, values in found.items():
            own = ("invader", "resident") if name in GROWTH else ("pair",)
            write_variable(file, name, (*request.keys, *own)[: values.ndim], values)
