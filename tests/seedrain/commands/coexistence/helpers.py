"""Small scenarios and summaries that the tests of `coexistence` share."""

import numpy as np
from scipy.stats import chi2

import seedrain
from seedrain.analysis.invasibility.summary import summarise


def scenario(model, species, parameters=(), **more):
    keys = {"model": model, "species": species, "parameters": dict(parameters)}
    return {"time": 50, "size": 100, "seed": 1} | keys | more


def volterra(growth, matrix, **more):
    return scenario("lotka-volterra", {"growth": growth}, {"interactions": matrix}, **more)


def annuals(fecundity, competition, germination=1, seed_survival=0, response=None, **more):
    species = {"fecundity": fecundity, "germination": germination, "seed_survival": seed_survival}
    parameters = {"competition": competition, "response": response or "beverton-holt"}
    return scenario("annuals", species, parameters, **more)


def summary(given, **options):
    return summarise(seedrain.load_scenario(given, **options), precise=True)


def mutual(found):
    return found["growth_when_rare"][[0, 1], [1, 0]]


def are_honest(z):
    return chi2.ppf(0.001, len(z)) < np.square(z).sum() < chi2.ppf(0.999, len(z))
