"""Every engine gives and takes its state through `get_counts` and `set_counts`."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from abm.base.habitats import OUTSIDE
from tests.support.comparisons import LEVEL, changed, p_same
from tests.support.engines import EVERY_WORLD, every_engine
from tests.support.ricker import RickerCounts, RickerModel
from tests.surface import RICKER


def start(scenario, engine, seed=1, **changes):
    setup = replace(scenario.setup, arrivals=(), **changes)
    return closing(scenario.model.start(engine, setup, seed))


def other_counts(scenario):
    """A state unlike the usual start, with individuals also where no young can settle."""
    setup, rng = scenario.setup, np.random.default_rng(0)
    species, stages, habitats = setup.initial.shape
    shares = np.append(np.arange(1, species * stages + 1) ** 2, species * stages)
    if setup.is_local:
        room = (setup.grid.habitat.ravel() != OUTSIDE) * (1 if scenario.model.on_sites else 3)
    else:
        room = setup.habitats.sizes if scenario.model.on_sites else np.full(habitats, 12)
    return rng.multinomial(room, shares / shares.sum())[:, :-1].reshape(-1, species, stages)


@every_engine
def test_counts_that_are_set_come_back_in_every_view(name, engine):
    scenario = changed(EVERY_WORLD[name])
    counts = other_counts(scenario)
    with start(scenario, engine) as run:
        assert np.array_equal(run.get_counts().sum(axis=0), scenario.setup.initial.sum(axis=2))
        run.advance(scenario.times[1:2])
        given = counts.copy()
        run.set_counts(given)
        given[:] = run.get_counts()[:] = 0  # The engine shares neither array.
        assert np.array_equal(run.get_counts(), counts)
        assert np.array_equal(run.census(), counts.sum(axis=0))
        assert np.array_equal(run.state().sum(axis=2), counts.sum(axis=0))
        if scenario.setup.is_local:
            assert np.array_equal(run.cell_counts().reshape(counts.shape), counts)
        censuses = run.advance(scenario.times[2:])
        assert np.array_equal(run.get_counts().sum(axis=0), censuses[-1])
        assert run.get_counts().min() >= 0


def after_a_reset(scenario, engine, counts, seeds, has_run_before):
    """The counts (run, time, value) one record after they were set, by place and in all."""
    step, found = scenario.times[1], []
    empty = {} if has_run_before else {"initial": 0 * scenario.setup.initial}
    for seed in seeds:
        with start(scenario, engine, seed, **empty) as run:
            if has_run_before:
                run.advance(np.array([step]))
            run.set_counts(counts)
            census = run.advance(np.array([run.clock + step]))
            halves = [half.sum() for half in np.array_split(run.get_counts(), 2)]
            found.append([np.append(census, halves)] * 2)  # `p_same` skips the first time.
    return np.array(found, dtype=float)


@pytest.mark.slow
@every_engine
def test_a_run_goes_on_as_a_new_run_would_from_the_same_counts(name, engine):
    """A run that has had other counts must keep nothing that it computed from them."""
    scenario = changed(EVERY_WORLD[name])
    counts, runs = other_counts(scenario), 300 if engine == "fast" else 40
    new = after_a_reset(scenario, "fast", counts, range(1000, 1300), has_run_before=False)
    used = after_a_reset(scenario, engine, counts, range(runs), has_run_before=True)
    assert p_same(new, used) > LEVEL / len(EVERY_WORLD)
    if engine == "fast":
        wrong = after_a_reset(scenario, engine, counts[:, ::-1], range(runs), has_run_before=True)
        assert p_same(new, wrong) < LEVEL


@every_engine
def test_impossible_counts_are_refused_and_change_nothing(name, engine):
    scenario = changed(EVERY_WORLD[name])
    setup = scenario.setup
    with start(scenario, engine) as run:
        before = run.get_counts()
        wrong = [
            (before[..., 0], "need the shape"),
            (before - before.max() - 1, "negative"),
            (before + 0.5, "whole numbers"),
            (before * np.nan, "whole numbers"),
            (before + np.inf, "individuals at most"),
        ]
        if scenario.model.on_sites:
            wrong.append((before + int(setup.size), "it has room for|outside the world"))
            wrong += [(2 * before, "is 2, but it has room for 1")] if setup.is_local else []
        if setup.is_local and (setup.grid.habitat == OUTSIDE).any():
            in_hole = before.copy()
            in_hole[setup.grid.habitat.argmin(), 0, 0] = 1
            wrong.append((in_hole, "is 1, but it is outside the world"))
        for counts, message in wrong:
            with pytest.raises(ValueError, match=message):
                run.set_counts(counts)
        assert np.array_equal(run.get_counts(), before)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(
    "name",
    ["overlapping", pytest.param("overlapping on a map, an arrival", marks=pytest.mark.slow)],
)
def test_a_plant_dies_even_where_no_species_can_settle(name, engine):
    scenario = changed(EVERY_WORLD[name])
    setup = scenario.setup
    assert not setup.habitats.tolerates[:, -1].any()
    harshest = setup.grid.habitat.argmax() if setup.is_local else -1
    with start(scenario, engine) as run:
        counts = 0 * run.get_counts()
        counts[harshest, 0] = 1
        run.set_counts(counts)
        run.advance(np.array([20.0]))
        assert not run.get_counts()[harshest].any()


def test_mesa_keeps_the_agents_that_need_not_change():
    with start(changed(EVERY_WORLD["stages on a map"]), "mesa") as run:
        others = {agent for agent in run.agents if agent.species == 1}
        run.set_counts(run.get_counts() * np.array([0, 1])[:, None])
        assert set(run.agents) == others


def test_a_users_community_can_be_set_and_a_users_engine_says_what_it_lacks():
    setup = changed(RICKER).setup
    with closing(RickerModel(setup, 1)) as model:
        model.set_counts([[[3], [0]]])
        assert model.census().tolist() == [[3], [0]]
    engine = RickerCounts(setup, 1)
    assert engine.get_counts().tolist() == [[[20], [50]]]
    with pytest.raises(NotImplementedError, match=r"RickerCounts cannot be set.*store_counts"):
        engine.set_counts([[[3], [0]]])
