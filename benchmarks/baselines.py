"""The spatial models as a careful user would write them in NumPy and SciPy.

Whole-array operations in 32-bit floats, with few random numbers and no Python loop over sites.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter

from abm.base.kernels import offsets


def smoother(kernel, shape):
    """On a torus: running sums for a square, and otherwise Fourier transforms."""
    if kernel.shape == "square":
        return lambda layer: uniform_filter(layer, 2 * kernel.reach + 1, mode="wrap")
    down, across, chance = offsets(kernel, shape, True)
    weights = np.zeros(shape, dtype=np.float32)
    weights[down, across] = chance
    spectrum = fft.rfft2(weights).real

    def smooth(layer):
        product = fft.rfft2(layer)
        product *= spectrum
        return fft.irfft2(product, shape, overwrite_x=True)

    return smooth


def single(values):
    return np.asarray(values, dtype=np.float32)


def lottery(rain, rng):
    """Winners from the `rain` (species, ...), which is overwritten. Past the last is empty."""
    for i in range(1, len(rain)):
        rain[i] += rain[i - 1]
    total = np.maximum(rain[-1], 1e-30)
    ticket = rng.random(total.shape, dtype=np.float32) * total / -np.expm1(-total)
    return (ticket >= rain).sum(axis=0, dtype=np.int8)


class NumpyTolerance:
    def __init__(self, setup, engine):
        self.occupant = engine.occupant().astype(np.int8)
        tolerates = setup.habitats.tolerates[:, setup.space.habitat]
        self.weight = np.ascontiguousarray(
            single(setup.parameters.fecundity)[:, None, None] * tolerates
        )
        self.rain = np.empty_like(self.weight)
        self.disperse = smoother(setup.space.dispersal[0], setup.space.shape)
        self.rng = np.random.default_rng(1)

    def step(self):
        for i, weight in enumerate(self.weight):
            np.multiply(self.disperse(single(self.occupant == i)), weight, out=self.rain[i])
        self.occupant = lottery(self.rain, self.rng)
        return [np.count_nonzero(self.occupant == i) for i in range(len(self.rain))]


class NumpyMeadow:
    """Rates are worked out only where a plant stands, and lotteries only on empty sites."""

    def __init__(self, setup, engine):
        self.p, space = setup.parameters, setup.space
        self.kinds = engine.kinds.astype(np.int8)  # 2 x species + stage, or -1
        self.tolerates = np.ascontiguousarray(setup.habitats.tolerates[:, space.habitat.ravel()])
        self.disperse = smoother(space.dispersal[0], space.shape)
        self.feel = smoother(space.neighbourhood, space.shape)
        self.rng = np.random.default_rng(1)

    def step(self):
        p, rng, kinds, species = self.p, self.rng, self.kinds.reshape(-1), range(self.p.species)
        density = np.stack([self.feel(single(self.kinds == 2 * i + 1)).ravel() for i in species])
        rain = []
        for i in species:
            young, old = (np.flatnonzero(kinds == 2 * i + stage) for stage in (0, 1))
            around = density.take(old, axis=1)
            crop = np.zeros(self.kinds.shape, dtype=np.float32)
            crop.reshape(-1)[old] = (float(p.fecundity[i]) * around[i] ** (p.exponent - 1)) / (
                1 + single(p.fertility_competition[i]) @ around
            )
            rain.append(self.disperse(crop).ravel())
            mortality = float(1 - p.adult_survival[i]) / (1 + p.density_factor * around[i])
            kinds[old.compress(rng.random(len(old), dtype=np.float32) < mortality)] = -1
            crowding = 1 + single(p.survival_competition[i]) @ density.take(young, axis=1)
            fate = (
                rng.random(len(young), dtype=np.float32) * crowding / float(p.juvenile_survival[i])
            )
            kinds[young] = (fate < 1) * np.int8(2 * i + 1) + (fate < p.maturation[i]) - 1
        gaps = np.flatnonzero(kinds < 0)
        won = lottery(np.stack([rain[i][gaps] * self.tolerates[i][gaps] for i in species]), rng)
        adult = rng.random(len(gaps), dtype=np.float32) < single([*p.precocity, 0]).take(won)
        kinds[gaps] = np.where(won < p.species, 2 * won + adult, -1)
        return [np.count_nonzero(kinds == kind) for kind in range(2 * p.species)]


class NumpyStages:
    def __init__(self, setup, engine):
        self.p, self.area, space = setup.parameters, setup.cell_area, setup.space
        self.juveniles, self.adults = engine.cell_counts().transpose(3, 2, 0, 1).copy()
        self.disperse = smoother(space.dispersal[0], space.shape)
        self.feel = smoother(space.neighbourhood, space.shape)
        self.rng = np.random.default_rng(1)

    def step(self):
        p, rng, adults = self.p, self.rng, single(self.adults)
        density = np.stack([self.feel(layer) for layer in adults])
        on_fertility, on_survival = (
            1 + np.tensordot(single(matrix / self.area), density, 1)
            for matrix in (p.fertility_competition, p.survival_competition)
        )
        for i in range(p.species):
            young = self.disperse(float(p.fertility[i]) * adults[i] / on_fertility[i])
            survivors = rng.binomial(self.juveniles[i], p.juvenile_survival[i] / on_survival[i])
            matured = rng.binomial(survivors, p.maturation[i])
            self.juveniles[i] = survivors - matured + rng.poisson(np.maximum(young, 0))
            self.adults[i] = matured + rng.binomial(self.adults[i], p.adult_survival[i])
        return np.stack([self.juveniles.sum(axis=(1, 2)), self.adults.sum(axis=(1, 2))], axis=1)
