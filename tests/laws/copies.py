"""The rules of built-in models, declared as their pages state them."""

from copy import deepcopy

from tests.laws.law import require


def annuals(species, parameters):
    seeds = "fecundity / (1 + competition @ plant)"
    if parameters.pop("response", None) == "ricker":
        seeds = "fecundity * exp(-(competition @ plant))"
    brood = {"dispersion": parameters.pop("dispersion")} if "dispersion" in parameters else {}
    species["initial_seed"] = species.pop("initial")
    rules = [
        {"who": "seed", "becomes": "plant", "chance": "germination"},
        {"who": "seed", "becomes": "dead", "chance": "(1 - germination) * (1 - seed_survival)"},
        {"who": "plant", "bears": "seed", "mean": seeds, "phase": 2, **brood},
        {"who": "plant", "becomes": "dead", "chance": 1, "phase": 2},
    ]
    return {"clock": "steps", "stages": ["plant", "seed"], "rules": rules}


def stages(species, parameters):
    rivals = "juvenile" if parameters.pop("competitors") == "same-stage" else "adult"
    survival = f"juvenile_survival / (1 + survival_competition @ {rivals})"
    young = "fertility / (1 + fertility_competition @ adult)"
    species["initial_juvenile"] = species.pop("initial_juveniles")
    species["initial_adult"] = species.pop("initial_adults")
    rules = [
        {"who": "adult", "bears": "juvenile", "mean": young},
        {"who": "adult", "becomes": "dead", "chance": "1 - adult_survival"},
        {"who": "juvenile", "becomes": "adult", "chance": f"maturation * {survival}"},
        {"who": "juvenile", "becomes": "dead", "chance": f"1 - {survival}"},
    ]
    return {"clock": "steps", "stages": ["juvenile", "adult"], "rules": rules}


def _births_and_deaths(births, deaths):
    rules = [
        {"who": "n", "bears": "n", "rate": births},
        {"who": "n", "becomes": "dead", "rate": deaths},
    ]
    return {"clock": "continuous", "rules": rules}


def lotka_volterra(species, parameters):
    return _births_and_deaths(
        "turnover + max(growth, 0) + max(interactions, 0) @ n",
        "turnover + max(-growth, 0) + max(-interactions, 0) @ n",
    )


def allee(species, parameters):
    require("interference" not in parameters, "a declared share of mates is 0 / 0 where none live")
    return _births_and_deaths("1", "competition @ n + mortality / (1 + density_factor * n)")


def sublinear(species, parameters):
    require("capacity" in parameters, "a declared rate may not be infinite where none live")
    return _births_and_deaths("growth", "mortality + growth * n / capacity + competition @ n")


COPIES = {
    "annuals": annuals,
    "stages": stages,
    "lotka-volterra": lotka_volterra,
    "allee": allee,
    "sublinear": sublinear,
}


def as_declared(scenario):
    require(scenario["model"] in COPIES, "the model has no declared copy")
    copy = deepcopy(scenario)
    rules = COPIES[scenario["model"]](copy["species"], copy["parameters"])
    return copy | rules | {"model": "declared", "by_stage": False}
