"""Random small communities of the five models, rich in what is hard for the analyses.

There are big broods, twins, biennials, cycles, declines, Allee effects, runs that stop, maps, and
coarse records.
"""

import numpy as np


def tolerance(rng, count):
    species = {
        "tolerance": np.sort(rng.uniform(0.3, 1, count))[::-1],
        "fecundity": np.sort(np.exp(rng.uniform(0.5, 4, count))),
    }
    parameters = {"seed_limited": bool(rng.random() < 0.7)}
    if rng.random() < 0.2:  # The last two are twins.
        for values in species.values():
            values[-1] = values[-2]
    if rng.random() < 0.3:
        parameters |= {"generations": "overlapping", "recruitment": rng.uniform(3, 8)}
    return species, parameters, 30, 400


def stages(rng, count):
    fertility, is_biennial = np.exp(rng.uniform(1, 4.5, count)), rng.random() < 0.3
    species = {
        "fertility": fertility,
        "maturation": 1 if is_biennial else rng.uniform(0.3, 1, count),
        "juvenile_survival": np.minimum(rng.uniform(0.7, 6, count) / fertility, 0.9),
        "adult_survival": 0 if is_biennial else rng.uniform(0, 0.7, count),
        "initial_juveniles": 0 if is_biennial else 5,
        "initial_adults": 5,
    }
    parameters = {
        "fertility_competition": _matrix(rng, count, 0.1, 0, 0.1),
        "survival_competition": _matrix(rng, count, 0.05, 0, 0.05),
        "competitors": str(rng.choice(["adults", "same-stage"])),
    }
    return species, parameters, 1, 200


def allee(rng, count):
    species = {"mortality": rng.uniform(0.1, 0.9, count), "initial": 1}
    parameters = {
        "density_factor": rng.choice([0, 2, 10]),
        "competition": _matrix(rng, count, 1, 0, 0.7),
        "interference": rng.choice([0, 0, 0.02]),
    }
    return species, parameters, 10, 200


def sublinear(rng, count):
    species = {"growth": rng.uniform(0.7, 1.5, count), "mortality": rng.uniform(0, 0.9, count)}
    parameters, kind = {"competition": _matrix(rng, count, 0, 0, 0.9)}, rng.random()
    if kind < 0.5:
        parameters["capacity"] = 1
    elif kind < 0.8:
        parameters |= {"exponent": rng.uniform(0.5, 0.9), "self_competition": 1}
    else:  # Each grows for ever, or declines.
        species["mortality"] = rng.uniform(0.8, 1.2, count)
        parameters = {"exponent": 1}
    return species | {"initial": 1}, parameters, 8, 200


def meadow(rng, count):
    species = {
        "tolerance": np.sort(rng.uniform(0.3, 1, count))[::-1],
        "fecundity": np.sort(np.exp(rng.uniform(1, 4, count))),
        "precocity": rng.uniform(0, 1, count),
        "maturation": rng.uniform(0.3, 1, count),
        "juvenile_survival": rng.uniform(0.3, 0.9, count),
        "adult_survival": rng.uniform(0, 0.8, count),
    }
    parameters = {
        "fertility_competition": rng.uniform(0, 1),
        "density_factor": rng.choice([0, 1]),
        "exponent": rng.choice([0.8, 1, 1, 1.2]),
    }
    return species, parameters, 30, 1000


MODELS = (tolerance, stages, allee, sublinear, meadow)


def _matrix(rng, count, diagonal, low, high):
    return np.where(np.eye(count), diagonal, rng.uniform(low, high, (count, count)))


def community(number):
    """Scenarios for `extinction` and for `invasion`, and the invasion's options."""
    rng, model = np.random.default_rng([number, 11]), MODELS[number % len(MODELS)]
    count = int(rng.integers(2, 4))
    *tables, small, large = model(rng, count)
    species, parameters = ({k: np.asarray(v).tolist() for k, v in t.items()} for t in tables)
    species["name"] = list("abc"[:count])
    common = {"model": model.__name__, "species": species, "parameters": parameters, "time": 40}
    losing = common | {"size": small, "record_every": int(rng.choice([1, 10, 40]))}
    invaded = common | {"size": large, "record_every": losing["record_every"]}
    if parameters == {"exponent": 1}:
        losing["ceiling"] = 100
        invaded["species"] = species | {"growth": [0.5] * (count - 1) + species["growth"][-1:]}
    if model in (tolerance, meadow) and rng.random() < 0.2:
        for scenario, side in ((losing, 6), (invaded, 24)):
            kernel = {"kernel": "square", "radius": 1}
            scenario["space"] = {"shape": [side, side], "stress": "gradient", "dispersal": kernel}
            del scenario["size"]
    options = {"species": species["name"][-1], "founders": int(rng.choice([1, 1, 3]))}
    return losing, invaded, options
