"""The equations on a map, against plain sums, the mixed equations, and individuals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import seedrain
from meanfield import solve_on_map
from meanfield.tolerance.equations import ToleranceRule
from seedrain.scenarios.maps import landscape_of, start_on_map
from tests.calibration.maps import CASES, gaps
from tests.support.comparisons import LEVEL, TRIO, changed

HOLED = np.random.default_rng(1).random((7, 9))
HOLED[2:4, 3] = np.nan


def square(radius):
    return {"kernel": "square", "radius": radius}


def solved(scenario, equations, **options):
    setup = scenario.setup
    return solve_on_map(
        scenario.equations.local_rule(), landscape_of(setup),
        start_on_map(setup, scenario.model.on_sites), scenario.times, scenario.introductions,
        equations=equations, **options,
    )  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_with_global_kernels_all_three_kinds_are_one(name):
    base, changes = CASES[name]
    first = seedrain.load_scenario(base).species[0]
    arrival = [{"time": 1, "species": first, "count": 9}]
    changes = {key: value for key, value in changes.items() if key not in ("space", "size")}
    scenario = seedrain.load_scenario(
        base,
        set=changes | {"space": {"stress": HOLED}, "time": 3, "introductions": arrival, "size": 61},
    )
    # In continuous time, to the solvers' tolerances.
    errors = {"map": 1e-6, "clustered": 1e-3} if scenario.equations.continuous else {}
    for equations in ("map", "clustered"):
        assert solved(scenario, equations).abundance == pytest.approx(
            scenario.trajectory().abundance, rel=errors.get(equations, 1e-12), abs=1e-14
        )


def plain_lottery(scenario, clustered):
    """Annuals with a matrix for the kernel, every pair of cells, and derivatives by hand."""
    space, p = scenario.setup.grid, scenario.setup.parameters
    cells, radius = np.argwhere(space.habitat >= 0), space.dispersal[0].width
    apart = np.abs(cells[:, None] - cells)
    apart = np.minimum(apart, space.shape - apart) if space.wrap else apart
    kernel = (apart <= radius).all(axis=2) / (2 * radius + 1) ** 2
    habitat = space.habitat[space.habitat >= 0]
    seeds = (p.fecundity[:, None] * scenario.setup.habitats.tolerates[:, habitat]).T
    held = (scenario.setup.initial[:, 0] / scenario.setup.habitats.sizes)[:, habitat].T
    own, unit = np.arange(len(cells)), np.eye(3)
    covariance = np.zeros((len(cells), 3, len(cells), 3))
    for _ in range(scenario.times[-1]):
        covariance[own, :, own] = held[:, :, None] * (unit - held[:, None])
        rain = seeds * (kernel @ held)
        of_rain = np.einsum("xa,aibj,yb->xiyj", kernel, covariance, kernel, optimize=True)
        of_rain *= seeds[:, :, None, None] * seeds
        total = rain.sum(axis=1, keepdims=True) + 1e-3 * ~seeds.any(axis=1, keepdims=True)
        share = (1 - np.exp(-total)) / total
        slope = (np.exp(-total) - share) / total
        bend = (-np.exp(-total) - 2 * slope) / total
        with_total = of_rain[own, :, own].sum(axis=2)
        second = slope * with_total + rain * bend * with_total.sum(axis=1, keepdims=True) / 2
        held = np.maximum(rain * share + clustered * second, 0)
        jacobian = share[:, :, None] * unit + (rain * slope)[:, :, None]
        covariance = np.einsum("xik,xkyl,yjl->xiyj", jacobian, of_rain, jacobian, optimize=True)
    return held.sum(axis=0) / len(cells)


@pytest.mark.parametrize("boundary", ["wrap", "absorb"])
@pytest.mark.parametrize("equations", ["map", "clustered"])
def test_they_match_a_plain_computation_with_holes_and_edges(equations, boundary):
    space = {"stress": HOLED, "dispersal": square(2), "boundary": boundary}
    scenario = changed(TRIO, space=space, time=6)
    assert solved(scenario, equations).abundance[-1, :, 0] == pytest.approx(
        plain_lottery(scenario, equations == "clustered"), rel=1e-5
    )


MIXED_KERNELS = [square(6), {"kernel": "exponential", "scale": 2}, {"kernel": "global"}]
WINDY = {"weights": [[0, 1, 2], [0, 2, 4], [0, 3, 6]]}


@pytest.mark.parametrize("boundary", ["wrap", "absorb"])
@pytest.mark.parametrize("dispersal", [square(1), WINDY, MIXED_KERNELS])
@pytest.mark.parametrize("limited", [True, False])
def test_the_lottery_in_one_pass_is_the_general_step(limited, dispersal, boundary):
    space = {"stress": HOLED, "dispersal": dispersal, "boundary": boundary}
    arrival = {"time": 2, "species": seedrain.load_scenario(TRIO).species[0], "count": 9}
    scenario = changed(TRIO, space=space, time=5, introductions=[arrival])
    rule = ToleranceRule(replace(scenario.setup.parameters, seed_limited=limited))
    start = np.random.default_rng(1).random((3, 1, *HOLED.shape)) ** 40 / 3 * ~np.isnan(HOLED)
    given = landscape_of(scenario.setup), start, scenario.times, scenario.introductions
    assert rule.lottery
    fast = solve_on_map(rule, *given)
    rule.lottery = None
    general = solve_on_map(rule, *given)
    assert fast.abundance == pytest.approx(general.abundance, rel=1e-12, abs=0)
    assert fast.state == pytest.approx(general.state, rel=1e-9, abs=0)


def test_what_a_window_drops_is_within_the_stated_truncation():
    scenario = changed(TRIO, space={"shape": [16, 16], "dispersal": square(1)}, time=12)
    whole, cut = (solved(scenario, "clustered", radius=radius) for radius in (8, 3))
    dropped = np.abs(cut.abundance - whole.abundance) / whole.abundance.max(axis=0)
    assert whole.truncation == 0 < dropped.max() <= cut.truncation


def test_one_cell_stands_for_an_even_torus():
    base, changes = CASES["stages"]
    scenario = seedrain.load_scenario(base, set=changes | {"time": 5})
    start = start_on_map(scenario.setup, False)
    start[0, 0, 0, 0] *= 1 + 1e-9
    rule, landscape = scenario.equations.local_rule(), landscape_of(scenario.setup)
    every = solve_on_map(rule, landscape, start, scenario.times, equations="clustered")
    one = scenario.on_map("clustered")
    assert one.abundance == pytest.approx(every.abundance, rel=1e-5)
    assert one.pairs == pytest.approx(every.pairs, abs=1e-4 * np.abs(every.pairs).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_clustering_halves_a_clear_gap(name):
    """The map equations, which lack the closure, are the planted fault."""
    found, error = gaps(name, 1000)
    doubt = stats.norm.isf(LEVEL / 2) * error
    assert found["clustered"] - doubt < found["map"] / 2
    assert found["map"] - doubt > found["map"] / 2


def test_the_clustered_equations_name_the_winner_that_clustering_makes():
    found = seedrain.theory("clustering", equations="clustered")
    assert found.final[0] < 0.01 < 0.6 < found.final[1]
    assert [warning.code for warning in found.warnings] == ["out_of_range"]


def test_they_say_when_they_are_out_of_range():
    scenario = changed(TRIO, space={"shape": [10, 10], "dispersal": square(0)}, time=20)
    assert [limit.code for limit in scenario.on_map("map").limits] == ["few_neighbours"]
    assert "large_correction" in [limit.code for limit in scenario.on_map("clustered").limits]
    speckled = changed(TRIO, space={"shape": [16, 16], "dispersal": square(1)}, time=60)
    assert "negative" in [limit.code for limit in speckled.on_map("clustered").limits]
    wide = changed(TRIO, space={"shape": [12, 12], "dispersal": square(4)}, time=10)
    assert not wide.on_map("map").limits + wide.on_map("clustered").limits


@pytest.mark.parametrize(("competition", "code"), [(0, "unbounded"), (-0.2, "denominator")])
@pytest.mark.parametrize("equations", ["map", "clustered"])
def test_equations_that_break_down_stop(equations, competition, code):
    base, changes = CASES["stages"]
    parameters = {"fertility_competition": competition}
    scenario = seedrain.load_scenario(base, set=changes | {"parameters": parameters, "time": 60})
    found = scenario.on_map(equations)
    assert found.stop.code == code
    assert np.isnan(found.abundance[-1]).all()


def test_too_many_covariances_are_refused():
    with pytest.raises(seedrain.InputError, match=r'too large.*use "map"'):
        seedrain.theory("trio-local", equations="clustered", set={"space.shape": [600, 600]})
