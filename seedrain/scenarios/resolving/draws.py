"""Random traits and interactions, drawn from the scenario's seed."""

import math

import numpy as np

from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.base.errors import suggest
from seedrain.registry.model import Model
from seedrain.scenarios.reading.schema import Draw, parse
from seedrain.scenarios.reading.source import Document, Source

_NEGLIGIBLE = 1e-12
"""A mean this small, or an sd this small beside the mean, counts as zero: we would divide by it."""


def draw(value: Document, shape: tuple[int, ...], key: str, source: Source) -> Array:
    """Independent random values for the table `{ random = ... }` at the scenario's `key`.

    `mean` and `sd` are those of the values themselves, also for a lognormal distribution.
    """
    table = parse(Draw, value, source, key)
    source.has_drawn = True
    rng = seeds.community(source.seed, key)
    given = table.model_dump(exclude_none=True, exclude={"random", "diagonal"})
    if table.random == "uniform" and given.keys() == {"low", "high"}:
        if not 0 <= given["high"] - given["low"] < math.inf:
            raise source.refusal(key, "high is below low; swap them")
        values = rng.uniform(given["low"], given["high"], shape)
    elif given.keys() == {"mean", "sd"}:
        if table.random in ("gamma", "lognormal") and given["mean"] <= _NEGLIGIBLE:
            raise source.refusal(f"{key}.mean", f"{table.random} values are positive; raise it")
        values = _draw_with_moments(table.random, given["mean"], given["sd"], shape, rng)
    else:
        wanted = "mean and sd, or low and high" if table.random == "uniform" else "mean and sd"
        raise source.refusal(key, f"a {table.random} draw needs its numbers; give {wanted}")
    if table.diagonal is not None:
        if len(shape) != 2:
            raise source.refusal(f"{key}.diagonal", "only a matrix has a diagonal; remove it")
        np.fill_diagonal(values, table.diagonal)
    return values


def _draw_with_moments(
    distribution: str, mean: float, sd: float, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    if distribution == "normal" or sd <= _NEGLIGIBLE * abs(mean):
        return rng.normal(mean, sd, shape)
    if distribution == "uniform":
        return mean + sd * math.sqrt(3) * rng.uniform(-1, 1, shape)
    if distribution == "gamma":
        return rng.gamma((mean / sd) ** 2, sd**2 / mean, shape)
    variance = math.log1p((sd / mean) ** 2)  # of the logarithm
    return rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance), shape)


def draw_pool(name: object, model: Model, species: int, source: Source) -> Document:
    """Draw the named random community of the model's paper. Returns its traits and parameters."""
    if not model.pools:
        example = 'give a key a draw, such as { random = "normal", mean = 1, sd = 0.1 }'
        raise source.refusal("species.random", f"{model.name} has no named communities; {example}")
    if not isinstance(name, str) or name not in model.pools:
        raise source.refusal("species.random", f"unknown community. {suggest(name, model.pools)}")
    if species == 1:
        raise source.refusal("species.count", "a random community needs it; give 2 or more")
    source.has_drawn = True
    return model.pools[name](species, seeds.community(source.seed, "species.random"))
