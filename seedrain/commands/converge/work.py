"""The rungs of a ladder of neighbours, and the replicates that each can afford.

Costs are rough seconds on one core. They are counted, not timed, so that a seed fixes the result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from abm.base.setup import MOST_AGENTS, MOST_INDIVIDUALS
from meanfield.base.work import SECOND
from meanfield.methods.maps.limits import TooLarge, clustered_work
from seedrain.base.errors import refusal
from seedrain.base.limits import LONGEST_REACH, MOST_MAP_ENTRIES, MOST_VALUES
from seedrain.base.notices import Notice
from seedrain.commands.converge.refining import refined
from seedrain.execution.cost import cells_around
from seedrain.execution.sizing import mean_total
from seedrain.scenarios.maps import landscape_of, start_on_map
from seedrain.scenarios.scenario import Scenario

FEWEST_REPLICATES = 10
_MOST_REPLICATES = 5000
_SECONDS = 20
"""For the runs of all rungs together."""
_PATIENCE = 12
"""The two lowest rungs, without which there is no ladder, may take this many times as long."""
_SECONDS_TO_SOLVE = 10
"""For the clustered equations of one rung above the first."""
_ON_SITES = (1, 4, 9, 16)
_IN_CELLS = {"map": (1, 3, 9, 27), "clustered": (1, 2, 4, 8)}


class Step(NamedTuple):
    """A rung that is yet to be run."""

    scenario: Scenario
    most_replicates: int


def plan(
    given: Scenario, engine: str, sizes: Sequence[float] | None, is_counted: bool
) -> tuple[list[Step], list[Notice]]:
    """Sizes and replicates that the user chose are kept, whatever they cost."""
    if sizes is not None:
        factors: Sequence[float] = [_factor(given, size) for size in sizes]
    else:
        factors = _ON_SITES if given.model.on_sites else _IN_CELLS[given.theory]
    rungs: list[Scenario] = []
    costs: list[float] = []
    notices, total = [], mean_total(given)
    for factor in factors:
        reason = _too_large(given, factor, engine, total)
        if reason and (sizes is not None or not rungs):
            problem = f"at size {given.setup.size * factor:,.12g}, {reason}"
            raise refusal(f"{given.name}: sizes", f"{problem}; use smaller sizes or a smaller map")
        if not reason:
            rung = refined(given, factor)
            cost = _seconds_to_run(rung, engine, total)
            if rungs and rung.theory == "clustered":
                reason = _too_slow_to_solve(rung, math.inf if sizes else _SECONDS_TO_SOLVE)
            least = FEWEST_REPLICATES * (sum(costs) + cost)
            if sizes is None and len(rungs) >= 2 and least > _SECONDS:
                reason = reason or "runs would take too long; `sizes` can ask for them"
            elif sizes is None and not is_counted and least > _PATIENCE * _SECONDS:
                problem = "the shortest ladder on this map would take many minutes"
                remedy = "use a smaller map or a shorter time, or give sizes or replicates"
                raise refusal(given.name, f"{problem}; {remedy}")
        if reason:
            size = f"{given.setup.size * factor:,.12g}"
            notices.append(Notice("rungs_dropped", f"Sizes from {size} on are left out: {reason}."))
            break
        rungs.append(rung)
        costs.append(cost)
    return [
        Step(rung, _affordable(rung, cost, costs)) for rung, cost in zip(rungs, costs, strict=True)
    ], notices


def _factor(given: Scenario, size: float) -> float:
    own = given.setup.size
    if not 0 < size < math.inf:
        raise refusal("sizes", f"{size} is not a size; give positive numbers")
    if given.model.on_sites and math.isqrt(round(size / own)) ** 2 * own != size:
        problem = f"each of the map's {own:,} sites is split into k x k, which cannot give"
        remedy = f"give sizes such as {own},{4 * own},{9 * own}"
        raise refusal("sizes", f"{problem} {size:,.12g}; {remedy}")
    return size / own


def _too_large(given: Scenario, factor: float, engine: str, total: float) -> str | None:
    setup, space = given.setup, given.setup.grid
    split = factor if given.model.on_sites else 1
    cells = space.habitat.size * split
    individuals = max(total * setup.size, setup.initial.sum()) * factor
    if cells * setup.initial[..., 0].size > MOST_MAP_ENTRIES:
        return "the map would have too many cells for its equations"
    kernels = (*space.dispersal, space.neighbourhood)
    if max(k.reach if k.weights else k.width for k in kernels) * split**0.5 > LONGEST_REACH:
        return f"a kernel would reach further than {LONGEST_REACH:,} cells"
    if max(individuals, cells) > (MOST_AGENTS if engine == "mesa" else MOST_INDIVIDUALS / 100):
        return "there would be too many individuals"
    return None


def _too_slow_to_solve(rung: Scenario, seconds: float) -> str | None:
    rule, start = rung.equations.local_rule(), start_on_map(rung.setup, rung.model.on_sites)
    try:
        work = clustered_work(rule, landscape_of(rung.setup), start, float(rung.times[-1]))
    except TooLarge:
        return "the clustered equations would be too large"
    if work > seconds * SECOND:
        return "the clustered equations would take too long; `sizes` can ask for them"
    return None


def _seconds_to_run(rung: Scenario, engine: str, total: float) -> float:
    """One replicate, of which `total` is the mean abundance."""
    setup, space = rung.setup, rung.setup.grid
    species, stages, _ = setup.initial.shape
    individuals, cells = total * setup.size, space.habitat.size
    if not setup.parameters.continuous:
        if engine == "mesa":
            step = 5e-4 + 8e-6 * (individuals + cells)
        else:
            step = 1e-4 * stages + 2e-8 * cells * species * stages
    else:
        step = individuals * (3e-7 + 1e-7 * cells_around(rung)) * (300 if engine == "mesa" else 1)
    return float(1e-3 + step * rung.times[-1])


def _affordable(rung: Scenario, cost: float, costs: list[float]) -> int:
    """A rung's share grows with the root of its cost: high rungs decide the slope."""
    share = math.sqrt(cost) / sum(map(math.sqrt, costs))
    room = MOST_VALUES / 50 / (len(rung.times) * rung.setup.initial[..., 0].size)
    return max(FEWEST_REPLICATES, int(min(share * _SECONDS / cost, _MOST_REPLICATES, room)))
