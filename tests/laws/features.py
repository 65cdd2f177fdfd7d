"""The features of a scenario, apart from its years. Each is added to what the earlier ones made."""

import math
import re
from itertools import pairwise

from tests.laws.communities import COMMUNITIES
from tests.laws.drawing import (
    between,
    by_species,
    feature,
    has_map,
    has_several_species,
    is_continuous,
    is_declared,
    is_local,
    is_on_sites,
    names,
)


@feature(one=1, two=6, three=2)
def species(scenario, variant, rng):
    count = {"one": 1, "two": 2, "three": 3}[variant]
    scenario["species"]["name"] = ["ash", "birch", "cedar"][:count]


@feature(
    **dict.fromkeys(COMMUNITIES, 1) | {"annuals": 3, "declared_steps": 4, "declared_continuous": 2}
)
def model(scenario, variant, rng):
    scenario["size"] = rng.choice([25, 100, 200])
    scenario["model"], fill = COMMUNITIES[variant]
    fill(scenario, rng)
    scenario["time"] = rng.choice([4, 6] if is_continuous(scenario) else [8, 12, 24])


def _effects(scenario):
    """The matrix of competition, if the model has one."""
    keys = "competition", "fertility_competition", "interactions"
    return next(
        (scenario["parameters"][key] for key in keys if key in scenario["parameters"]), None
    )


@feature(0.4, lambda s: has_several_species(s) and _effects(s), one_sided=2, mutual=1)
def strong_competition(scenario, variant, rng):
    """It tends to exclusion if it is one-sided, and to a priority effect if it is mutual."""
    effects = _effects(scenario)
    within = effects[0][0] or 1
    effects[1][0] = round(within * rng.uniform(1.3, 2), 3)
    if variant == "mutual":
        effects[0][1] = round(within * rng.uniform(1.3, 2), 3)


def _is_declared_in_steps(scenario):
    return scenario.get("clock") == "steps"


def _has_broods(scenario):
    return scenario["model"] == "annuals" or _is_declared_in_steps(scenario)


@feature(0.35, _has_broods, cycle=5, chaos=1)
def ricker(scenario, variant, rng):
    """Alone, an annual without a seed bank cycles from a fecundity of 7.4, and is chaotic at 15."""
    low, high = (8.5, 11.5) if variant == "cycle" else (14, 22)
    scenario["species"]["fecundity"] = by_species(scenario, rng, low, high)
    if is_declared(scenario):
        scenario["rules"][0]["mean"] = "vigour * fecundity * exp(-(competition @ n))"
        scenario["species"]["mortality"] = by_species(scenario, rng, 0.9, 1)
    else:
        scenario["parameters"]["response"] = "ricker"
        scenario["species"]["germination"] = [rng.choice([0.95, 1]) for _ in names(scenario)]


@feature(0.5, is_declared, two=2, three=1)
def stages(scenario, variant, rng):
    stages = scenario["stages"] = (
        ["seed", "adult"] if variant == "two" else ["seed", "sap", "adult"]
    )
    amount = "rate" if is_continuous(scenario) else "chance"
    for rule in scenario["rules"]:
        rule.update({key: re.sub(r"\bn\b", "adult", text) for key, text in rule.items()})
    scenario["rules"][0]["bears"] = "seed"
    for stage, following in pairwise(stages):
        growth = rng.choice(["{}", f"{{}} / (1 + 0.2 * sum({stage}))"]).format(
            between(rng, 0.5, 0.8)
        )
        scenario["rules"] += [
            {"who": stage, "becomes": following, amount: growth},
            {"who": stage, "becomes": "dead", amount: between(rng, 0.05, 0.2)},
        ]
    scenario["species"]["initial_adult"] = scenario["species"].pop("initial")


@feature(0.4, _is_declared_in_steps, births_first=1, births_last=1)
def phases(scenario, variant, rng):
    births, *others = scenario["rules"]
    for rule in others if variant == "births_first" else [births]:
        rule["phase"] = 2


@feature(0.25, _has_broods)
def dispersion(scenario, variant, rng):
    table = scenario["rules"][0] if is_declared(scenario) else scenario["parameters"]
    table["dispersion"] = between(rng, 0.5, 3)


@feature(0.35, lambda s: s.get("clock") == "continuous")
def litters(scenario, variant, rng):
    births, count = scenario["rules"][0], rng.choice([2, 3])
    births |= {"count": count, "rate": f"{births['rate']} / {count}"}


@feature(0.15, is_declared)
def immigration(scenario, variant, rng):
    amount = "rate" if is_continuous(scenario) else "mean"
    scenario["rules"].append({"bears": scenario["rules"][0]["bears"], amount: "arrivals"})
    scenario["species"]["arrivals"] = [0.1] + [rng.choice([0, 0.05]) for _ in names(scenario)[1:]]


@feature(0.6, random=1, gradient=2, patches=1, raster=1, raster_with_holes=1)
def map_(scenario, variant, rng):
    shapes = [[15, 15], [15, 15], [10, 20]] if is_on_sites(scenario) else [[5, 5], [5, 5], [4, 5]]
    rows, columns = shape = rng.choice(shapes)
    if is_on_sites(scenario):
        del scenario["size"]
    if not variant.startswith("raster"):
        scenario["space"] = {"shape": shape, "stress": variant}
        return
    # Few levels, so that cells tie.
    stress = [[rng.randrange(10) / 10 for _ in range(columns)] for _ in range(rows)]
    for _ in range(3 if variant == "raster_with_holes" else 0):
        stress[rng.randrange(rows)][rng.randrange(columns)] = math.nan
    scenario["space"] = {"stress": stress}


@feature(1, has_map, wrap=3, absorb=1)
def boundary(scenario, variant, rng):
    scenario["space"]["boundary"] = variant


def _kernel(variant, rng):
    if variant == "square":
        return {"kernel": "square", "radius": 1}
    if variant == "gaussian":
        return {"kernel": "gaussian", "scale": between(rng, 0.7, 1.5)}
    weights = [[rng.choice([0, 1, 3]) for _ in range(3)] for _ in range(3)]
    weights[1][1] = 2
    return {"weights": weights}


@feature(0.5, has_map, square=2, gaussian=1, weights=1, by_species=1)
def dispersal(scenario, variant, rng):
    if variant == "by_species":
        kernels = [_kernel("square", rng), "global", _kernel("gaussian", rng)]
        scenario["space"]["dispersal"] = kernels[: len(names(scenario))]
    else:
        scenario["space"]["dispersal"] = _kernel(variant, rng)


@feature(0.35, lambda s: has_map(s) and s["model"] != "tolerance", square=2, gaussian=1, weights=1)
def neighbourhood(scenario, variant, rng):
    scenario["space"]["neighbourhood"] = _kernel(variant, rng)


@feature(0.5, is_declared, births=2, survival=1, both=1)
def stress(scenario, variant, rng):
    """The rules are not linear in stress, so their mean is not their value at the mean."""
    births, deaths = scenario["rules"][:2]
    young, dying = ("rate", "rate") if is_continuous(scenario) else ("mean", "chance")
    if variant != "survival":
        births[young] = f"({births[young]}) * 1.5 * exp(-((stress - optimum) / 0.45)^2)"
        scenario["species"]["optimum"] = by_species(scenario, rng, 0.1, 0.9)
    if variant != "births":
        deaths[dying] = f"({deaths[dying]}) * (0.5 + 0.5 * stress^2)"
    if not has_map(scenario):
        scenario["parameters"]["stress"] = between(rng, 0.3, 0.7)


@feature(0.4)
def tolerance(scenario, variant, rng):
    shares = scenario["species"]["tolerance"] = [rng.choice([0.6, 0.8, 1]) for _ in names(scenario)]
    shares[rng.randrange(len(shares))] = rng.choice([0.6, 0.8])


@feature(0.35, lambda s: has_map(s) and "tolerance" in s["species"])
def stress_limit(scenario, variant, rng):
    scenario["species"]["stress_limit"] = scenario["species"].pop("tolerance")


@feature(0.3, count=1, abundance=1)
def introductions(scenario, variant, rng):
    time = rng.choice([0.5, 1, 2.25] if is_continuous(scenario) else [1, 2, 3])
    amount = 5 if variant == "count" else 0.04
    scenario["introductions"] = [{"time": time, "species": names(scenario)[-1], variant: amount}]


@feature(0.5, lambda s: "introductions" in s and has_several_species(s))
def newcomer(scenario, variant, rng):
    """The species that is introduced is absent until then."""
    for key, values in scenario["species"].items():
        if key.startswith("initial"):
            values[-1] = 0


@feature(0.7, has_map, mixed=1, map=6, clustered=1)
def equations(scenario, variant, rng):
    scenario["equations"] = variant
    if variant == "clustered" and is_local(scenario):  # They cost the most for each step.
        scenario["time"] = min(scenario["time"], 3 if is_continuous(scenario) else 8)


@feature(0.4, even=2, uneven=1)
def record_every(scenario, variant, rng):
    """An uneven one does not divide the time."""
    if is_continuous(scenario):
        scenario["record_every"] = 0.5 if variant == "even" else 0.7
    else:
        scenario["record_every"] = rng.choice([2, 4]) if variant == "even" else 5


@feature(0.1)
def narrow_margin(scenario, variant, rng):
    """Then runs depart, and `run` looks for the causes, which is costly."""
    scenario["margin"] = 0.05
