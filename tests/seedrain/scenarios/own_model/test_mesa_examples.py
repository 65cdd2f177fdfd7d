"""Mesa's own examples go through the checks unchanged."""

from dataclasses import replace

import pytest

import seedrain
from tests.support.comparisons import LEVEL

pytest.importorskip("mesa.examples")
from tests.support.mesa_examples import life, pasture, virus, wealth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:mesa", "ignore::FutureWarning")


def test_lifes_mean_field_is_right_for_one_step_and_no_longer():
    assert seedrain.verify(life, set={"time": 1}, level=LEVEL).consistent
    assert seedrain.verify(life, replicates=10, level=LEVEL).consistent is False


@pytest.mark.parametrize("own", [virus, wealth], ids=["virus", "wealth"])
def test_the_seed_decides_the_run(own):
    assert not seedrain.load_scenario(own, replicates=2).warnings


def test_the_grass_of_wolf_sheep_grows_back():
    """It does so in scheduled events, which `step()` alone leaves out in Mesa 3.3."""

    def make(size, seed):
        model = pasture.make(size, seed)
        for animal in [agent for agent in model.agents if hasattr(agent, "energy")]:
            animal.remove()
        return model

    own = replace(pasture, make=make, ode=None, time=31, size=25, replicates=2)
    grass = seedrain.extinction(own).curves["conditional_mean"].sel(species="grass")
    assert grass[0] < grass[-1] == 1


@pytest.mark.slow
def test_a_class_of_wealth_that_is_yet_to_fill_has_not_died_out():
    result = seedrain.run(wealth)
    assert result.verdict == "departs"
    assert "extinction" not in result.causes


@pytest.mark.slow
@pytest.mark.parametrize("own", [life, virus, wealth, pasture], ids=lambda own: own.make.__name__)
def test_equations_that_ignore_space_pass_no_check(own):
    result = seedrain.run(own, size=400)
    assert result.verdict == "departs"
    assert not result.warnings
    assert not seedrain.converge(own, sizes=[36, 100, 400]).converges
    assert not seedrain.verify(own).consistent
    with_equations, without = map(seedrain.extinction, [own, replace(own, map=None, ode=None)])
    assert with_equations.curves["survival"].equals(without.curves["survival"])
