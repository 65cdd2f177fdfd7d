"""Communities and statistical tests that the test files share.

Every statistical test here rejects a correct simulator with chance LEVEL at most, over all of
its comparisons together (Bonferroni).
"""

import numpy as np
from scipy import stats

import seedrain
from seedrain.execution.ensemble import simulate

LEVEL = 1e-3

TRIO = {
    "model": "tolerance",
    "seed": 1,
    "species": {
        "name": ["hardy", "middling", "fecund"],
        "tolerance": [0.97, 0.7, 0.45],
        "fecundity": [10, 40, 80],
    },
}

PAIR = {
    "model": "stages",
    "seed": 1,
    "species": {
        "fertility": [30, 25],
        "maturation": [0.7, 0.8],
        "juvenile_survival": [0.5, 0.4],
        "adult_survival": [0.5, 0.6],
    },
    "parameters": {
        "fertility_competition": [[0.1, 0.05], [0.06, 0.1]],
        "survival_competition": [[0.1, 0.06], [0.06, 0.1]],
    },
}


def changed(base, **changes):
    """A loaded scenario. In the keys of `changes`, "__" stands for a dot."""
    return seedrain.load_scenario(base, set={k.replace("__", "."): v for k, v in changes.items()})


def runs(base, engine="fast", **changes):
    """Abundances (replicate, time, species, stage)."""
    return simulate(changed(base, **changes), engine, workers=1).abundance


def _p_value(z, freedom):
    z = np.abs(z[~np.isnan(z)])
    return min(1, 2 * z.size * stats.t.sf(z.max(), freedom))


def p_mean(sample, expected):
    """That the columns of `sample` have the `expected` means."""
    with np.errstate(invalid="ignore", divide="ignore"):
        z = np.round(sample.mean(axis=0) - expected, 12) / np.round(stats.sem(sample), 14)
    return _p_value(np.atleast_1d(z), len(sample) - 1)


def p_same(first, second):
    """That two ensembles have the same means and the same variances, at each time after the start.

    Under that hypothesis the runs are exchangeable, so each comparison uses their pooled spread.
    """
    pooled = np.concatenate([first, second])[:, 1:]
    features = np.stack([pooled, (pooled - pooled.mean(axis=0)) ** 2], axis=1)
    features = features[:, np.ptp(features, axis=0) > 1e-12]
    difference = features[: len(first)].mean(axis=0) - features[len(first) :].mean(axis=0)
    error = features.std(axis=0, ddof=1) * np.sqrt(1 / len(first) + 1 / len(second))
    return _p_value(difference / error, len(pooled) - 2)
