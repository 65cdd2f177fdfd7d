"""What individuals do at the scenario's size: whether one founder establishes, and a pair lasts."""

import math
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import permutations

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from meanfield.methods.attractors import Attractor
from meanfield.methods.branching import RareLine
from seedrain.analysis.establishment.lines import (
    Trials,
    in_own_years,
    span_of_years,
    whole_individuals,
)
from seedrain.analysis.establishment.prospects import Prospect, prospect_of, regime_from_rate
from seedrain.analysis.establishment.residents import Residents, says_how_individuals_vary
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.analysis.invasibility.survey import Survey
from seedrain.base import seeds
from seedrain.base.errors import InputError
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.community import is_settled
from seedrain.execution.cost import event_rate, work_of_run
from seedrain.execution.executor import Executor, map_ordered
from seedrain.execution.feasibility import bounded
from seedrain.report.progress import counting
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import share_bounds
from seedrain.statistics.medians import read_medians

_BUDGET = 6 * SECOND
"""The work for each kind of question."""
_FEWEST_RUNS = 10
_RECORDS = 300
_LIFETIMES_PER_LINE = 100


@dataclass(frozen=True)
class Establishment:
    """Of one founder. `high` counts the `undecided` lines as established, and the others do not."""

    probability: float
    low: float
    high: float
    undecided: int
    replicates: int


@dataclass(frozen=True)
class Lasting:
    """The `share` of runs with both species at `time`, and the median time until one is lost.

    A median or a limit beyond `time` is NaN. Runs that `stopped` with both count as lasting, and
    the lower limits allow for their loss.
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
    """`establishment` is by invader and the survey's community; `lasting`, by pair."""

    establishment: dict[tuple[int, int], Establishment] = field(default_factory=dict)
    lasting: dict[tuple[int, int], Lasting] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


def follow_individuals(
    survey: Survey, pairs: list[Pair], engine: str, is_bounded: bool, executor: Executor
) -> Individuals:
    """If the work `is_bounded`, each question gets as many of the replicates as it allows."""
    scenario, found, result = survey.scenario, survey.found, Individuals()
    everyone = range(len(scenario.species))

    def left_out(text: str) -> Individuals:
        result.warnings.append(Notice("analysis_left_out", text))
        return result

    if not scenario.model.can.follow_setup:
        why = "this model cannot start from a chosen state; try extinction"
        return left_out(f"Individuals were not followed: {why}.")
    if any(map(survey.immigrates, everyone)):
        return left_out("Individuals were not followed: with immigrants, no loss lasts.")
    if not says_how_individuals_vary(scenario):
        return left_out("Individuals were not followed: the equations do not say how they vary.")
    try:
        scenario = bounded(scenario, engine)
    except InputError as error:
        return left_out(f"Individuals were not followed. {error}")

    is_lone = len(everyone) == 1 and not len(scenario.equations.conserved())

    def can_invade(i: int, community: int) -> bool:
        has_room = scenario.setup.habitats.tolerates[i] @ scenario.setup.habitats.sizes > 0
        is_inhabited = found.lasts[community].any() or is_lone
        return bool(has_room and is_inhabited and is_settled(survey, community, i))

    def is_finite(pair: Pair) -> bool:
        both = pair.first, pair.second
        places = survey.places.get(("pair", *both)) or list(map(survey.alone, both))
        return "breaks" not in found.kinds[places]

    rest = [(i, n) for i in everyone if can_invade(i, n := survey.without(i))]
    lone = [(i, n) for i, j in permutations(everyone, 2) if can_invade(i, n := survey.alone(j))]
    invasions = list(dict.fromkeys(lone + rest))
    couples = [(pair.first, pair.second) for pair in pairs if is_finite(pair)]
    sound = np.isin(found.kinds, ("rests", "fluctuates"))
    most = found.mean[sound].reshape(sound.sum(), -1).sum(axis=1).max(initial=0)
    rate, years = event_rate(scenario), span_of_years(scenario.setup)
    # The residents settle, the founder waits for a random moment of the years, and is followed.
    # On average it waits for half their span.
    line = max(_LIFETIMES_PER_LINE / rate, 1.5 * years)

    def runs_for(questions: int, duration: float) -> int:
        each = work_of_run(scenario, engine, scenario.setup.size * most, duration)
        affordable = int(_BUDGET / max(questions, 1) / each)
        wanted: int = scenario.document["replicates"]
        if not is_bounded or wanted <= affordable:
            return wanted
        return max(affordable, min(wanted, _FEWEST_RUNS)) if 2 * affordable >= _FEWEST_RUNS else 0

    remedy = "That is much work; give replicates to ask for it, or choose some with species.only."
    if not (tries := runs_for(len(invasions), line)):
        tries, invasions = runs_for(len(rest), line), rest
        where = " among single species" if tries else ""
        left_out(f"Founders were not introduced{where}. {remedy}")
    if not (runs := runs_for(len(couples), scenario.times[-1])) and couples:
        left_out(f"Pairs were not followed as individuals. {remedy}")
    with counting("founders and pairs", bool(tries) * len(invasions) + len(couples)) as report:
        for i, n in invasions if tries else ():
            result.establishment[i, n] = _establish(survey, scenario, engine, i, n, tries, executor)
            report(len(result.establishment))
        for both in couples if runs else ():
            result.lasting[both] = _last(survey, scenario, engine, list(both), runs, executor)
            report(len(result.establishment) + len(result.lasting))
    return result


def _establish(
    survey: Survey,
    scenario: Scenario,
    engine: str,
    invader: int,
    community: int,
    replicates: int,
    executor: Executor,
) -> Establishment:
    """By `invasion`'s observed fates."""
    states, setup = survey.found.states[community], scenario.setup
    line = RareLine(survey.conditions.system, states[:1], invader, setup.size)
    lifetimes = 50 if setup.is_local else 20  # for the residents to find their own pattern
    settling = min(lifetimes / line.turnover, scenario.times[-1])
    brief = replace(
        scenario,
        times=np.array([0, settling if setup.parameters.continuous else int(settling)]),
        document=scenario.document | {"replicates": replicates},
    )
    residents = Residents([Attractor("cycle", states)], [line])
    trials = Trials(brief, engine, residents, invader, 1, executor)
    tally = trials.observe(_prospect(survey, invader, community))
    low, high = map(float, share_bounds(tally.established, tally.undecided, replicates))
    return Establishment(tally.established / replicates, low, high, tally.undecided, replicates)


def _prospect(survey: Survey, invader: int, community: int) -> Prospect:
    """As `prospect_of`. The survey has already followed each species from higher abundances."""
    regime, found = regime_from_rate(survey.rate(invader, community)), survey.found
    if regime != "declines":
        return prospect_of(survey.scenario, found.states[community, 0], invader, regime, 1)
    together = survey.members[community] | (np.arange(len(survey.given)) == invader)
    tried = np.flatnonzero((survey.members == together).all(axis=1))
    lasts = found.lasts[tried, invader] | (found.kinds[tried] == "breaks")
    return Prospect(regime, bool(lasts.any()) or not len(tried), not survey.dies_alone(invader))


def _last(
    survey: Survey,
    scenario: Scenario,
    engine: str,
    pair: list[int],
    replicates: int,
    executor: Executor,
) -> Lasting:
    setup, end = scenario.setup, scenario.times[-1]
    is_stepwise = not setup.parameters.continuous
    times = np.append(0, np.geomspace(1 if is_stepwise else end / 1000, end, _RECORDS))
    times = np.unique(np.rint(times).astype(int)) if is_stepwise else times
    together = replace(
        scenario, setup=replace(setup, initial=start_of_pair(survey, pair), arrivals=())
    )
    lost, unknown = np.zeros((2, len(times), 1))
    lost_first = np.zeros(2, int)
    follow = partial(_first_loss, together, engine, pair, times)
    for record, present in map_ordered(follow, range(replicates), executor):
        (unknown if present.all() else lost)[record:] += 1
        lost_first += ~present & present[::-1]
    fewest, most = share_bounds(lost, unknown, replicates)
    curves = 1 - lost / replicates, 1 - most, 1 - fewest
    median, low, high = read_medians(times, curves, is_stepwise)[0][:, 0].tolist()
    if unknown.any() and not math.isnan(median) and unknown[times <= median].any():
        median = math.nan
    share, share_low, share_high = (curve.item(-1) for curve in curves)
    stopped = int(unknown.item(-1))
    return Lasting(
        float(end), share, share_low, share_high, median, low, high, stopped, replicates,
        tuple(lost_first.tolist()),
    )  # fmt: skip


def _first_loss(
    scenario: Scenario, engine: str, pair: list[int], times: Array, number: int
) -> tuple[int, Array]:
    """The first record that lacks one of the two, or that was not reached; and who is left."""
    seed = scenario.document["seed"]
    setup, seen = in_own_years(scenario.setup, seed, number), 0
    with closing(scenario.model.start(engine, setup, seeds.replicate(seed, number))) as run:
        for part in np.array_split(times, min(6, len(times))):
            present = run.advance(part)[:, pair].sum(axis=2) > 0
            if not present.all():
                first = int(present.all(axis=1).argmin())
                return seen + first, present[first]
            seen += len(present)
    return seen, np.ones(2, bool)


def start_of_pair(survey: Survey, pair: list[int]) -> Array:
    """The scenario's own individuals; or, if one of the two is absent, the survey's start."""
    setup = survey.scenario.setup
    initial = setup.initial
    if not initial[pair].any(axis=(1, 2)).all():
        initial = whole_individuals(setup, survey.given)
    return initial * np.isin(np.arange(len(initial)), pair)[:, None, None]
