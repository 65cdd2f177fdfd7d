"""How features are registered and drawn, and what they ask about a scenario."""

import random
from collections.abc import Callable
from dataclasses import dataclass

SITE_MODELS = ("tolerance", "meadow")
KERNELS = ("dispersal", "neighbourhood")


@dataclass(frozen=True)
class Feature:
    name: str
    add: Callable[[dict, str, random.Random], None]
    variants: dict[str, float]
    share: float
    needs: Callable[[dict], object]


FEATURES: list[Feature] = []


def feature(share=1.0, needs=lambda scenario: True, **variants):
    """Register `add(scenario, variant, rng)`, which changes the scenario in place.

    Features are added in the order in which they are registered. A feature goes to this `share`
    of the scenarios that have what it `needs`. The `variants` are names with their weights.
    """

    def register(add):
        name = add.__name__.rstrip("_")
        FEATURES.append(Feature(name, add, variants or {"yes": 1}, share, needs))
        return add

    return register


def stream(number, purpose):
    """Each purpose has random numbers of its own, so a new one leaves the others as they were."""
    return random.Random(f"{number} {purpose}")


def between(rng, low, high):
    return round(rng.uniform(low, high), 3)


def by_species(scenario, rng, low, high):
    return [between(rng, low, high) for _ in names(scenario)]


def names(scenario):
    return scenario["species"]["name"]


def has_several_species(scenario):
    return len(names(scenario)) > 1


def is_declared(scenario):
    return scenario["model"] == "declared"


def is_on_sites(scenario):
    return scenario["model"] in SITE_MODELS


def is_continuous(scenario):
    return (
        scenario["model"] in ("allee", "sublinear", "lotka-volterra")
        or scenario.get("clock") == "continuous"
        or scenario["parameters"].get("generations") == "overlapping"
    )


def has_map(scenario):
    return "space" in scenario


def is_local(scenario):
    return any(scenario.get("space", {}).get(key, "global") != "global" for key in KERNELS)


def has_stress_in_rules(scenario):
    return "stress" in str(scenario.get("rules"))


def has_years(scenario):
    return "environment" in scenario


def has_year_types(scenario):
    return "types" in scenario.get("environment", {})


def has_noise(scenario):
    return "noise" in scenario.get("environment", {})


def has_random_years(scenario):
    return has_noise(scenario) or (
        has_years(scenario) and "sequence" not in scenario["environment"]
    )


def shares_years(scenario):
    return scenario.get("environment", {}).get("shared", True)


def main_trait(scenario):
    """The trait that years and sweeps change."""
    traits = {
        "stages": "fertility",
        "allee": "mortality",
        "sublinear": "growth",
        "lotka-volterra": "growth",
    }
    return traits.get(scenario["model"], "fecundity")
