"""The simulations of `coexistence`: whether one founder establishes, and how long a pair lasts."""

import math
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import permutations

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from meanfield.methods.attractors import Attractor
from meanfield.methods.branching import BranchingProcess
from seedrain.analysis.establishment.forecasts import Forecast, forecast_lineage, regime_from_rate
from seedrain.analysis.establishment.residents import Residents, has_demographic_noise
from seedrain.analysis.establishment.trials import (
    Trials,
    in_own_years,
    span_of_years,
    whole_individuals,
)
from seedrain.analysis.invasibility.communities import InvasionAnalysis
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.base import seeds
from seedrain.base.errors import InputError
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.community import is_settled
from seedrain.execution.cost import event_rate, work_of_run
from seedrain.execution.executor import Executor, map_ordered
from seedrain.execution.feasibility import checked_for_simulation
from seedrain.report.progress import progress_counter
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.extinction_times import read_medians
from seedrain.statistics.intervals import proportion_interval

_BUDGET = 6 * SECOND  # Estimated computing time for all introductions, and again for all pairs.
_MIN_RUNS = 10  # Fewer runs would give an interval too wide to be of use.
_RECORDS = 300  # A pair's records are spaced geometrically, so early losses are timed well too.
_LIFETIMES_PER_TRIAL = 100  # The assumed length of an introduction, for estimating its work.


@dataclass(frozen=True)
class Establishment:
    """How often one founder establishes, with 95% limits. `high` counts the `undecided` too."""

    probability: float
    low: float
    high: float
    undecided: int
    replicates: int


@dataclass(frozen=True)
class Lasting:
    """The `share` of runs with both species at `time`, and the median time until one is lost.

    `low` and `high` are 95% limits. A median or its limit beyond `time` is NaN. A run that
    `stopped` early with both species counts as lasting, except in the lower limits.
    """

    time: float
    share: float
    low: float
    high: float
    median_time: float
    median_time_low: float
    median_time_high: float
    stopped: int
    replicates: int
    lost_first: tuple[int, int]
    """For each of the two, the runs in which it was lost and the other was still there."""


@dataclass(frozen=True)
class Individuals:
    """`establishment` is keyed by (invader, index of the residents); `lasting` by two species."""

    establishment: dict[tuple[int, int], Establishment] = field(default_factory=dict)
    lasting: dict[tuple[int, int], Lasting] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


def follow_individuals(
    analysis: InvasionAnalysis, pairs: list[Pair], is_bounded: bool, executor: Executor
) -> Individuals:
    """Simulate founders and pairs. If `is_bounded`, use only the replicates that fit a budget."""
    scenario, found, result = analysis.scenario, analysis.found, Individuals()
    everyone = range(len(scenario.species))

    def left_out(text: str) -> Individuals:
        result.warnings.append(Notice("analysis_left_out", text))
        return result

    if not scenario.model.can.follow_setup:
        why = "this model cannot start from a chosen state; try extinction"
        return left_out(f"Individuals were not followed: {why}.")
    if any(map(analysis.immigrates, everyone)):
        return left_out("Individuals were not followed: with immigrants, no loss lasts.")
    if not has_demographic_noise(scenario):
        return left_out("Individuals were not followed: the equations do not say how they vary.")
    try:
        scenario = checked_for_simulation(scenario, scenario.engine)
    except InputError as error:
        return left_out(f"Individuals were not followed. {error}")

    is_lone = len(everyone) == 1 and not len(scenario.equations.conserved())

    def can_invade(i: int, community: int) -> bool:
        has_room = scenario.setup.habitats.tolerates[i] @ scenario.setup.habitats.sizes > 0
        is_inhabited = found.lasts[community].any() or is_lone
        return bool(has_room and is_inhabited and is_settled(analysis, community, i))

    def can_follow(pair: Pair) -> bool:
        both = pair.first, pair.second
        return not analysis.failure(analysis.together(*both) or map(analysis.alone, both))

    among_rest = [(i, analysis.without(i)) for i in everyone]
    among_one = [(i, analysis.alone(j)) for i, j in permutations(everyone, 2)]
    invasions = [key for key in dict.fromkeys(among_one + among_rest) if can_invade(*key)]
    followed = [(pair.first, pair.second) for pair in pairs if can_follow(pair)]
    settled = np.isin(found.kinds, ("equilibrium", "fluctuates"))
    largest = found.mean.reshape(len(settled), -1)[settled].sum(axis=1).max(initial=0)
    # A founder waits for half the span of years on average, and is then followed for a whole span.
    span = span_of_years(scenario.setup)
    trial_time = max(_LIFETIMES_PER_TRIAL / event_rate(scenario), 1.5 * span)

    def runs_for(cases: int, duration: float) -> int:
        each = work_of_run(scenario, scenario.engine, scenario.setup.size * largest, duration)
        affordable = int(_BUDGET / max(cases, 1) / each)
        wanted: int = scenario.document["replicates"]
        if not is_bounded or wanted <= affordable:
            return wanted
        # Up to twice the budget is spent to reach the minimum.
        return max(affordable, min(wanted, _MIN_RUNS)) if 2 * affordable >= _MIN_RUNS else 0

    remedy = "That is much work; give replicates to ask for it, or choose some with species.only."
    tries = runs_for(len(invasions), trial_time)
    if not tries:  # Keep only the invasions of the rest of the community, if those are affordable.
        invasions = [key for key in among_rest if can_invade(*key)]
        tries = runs_for(len(invasions), trial_time)
        where = " among single species" if tries else ""
        left_out(f"Founders were not introduced{where}. {remedy}")
    if not tries:
        invasions = []
    runs = runs_for(len(followed), scenario.times[-1])
    if followed and not runs:
        left_out(f"Pairs were not followed as individuals. {remedy}")
        followed = []
    simulate = _Simulator(analysis, scenario, executor)
    with progress_counter("founders and pairs", len(invasions) + len(followed)) as report:
        for i, community in invasions:
            result.establishment[i, community] = simulate.founder(i, community, tries)
            report(len(result.establishment))
        for both in followed:
            result.lasting[both] = simulate.pair(list(both), runs)
            report(len(result.establishment) + len(result.lasting))
    return result


@dataclass(frozen=True)
class _Simulator:
    analysis: InvasionAnalysis
    scenario: Scenario
    executor: Executor

    def founder(self, invader: int, community: int, replicates: int) -> Establishment:
        """Introduce single founders. Their fates are classified by `Trials.observe`."""
        analysis, scenario, setup = self.analysis, self.scenario, self.scenario.setup
        states = analysis.found.states[community]
        lineage = BranchingProcess(analysis.conditions.system, states[:1], invader, setup.size)
        lifetimes = 50 if setup.is_local else 20  # A spatial pattern needs longer to form.
        burn_in = min(lifetimes / lineage.turnover, scenario.times[-1])
        brief = replace(
            scenario,
            times=np.array([0, burn_in if setup.parameters.continuous else int(burn_in)]),
            document=scenario.document | {"replicates": replicates},
        )
        residents = Residents([Attractor("cycle", states)], [lineage])
        trials = Trials(brief, scenario.engine, residents, invader, 1, self.executor)
        fates = trials.observe(_forecast(analysis, invader, community))
        low, high = map(float, proportion_interval(fates.established, fates.undecided, replicates))
        return Establishment(fates.established / replicates, low, high, fates.undecided, replicates)

    def pair(self, pair: list[int], replicates: int) -> Lasting:
        """Run the two species together, until one of them is lost."""
        setup, end = self.scenario.setup, self.scenario.times[-1]
        is_stepwise = not setup.parameters.continuous
        times = np.append(0, np.geomspace(1 if is_stepwise else end / 1000, end, _RECORDS))
        times = np.unique(np.rint(times).astype(int)) if is_stepwise else times
        setup = replace(setup, initial=start_of_pair(self.analysis, pair), arrivals=(), events=())
        follow = partial(_first_loss, replace(self.scenario, setup=setup), pair, times)
        lost, stopped = np.zeros((2, len(times), 1))  # cumulative counts of runs, by time
        lost_first = np.zeros(2, int)
        for record, present in map_ordered(follow, range(replicates), self.executor):
            counts = stopped if present.all() else lost
            counts[record:] += 1
            lost_first += ~present & present[::-1]  # lost while the other species is present
        min_lost, max_lost = proportion_interval(lost, stopped, replicates)
        curves = 1 - lost / replicates, 1 - max_lost, 1 - min_lost
        median, low, high = read_medians(times, curves, is_stepwise)[0][:, 0].tolist()
        if stopped[times <= median].any():
            median = math.nan
        share, share_low, share_high = (curve.item(-1) for curve in curves)
        return Lasting(
            float(end), share, share_low, share_high, median, low, high, int(stopped.item(-1)),
            replicates, tuple(lost_first.tolist()),
        )  # fmt: skip


def _forecast(analysis: InvasionAnalysis, invader: int, community: int) -> Forecast:
    """As `forecast_lineage`, but reusing the analysis's runs from higher abundances."""
    regime, found = regime_from_rate(analysis.rate(invader, community)), analysis.found
    if regime != "declines":
        return forecast_lineage(analysis.scenario, found.states[community, 0], invader, regime, 1)
    together = analysis.members[community].copy()
    together[invader] = True
    lasts = found.may_last(invader)[(analysis.members == together).all(axis=1)]
    return Forecast(regime, bool(lasts.any()) or not len(lasts), not analysis.dies_alone(invader))


def _first_loss(
    scenario: Scenario, pair: list[int], times: Array, replicate: int
) -> tuple[int, Array]:
    """The index of the first time that lacks a species or was not reached; and who is present."""
    seed = scenario.document["seed"]
    setup, seen = in_own_years(scenario.setup, seed, replicate), 0
    run = scenario.model.start(scenario.engine, setup, seeds.replicate(seed, replicate))
    with closing(run):
        for part in np.array_split(times, min(6, len(times))):  # in parts, so as to stop early
            present = run.advance(part)[:, pair].sum(axis=2) > 0
            if not present.all():
                first = int(present.all(axis=1).argmin())
                return seen + first, present[first]
            seen += len(present)
    return seen, np.ones(2, bool)


def start_of_pair(analysis: InvasionAnalysis, pair: list[int]) -> Array:
    """The pair's individuals at the scenario's start, with a few added if either is absent."""
    setup = analysis.scenario.setup
    initial = setup.initial
    if not initial[pair].any(axis=(1, 2)).all():
        initial = whole_individuals(setup, analysis.full_start)
    return initial * np.isin(np.arange(len(initial)), pair)[:, None, None]
