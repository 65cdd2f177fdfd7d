"""Fat tails and weights of one's own: their values, and their direction in every engine."""

import math

import numpy as np
import pytest

import seedrain
from abm.base.kernels import Kernel, offsets
from abm.base.setup import Space
from abm.machinery.convolution import Convolution
from abm.space import kernel_sums
from meanfield.methods.maps.equations import MapEquations
from meanfield.methods.maps.landscape import Landscape, MapConvolution, kernel_weights
from seedrain.scenarios.maps import landscape_of
from tests.support.cases import ALLEE, ANNUAL, MEADOW, OVERLAPPING, STAGES, STRIP, SUBLINEAR, given
from tests.support.comparisons import LEVEL, changed, p_mean, p_same, runs

FAT = [Kernel("2dt", 2, 0.5), Kernel("exponential-power", 0.5, 0.3), Kernel("2dt", 1, 3)]


def own(rows):
    return Kernel("weights", weights=tuple(map(tuple, np.array(rows, dtype=float).tolist())))


def from_a_corner(kernel, grid, wrap):
    layer = np.zeros(grid)
    layer[0, 0] = 1
    return kernel_sums.spread(layer, kernel, Space(np.zeros(grid, np.int16), (kernel,), wrap))


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(
    "kernel",
    [
        *FAT,
        own([[0, 0, 0, 0, 0], [3, 0, 0, 0, 0], [0, 1, 0, 0, 0]]),
        own([[1], [0], [0]]),
        own(np.pad(np.arange(1.0, 253).reshape(12, 21) % 5, ((0, 13), (0, 22)))),
    ],
)
def test_both_engines_and_the_equations_share_out_alike(kernel, wrap):
    space = Space(np.zeros((14, 23), dtype=np.int16), (kernel,), wrap)
    layer = np.random.default_rng(1).poisson(0.2, space.shape).astype(float)
    plain = kernel_sums.spread(layer, kernel, space)
    landscape = Landscape(space.habitat, np.ones((1, 1)), 1, (kernel,), wrap=wrap)
    assert Convolution(kernel, space)(layer) == pytest.approx(plain, abs=1e-13)
    assert MapConvolution(kernel, landscape)(layer) == pytest.approx(plain, abs=1e-13)
    cells, weights = kernel_sums.sources_of((1, 2), kernel, space)
    assert layer.take(cells) @ weights == pytest.approx(plain[1, 2])


def test_an_entry_is_where_the_young_land():
    landed = from_a_corner(own([[0, 0, 0, 1, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 3]]), (4, 5), False)
    assert np.argwhere(landed).tolist() == [[1, 2]]
    assert landed[1, 2] == 0.75


@pytest.mark.parametrize(
    ("kernel", "density"),
    [
        (Kernel("2dt", 4, 0.1), lambda r: 0.1 / (math.pi * 16) * (1 + r**2 / 16) ** -1.1),
        (Kernel("2dt", 4, 3), lambda r: 3 / (math.pi * 16) * (1 + r**2 / 16) ** -4),
        (
            Kernel("exponential-power", 20, 0.5),
            lambda r: 0.5 / (math.tau * 400 * math.gamma(4)) * np.exp(-np.sqrt(r / 20)),
        ),
        (Kernel("exponential", 200), lambda r: np.exp(-r / 200) / (math.tau * 200**2)),
        (Kernel("gaussian", 300), lambda r: np.exp(-(r**2) / 180_000) / (math.tau * 300**2)),
    ],
)
def test_weights_are_the_published_density_with_its_whole_tail(kernel, density):
    down, across, probability = offsets(kernel, (9, 12), False)
    assert probability == pytest.approx(density(np.hypot(down, across)), rel=1e-5)


@pytest.mark.parametrize("grid", [(6, 9), (1, 40)])
def test_a_fat_tail_wraps_round_a_torus(grid):
    """By Poisson summation: the 2Dt kernel of shape 1/2 has the transform exp(-scale |k|)."""
    waves = [np.arange(-6 * side, 6 * side) / side for side in grid]
    transform = np.exp(-2 * math.tau * np.hypot(waves[0][:, None], waves[1]))
    exact = np.fft.ifft2(transform.reshape(12, grid[0], 12, grid[1]).sum(axis=(0, 2))).real
    assert np.abs(from_a_corner(FAT[0], grid, True) - exact / exact.sum()).sum() < 1e-5


@pytest.mark.parametrize(
    ("shaped", "plain"),
    [
        (Kernel("exponential-power", 1.5, 1), Kernel("exponential", 1.5)),
        (Kernel("exponential-power", 1.5 * 2**0.5, 2), Kernel("gaussian", 1.5)),
    ],
)
def test_the_exponential_power_family_holds_the_older_kernels(shaped, plain):
    first, second = (kernel_weights(kernel, (5, 6), False) for kernel in (shaped, plain))
    assert first == pytest.approx(second, rel=1e-5)


def test_mesa_forgets_links_without_changing_a_run(monkeypatch):
    kernel = {"kernel": "2dt", "scale": 1, "shape": 1}
    scenario = given(ALLEE, space={"stress": STRIP, "dispersal": kernel, "neighbourhood": kernel})
    remembered = runs(scenario, "mesa", replicates=3)
    monkeypatch.setattr(kernel_sums, "_MAX_CACHED_LINKS", 10)
    assert np.array_equal(runs(scenario, "mesa", replicates=3), remembered)
    model = changed(scenario).mesa_model()
    model.step()
    assert len(model._patches._neighbours) <= 2


WIND = [[0, 0, 0, 0, 0], [0, 0, 0, 4, 2], [0, 0, 0, 1, 0]]
SHADE = [[0, 0, 0, 0, 0], [0, 0, 0, 5, 3], [0, 1, 0, 0, 0]]
WITH_SELF = [[0, 0, 0, 0, 0], [0, 0, 1, 9, 9], [0, 1, 0, 0, 0]]
SLOPE = np.array([[1, 2, 3, np.nan, 7, 9], [1, 2, 4, 6, 8, 10]])
LOGISTIC = given(SUBLINEAR, {"growth": [2, 3]}, {"capacity": [1, 1.5]})
CHOOSY = {"tolerance": [0.45, 0.65]}
COMMUNITIES = {
    "annual": (ANNUAL, None),
    "unlimited seed": (given(ANNUAL, (), {"seed_limited": False}), None),
    "overlapping": (given(OVERLAPPING, time=2, record_every=1), None),
    "meadow": (given(MEADOW, CHOOSY, {"exponent": 1}), SHADE),
    "stages": (given(STAGES, CHOOSY), SHADE),
    "allee": (given(ALLEE, CHOOSY), WITH_SELF),
    "sublinear": (given(SUBLINEAR, CHOOSY), WITH_SELF),
    "logistic": (given(LOGISTIC, CHOOSY), SHADE),
}


def on_the_slope(name, dispersal, neighbourhood):
    scenario, felt = COMMUNITIES[name]
    space = {"stress": SLOPE, "dispersal": dispersal}
    return given(scenario, space=space | ({"neighbourhood": neighbourhood} if felt else {}))


def backwards(rows):
    return {"weights": np.flip(rows or [[1]]).tolist()}


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMUNITIES)
def test_engines_agree_on_direction_and_a_reversed_kernel_does_not(name):
    felt = COMMUNITIES[name][1]
    wind, shade = {"weights": WIND}, {"weights": felt}
    agents = runs(on_the_slope(name, wind, shade), "mesa", replicates=1200)

    def p_value(*kernels):
        return p_same(agents, runs(on_the_slope(name, *kernels), replicates=4000))

    assert p_value(wind, shade) > LEVEL
    assert p_value(backwards(WIND), shade) < LEVEL
    assert not felt or p_value(wind, backwards(felt)) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [
        *((name, "2dt", 0.3) for name in ("annual", "overlapping", "stages", "allee")),
        *((name, "exponential-power", 0.6) for name in ("unlimited seed", "meadow", "sublinear")),
    ],
)
def test_engines_agree_on_fat_tails_and_another_shape_does_not(name, kind, shape):
    kernel = {"kernel": kind, "scale": 0.7, "shape": shape}
    agents = runs(on_the_slope(name, kernel, kernel), "mesa", replicates=400)
    assert p_same(agents, runs(on_the_slope(name, kernel, kernel), replicates=1200)) > LEVEL
    fault = on_the_slope(name, kernel | {"shape": 10 * shape}, kernel)
    assert p_same(agents, runs(fault, replicates=1200)) < LEVEL


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("name", ["annual", "meadow", "stages"])
def test_a_step_of_individuals_has_the_direction_of_the_equations(name, engine):
    felt = COMMUNITIES[name][1]
    wind, shade = {"weights": WIND}, {"weights": felt}
    kernels = [(wind, shade), (backwards(WIND), shade)] + [(wind, backwards(felt))] * bool(felt)
    scenarios = [changed(on_the_slope(name, *pair)) for pair in kernels]
    rule = scenarios[0].equations.local_rule()
    equations = [MapEquations(rule, landscape_of(scenario.setup)) for scenario in scenarios]
    errors = []
    for replicate in range(300):
        run = scenarios[0].start_run(engine, replicate)
        before = run.cell_counts().transpose(2, 3, 0, 1).astype(float)
        run.advance(np.array([1]))
        after = run.cell_counts().transpose(2, 3, 0, 1)
        errors.append([(after - e.step(before).result).sum(axis=(0, 1, 2)) for e in equations])
    right, *reversed_ones = (p_mean(sample, 0) for sample in np.swapaxes(errors, 0, 1))
    assert right > LEVEL
    assert max(reversed_ones) < LEVEL


def test_weights_from_a_file_are_kept_in_the_scenario(tmp_path):
    (path := tmp_path / "wind.csv").write_text("0,0,1\n0,1,2\n1,0,3\n1,1,4\n0,2,0\n")
    scenario = changed(on_the_slope("annual", {"weights": str(path)}, None))
    path.unlink()
    again = changed(scenario, seed=2).setup.space.dispersal[0]
    assert again == own([[0, 0, 1], [0, 1, 2], [1, 0, 3], [1, 1, 4], [0, 2, 0]])


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        ({"weights": [[1, 1]]}, "1 x 2 weights have no middle"),
        ({"weights": [1, 1, 1]}, "rows of numbers"),
        ({"weights": [[1, 1, 1], [1], [1]]}, "equal length"),
        ({"weights": [[1, "2", 1]]}, "rows of numbers"),
        ({"weights": [[1, -1, 1]]}, "row 1, column 2 holds -1"),
        ({"weights": [[1, 1, math.nan]]}, "row 1, column 3 holds nan"),
        ({"weights": [[0]]}, "all are zero"),
        ({"weights": [[1], [0], [0], [0], [0]]}, "longer than the map"),
        ({"weights": [[1]], "scale": 2}, "weights, and nothing else"),
        ({"kernel": "2dt", "scale": 2}, "a scale and a shape"),
        ({"kernel": "2dt", "scale": 2, "shape": 0}, "dispersal.shape"),
        ({"kernel": "gaussian", "scale": 2, "shape": 1}, "a scale, and nothing else"),
        ({"kernel": "2Dt", "scale": 2, "shape": 1}, "2dt"),
        ({"scale": 2}, "kernel: this key is missing"),
    ],
)
def test_bad_kernels_are_refused(kernel, words):
    with pytest.raises(seedrain.InputError, match=words):
        changed(on_the_slope("annual", kernel, None))


@pytest.mark.parametrize("scenario", [ALLEE, SUBLINEAR, MEADOW])
def test_rates_that_divide_by_the_density_need_a_middle(scenario):
    with pytest.raises(seedrain.InputError, match="give the middle a weight"):
        changed(given(scenario, space={"stress": SLOPE, "neighbourhood": {"weights": SHADE}}))


def test_a_tail_over_too_large_a_map_is_refused():
    space = {"shape": [1, 30_000], "dispersal": {"kernel": "2dt", "scale": 2, "shape": 0.5}}
    with pytest.raises(seedrain.InputError, match="coarser map"):
        changed(given(ANNUAL, space=space))
