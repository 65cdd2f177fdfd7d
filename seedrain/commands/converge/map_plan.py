"""Plan `converge` on a map: a "ladder" of sizes ("rungs"), and the replicates of each rung.

A larger size puts more individuals in each neighbourhood of the same landscape. The gap between
the runs' mean and the equations should then fall, and `converge` fits the log-log slope of that
fall. The "map" equations follow each cell's mean; the "clustered" equations add covariances.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from abm.base.setup import MAX_AGENTS, MAX_INDIVIDUALS
from meanfield.base.work import SECOND
from seedrain.base.errors import refusal
from seedrain.base.limits import MAX_MAP_ENTRIES, MAX_REACH, MAX_VALUES
from seedrain.base.notices import Notice
from seedrain.commands.converge.refining import refined
from seedrain.execution.cost import work_of_run, work_of_solving_on_map
from seedrain.execution.sizing import mean_total
from seedrain.scenarios.scenario import Scenario

MIN_REPLICATES, _MAX_REPLICATES = 10, 5000
"""For one rung. Fewer would give a poor estimate of the gap's standard error."""
_MAX_VALUES = MAX_VALUES / 50
"""The most abundances that one rung may record. It is far below the general limit, for memory."""
_BUDGET = 48 * SECOND
"""For the runs of all rungs together. With much less, a small gap is lost in the noise."""
_BUDGET_FOR_SITES_IN_STEPS, _BUDGET_FOR_CELLS_IN_STEPS = 6 * SECOND, 14 * SECOND
"""For the fast engine in discrete time. Its runs are cheap, so less gives a precise slope."""
_BUDGET_FOR_TWO_RUNGS = 240 * SECOND
"""There is no slope without the two lowest rungs, so they may exceed the usual budget."""
_SOLVING_BUDGET = 20 * SECOND
"""For the clustered equations of each rung above the first."""
_FACTORS_ON_SITES = (1, 4, 9, 16)
"""Multiples of the scenario's size. Each site is split into k x k, so they are squares."""
_FACTORS_IN_CELLS = {"map": (1, 3, 9, 27), "clustered": (1, 2, 4, 8)}
"""The gap to the clustered equations falls faster, so it is lost in the noise sooner."""


def plan_map_ladder(
    given: Scenario, sizes: list[float] | None, replicates: int | None
) -> tuple[list[Scenario], list[Notice]]:
    """Return each rung's scenario, and a warning if the highest rungs had to be left out.

    `sizes` and `replicates` are None unless the user gave them. The user's sizes are never dropped
    for being slow. Without `replicates`, a rung's count is a maximum: the rung may stop earlier.
    """
    if sizes is not None:
        factors: Sequence[float] = [_factor(given, size) for size in sizes]
    else:
        factors = _FACTORS_ON_SITES if given.model.on_sites else _FACTORS_IN_CELLS[given.theory]
    budget = _BUDGET
    if given.engine == "fast" and not given.setup.parameters.continuous:
        budget = _BUDGET_FOR_SITES_IN_STEPS if given.model.on_sites else _BUDGET_FOR_CELLS_IN_STEPS
    rungs: list[Scenario] = []
    costs: list[float] = []  # the work of one replicate of each rung
    notices, density = [], mean_total(given)
    for factor in factors:
        size = f"{given.setup.size * factor:,.12g}"
        reason = _too_large(given, factor, density)
        if reason and (sizes is not None or not rungs):
            problem = f"at size {size}, {reason}"
            raise refusal(f"{given.name}: sizes", f"{problem}; use smaller sizes or a smaller map")
        if not reason:
            rung = refined(given, factor)
            cost = work_of_run(rung, given.engine, density * rung.setup.size, rung.times[-1])
            if rungs and rung.theory == "clustered":
                reason = _too_slow_to_solve(rung, math.inf if sizes else _SOLVING_BUDGET)
            least_work = MIN_REPLICATES * (sum(costs) + cost)
            if sizes is None and len(rungs) >= 2 and least_work > budget:
                reason = reason or "runs would take too long; `sizes` can ask for them"
            elif sizes is None and not replicates and least_work > _BUDGET_FOR_TWO_RUNGS:
                problem = "the shortest ladder on this map would take many minutes"
                remedy = "use a smaller map or a shorter time, or give sizes or replicates"
                raise refusal(given.name, f"{problem}; {remedy}")
        if reason:
            notices.append(Notice("rungs_dropped", f"Sizes from {size} on are left out: {reason}."))
            break
        rungs.append(rung)
        costs.append(cost)
    # A rung's share of the budget grows with the square root of its cost. High rungs get more,
    # because their small gaps decide the slope.
    per_root = budget / sum(map(math.sqrt, costs))  # work per unit of sqrt(cost)
    planned = []
    for rung, cost in zip(rungs, costs, strict=True):
        in_memory = _MAX_VALUES / (len(rung.times) * rung.setup.initial[..., 0].size)
        affordable = int(min(per_root / math.sqrt(cost), _MAX_REPLICATES, in_memory))
        count = replicates or max(MIN_REPLICATES, affordable)
        planned.append(replace(rung, document=rung.document | {"replicates": count}))
    return planned, notices


def _factor(given: Scenario, size: float) -> float:
    own = given.setup.size
    if not 0 < size < math.inf:
        raise refusal("sizes", f"{size} is not a size; give positive numbers")
    if given.model.on_sites and math.isqrt(round(size / own)) ** 2 * own != size:
        problem = f"each of the map's {own:,} sites is split into k x k, which cannot give"
        remedy = f"give sizes such as {own},{4 * own},{9 * own}"
        raise refusal("sizes", f"{problem} {size:,.12g}; {remedy}")
    return size / own


def _too_large(given: Scenario, factor: float, density: float) -> str | None:
    setup, space = given.setup, given.setup.grid
    split = factor if given.model.on_sites else 1
    cells = space.habitat.size * split
    individuals = max(density * setup.size, setup.initial.sum()) * factor
    if cells * setup.initial[..., 0].size > MAX_MAP_ENTRIES:  # cells x species x stages
        return "the map would have too many cells for its equations"
    kernels = (*space.dispersal, space.neighbourhood)
    if max(k.reach if k.weights else k.width for k in kernels) * split**0.5 > MAX_REACH:
        return f"a kernel would reach further than {MAX_REACH:,} cells"
    if max(individuals, cells) > (MAX_AGENTS if given.engine == "mesa" else MAX_INDIVIDUALS / 100):
        return "there would be too many individuals"
    return None


def _too_slow_to_solve(rung: Scenario, budget: float) -> str | None:
    work = work_of_solving_on_map(rung, "clustered")
    if math.isinf(work):
        return "the clustered equations would be too large"
    if work > budget:
        return "the clustered equations would take too long; `sizes` can ask for them"
    return None
