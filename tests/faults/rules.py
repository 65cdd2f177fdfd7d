"""Simulators with one rule wrong, for `verify` to catch.

A fault is a scenario, and a function `plant(right_engine, setup, seed)` that gives a wrong engine.
"""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import seedrain
from abm import Engine
from abm.base.habitats import Habitats
from abm.stages.fast import StageCounts
from seedrain.registry.lookup import MODELS

TRIO = ("trio", {"size": 1000})
OVERLAPPING = ("trio-overlapping", {})
PAIR = ("bardon-2", {})
ALLEE = ("allee-refuge", {})
SUBLINEAR = ("invader", {"species.initial": 0.5, "introductions": [], "species.mortality": 0.1})
DIVERSE = ("sublinear-diverse", {"species.count": 8})
MEADOW = ("meadow", {})


def misread(**changes):
    """The right engine, given wrong parameters."""

    def plant(engine, setup, rng):
        wrong = {key: change(getattr(setup.parameters, key)) for key, change in changes.items()}
        return engine(replace(setup, parameters=replace(setup.parameters, **wrong)), rng)

    return plant


def last_off_by(share):
    """A change that raises the last species' value by this share."""
    return lambda values: values * np.append(np.ones(len(values) - 1), 1 + share)


def habitat_off_by_one(engine, setup, rng):
    tolerates = setup.habitats.tolerates.copy()
    tolerates[0] = np.roll(tolerates[0], 1) | tolerates[0]
    return engine(replace(setup, habitats=Habitats(setup.habitats.sizes, tolerates)), rng)


class Reordered(StageCounts):
    """The stages model in plain NumPy; `fault` names what it gets wrong, if anything."""

    def __init__(self, fault, setup, rng):
        super().__init__(setup, rng)
        self.fault = fault

    def record(self, times):
        """Go step by step through `live`, and not through the compiled loop."""
        return Engine.record(self, times)

    def live(self):
        p, rng, counts = self.parameters, self.rng, self._counts
        density = counts[:, 1] / self.setup.size
        for i, (juveniles, adults) in enumerate(counts.tolist()):
            if self.fault == "not synchronous":
                density = counts[:, 1] / self.setup.size
            survival = p.juvenile_survival[i] / (1 + p.survival_competition[i] @ density)
            fertility = p.fertility[i] / (1 + p.fertility_competition[i] @ density)
            old = rng.binomial(adults, p.adult_survival[i])
            if self.fault == "maturation first":
                maturing = rng.binomial(juveniles, p.maturation[i])
                staying = rng.binomial(juveniles - maturing, survival)
                matured = rng.binomial(maturing, p.adult_survival[i])
            else:
                staying = rng.binomial(juveniles, survival)
                matured = rng.binomial(staying, p.maturation[i])
                staying -= matured
            parents = old + matured if self.fault == "births last" else adults
            counts[i] = staying + rng.poisson(fertility * parents), old + matured


def reordered(fault):
    return lambda _, setup, rng: Reordered(fault, setup, rng)


FAULTS = {
    "`tolerance`: one fecundity 2% high": (TRIO, misread(fecundity=last_off_by(0.02))),
    "`tolerance`: a habitat off by one class": (TRIO, habitat_off_by_one),
    "`tolerance`: no seed limitation": (TRIO, misread(seed_limited=lambda _: False)),
    "overlapping: mortality 2% high": (OVERLAPPING, misread(mortality=lambda m: 1.02 * m)),
    "`stages`: one fertility 2% high": (PAIR, misread(fertility=last_off_by(0.02))),
    "`stages`: a transposed matrix": (PAIR, misread(survival_competition=np.transpose)),
    "`stages`: the wrong competitors": (PAIR, misread(competitors=lambda _: "same-stage")),
    "`stages`: maturation before survival": (PAIR, reordered("maturation first")),
    "`stages`: an update that is not synchronous": (PAIR, reordered("not synchronous")),
    "`stages`: births after deaths": (PAIR, reordered("births last")),
    "`allee`: a transposed matrix": (ALLEE, misread(competition=np.transpose)),
    "`allee`: the density factor 5% high": (ALLEE, misread(density_factor=lambda s: 1.05 * s)),
    "`allee`: the wrong mortality response": (ALLEE, misread(response=lambda _: "linear")),
    "`sublinear`: a missing death term": (SUBLINEAR, misread(mortality=lambda z: 0 * z)),
    "`sublinear`: the exponent 2% high": (DIVERSE, misread(exponent=lambda k: 1.02 * k)),
    "`meadow`: one fecundity 2% high": (MEADOW, misread(fecundity=last_off_by(0.02))),
    "`meadow`: one precocity 2% high": (MEADOW, misread(precocity=last_off_by(0.02))),
    "`meadow`: no safety in numbers": (MEADOW, misread(density_factor=lambda _: 0)),
}


@contextmanager
def planted(name, plant):
    """While this lasts, the fast engine of the scenario's model is the faulty one."""
    model = seedrain.load_scenario(name).model
    faulty = replace(model, fast=lambda setup, rng: plant(model.fast, setup, rng))
    with patch.dict(MODELS, {model.name: faulty}):
        yield


def verify_with(fault, seed, **options):
    (name, changes), plant = FAULTS[fault]
    with planted(name, plant):
        return seedrain.verify(name, set=changes, seed=seed, **options)
