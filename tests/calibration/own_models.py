"""Small models of someone's own, and how often `converge` tells right equations from wrong ones.

`python -m tests.calibration.own_models` prints the table, for 20 seeds.
"""

from functools import partial

import mesa
import numpy as np

import seedrain


def counts_model(start, step, rng=None, has_agent=False, **settings):
    """Counts that begin as `start(size)`, and move on by `step(counts, size, rng)`.

    One idle agent is enough to get the shorter ladder of a model with agents.
    """

    class Counts(mesa.Model):
        def __init__(self, size, seed):
            super().__init__(rng=seed if rng is None else rng)
            self.size, self.counts = size, np.array(start(size))
            if has_agent:
                mesa.Agent(self)

        def step(self):
            self.counts = np.array(step(self.counts, self.size, self.rng))

    return seedrain.OwnModel(Counts, lambda m: m.counts / m.size, **{"seed": 1} | settings)


def poisson_map(rule, equations=None, start=(0.5,), **settings):
    """Each generation is Poisson about `rule`. The `equations` are that rule, unless given."""
    return counts_model(
        lambda size: np.rint(size * np.array(start)),
        lambda counts, size, rng: rng.poisson(size * np.asarray(rule(counts / size))),
        map=equations or rule,
        **settings,
    )


def beverton_holt(births=2.0, capacity=1.0):
    return lambda x: births * x / (1 + x / capacity)


def ricker(rate):
    return lambda x: x * np.exp(rate * (1 - x))


def delayed_logistic(rate):
    """Above a rate of 2 it follows a closed curve, with no fixed period."""
    return lambda x: [rate * x[0] * max(1 - x[1], 0), x[0]]


def _decline(survival, **settings):
    step = lambda n, _, rng: rng.binomial(n, 0.7)  # noqa: E731
    return counts_model(lambda size: [size], step, map=lambda x: survival * x, **settings)


# Each takes the factor by which one number in the equations is off, and settings.
MODELS = {
    "Beverton-Holt; capacity": lambda off, **s: poisson_map(
        beverton_holt(), beverton_holt(capacity=off), **s
    ),
    "Ricker at rest; rate": lambda off, **s: poisson_map(ricker(0.8), ricker(0.8 * off), **s),
    "Ricker, 2-cycle; rate": lambda off, **s: poisson_map(ricker(2.3), ricker(2.3 * off), **s),
    "Ricker, 4-cycle; rate": lambda off, **s: poisson_map(ricker(2.58), ricker(2.58 * off), **s),
    "delayed logistic, limit cycle; rate": lambda off, **s: poisson_map(
        delayed_logistic(2.05), delayed_logistic(2.05 * off), (0.4, 0.4), **s
    ),
    "decline; survival": lambda off, **s: _decline(0.7 * off, **s),
}
MODELS |= {
    f"{name}; on the ladder for agents": partial(MODELS[name], has_agent=True)
    for name in (
        "Beverton-Holt; capacity",
        "Ricker at rest; rate",
        "Ricker, 2-cycle; rate",
        "decline; survival",
    )
}


def passes(model, off, seeds):
    return sum(seedrain.converge(MODELS[model](off, seed=s), workers=1).converges for s in seeds)


if __name__ == "__main__":
    print("| Model; the number that is off | Right equations pass | 5% off passes |\n|---|---|---|")
    for name in MODELS:
        right, wrong = (passes(name, off, range(10, 210, 10)) for off in (1, 1.05))
        print(f"| {name} | {right} of 20 | {wrong} of 20 |", flush=True)
