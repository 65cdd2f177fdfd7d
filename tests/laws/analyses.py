"""Each analysis of the equations agrees with the plain computation."""

from itertools import combinations, permutations

import numpy as np

import seedrain
from tests.laws.comparing import STATED_ERRORS
from tests.laws.drawing import (
    has_random_years,
    has_year_types,
    has_years,
    is_continuous,
    is_local,
    is_on_sites,
    names,
    stream,
)
from tests.laws.following import equations_of, slope_when_rare, totals_through
from tests.laws.law import law, require

SLOPE_ERROR = 1e-4
"""Of the plain slope: its invader is not infinitely rare, and its residents not quite settled."""
SLOPES_IN_RANDOM_YEARS = 0.6
"""The share of such scenarios that are followed. Each takes a thousand years."""
PRESENT = 1e-3
"""An abundance that a species has not merely kept as a trace."""
LONG = 480
"""A time in which growth of `CLEAR` changes an abundance by ten orders of magnitude."""
CLEAR = 0.05
"""Growth that is nearer to zero decides nothing within a long run."""
AT_REST = 1e-8
"""A run that moves less than this over its last quarter has settled."""
NEAR = 1e-3
"""Relative to the largest abundance: the distance to an equilibrium that counts as reaching it."""
SLOWEST_RETURN = 0.03
"""At this rate, a long run shrinks the distance to an equilibrium a million times."""
LONGER_RUN = {"time": 120, "record_every": 12}
"""For a map: few scenarios come to rest within their own time, and long runs keep few records."""


@law
def growth_when_rare_is_the_slope(case):
    scenario, pairs = case.scenario, case.pairs()
    is_drawn = not has_random_years(scenario) or case.takes("slope", SLOPES_IN_RANDOM_YEARS)
    require(is_drawn, "not drawn")
    ordered = list(permutations(range(len(names(scenario))), 2))
    invader, resident = stream(case.number, "invader").choice(ordered)
    key = f"growth of {names(scenario)[invader]} among {names(scenario)[resident]}"
    slope, totals = slope_when_rare(equations_of(scenario), invader, [resident])
    require(totals[resident] > PRESENT, "the resident does not last from the scenario's start")
    require(np.count_nonzero(np.delete(totals, invader)) == 1, "another species immigrates")
    if not pairs[key].agrees_with(slope, SLOPE_ERROR):
        yield f"{key} is {pairs[key]}, but a tiny invader has {slope}"


@law
def outcome_is_that_of_the_pair(case):
    """From the scenario's start, a loser falls away, and species that coexist do not."""
    scenario, pairs = case.scenario, case.pairs()
    require(not has_random_years(scenario), "one run of random years decides nothing")
    first, second = stream(case.number, "pair").choice(list(combinations(names(scenario), 2)))
    outcome, winner = pairs.get(f"outcome of {first} and {second}", ["undecided", None])
    require(outcome in ("exclusion", "coexistence"), "the outcome says nothing about every start")
    loser = first if winner == second else second
    rates = [pairs[f"growth of {a} among {b}"].value for a, b in permutations((first, second))]
    require(min(np.abs(rates)) > CLEAR, "the outcome takes too long")
    members = {name: names(scenario).index(name) for name in (first, second)}
    equations = equations_of(scenario)
    totals = totals_through(equations, equations.start_of(list(members.values())), LONG)
    quarters = totals[1:].reshape(4, LONG // 4, -1).max(axis=1)
    for name, species in members.items():
        *_, before, last = quarters[:, species]
        is_lasting, is_vanishing = last > max(PRESENT, before / 2), last <= before * PRESENT
        if outcome == "exclusion" and name == loser and is_lasting:
            yield f"{winner} excludes {loser}, yet together {loser} still has {last:.4g} at {LONG}"
        if outcome == "coexistence" and is_vanishing:
            yield f"{first} and {second} coexist, yet together {name} falls to {last:.4g}"


@law
def equilibrium_is_where_a_long_run_ends(case):
    scenario, found = case.scenario, case.accepted("theory").result
    require(found.equations == "mixed" and not has_years(scenario), "no equilibrium is looked for")
    totals = _long_run(scenario, LONG)
    lately, equilibrium = totals[3 * LONG // 4 :], found.equilibrium
    has_settled = np.ptp(lately, axis=0).max() < AT_REST
    if equilibrium is None:
        require(has_settled, "neither settles")
        yield f"no equilibrium was found, but a long run rests at {totals[-1]}"
        return
    is_reached = np.abs(lately - equilibrium).max() <= NEAR * totals.max()
    if has_settled and not is_reached:
        yield f"the equilibrium is {equilibrium}, but a long run rests at {totals[-1]}"
    elif found.stable and not is_reached:
        leading = found.leading_eigenvalue
        rate = -leading if is_continuous(scenario) else 1 - leading
        require(rate > SLOWEST_RETURN, "the equilibrium is approached too slowly")
        yield f"{equilibrium} is stable, but a long run is at {totals[-1]}, and still moves"
    elif not is_reached:
        earlier = totals[LONG // 2 : 3 * LONG // 4]
        lasts = lately.mean(axis=0) > np.maximum(PRESENT, 0.9 * earlier.mean(axis=0))
        if (lasts & (equilibrium == 0)).any():
            yield f"the run circles {lately.mean(axis=0)}, and not the equilibrium {equilibrium}"


@law
def rest_on_a_map_lasts(case):
    scenario = case.scenario
    is_on_map = is_local(scenario) and scenario.get("equations") == "map"
    require(is_on_map and not has_years(scenario), "no equations on a map in constant years")
    scenario = scenario | LONGER_RUN
    equilibrium = seedrain.theory(scenario).equilibrium
    require(equilibrium is not None, "it is not said to be at rest")
    totals = _long_run(scenario, scenario["time"] + scenario["record_every"])
    later = totals[scenario["time"] :]
    if np.abs(later - equilibrium).max() > NEAR * totals.max():
        low, high = later.min(axis=0), later.max(axis=0)
        yield f"with {LONGER_RUN} it rests at {equilibrium}, but then goes from {low} to {high}"


def _long_run(scenario, time):
    path = seedrain.load_scenario(scenario | {"time": time, "record_every": 1}).trajectory()
    require(not path.stop, "the equations stop")
    return path.abundance.sum(axis=2)


@law
def no_doomed_line_establishes(case):
    scenario = case.scenario
    require(not is_local(scenario), "on a map the equations under global mixing may be wrong")
    # Where years differ, a line can flourish and yet be doomed. In steps it is cheap to ask.
    is_telling = has_year_types(scenario) and not is_continuous(scenario)
    found = case.accepted("invasion", even_if_not_drawn=is_telling).whole
    require(found["established"][0] > 0, "no line established")
    *residents, invader = range(len(names(scenario)))
    equations = equations_of(scenario)
    slope, _ = slope_when_rare(equations, invader, residents)
    if slope.value + STATED_ERRORS * slope.error > -CLEAR:
        return
    common = 0.3 if is_on_sites(scenario) else 3
    start = equations.introduce(equations.start_of(residents), invader, common)
    if totals_through(equations, start, LONG)[3 * LONG // 4 :, invader].max() < PRESENT**2:
        yield (
            f"{found['species'][0]} establishes with {found['established'][0]}, but its growth "
            f"when rare is {slope}, and the equations lose it when it is common too"
        )
