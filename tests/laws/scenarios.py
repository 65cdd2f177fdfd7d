"""The generator: a small scenario for each number."""

import tests.laws.features
import tests.laws.years  # noqa: F401  Importing them registers the features, in this order.
from tests.laws.drawing import FEATURES, stream

REPLICATES = 32
"""With fewer, a rank test of two ensembles could hardly reach the level of the laws."""
WIDE_MARGIN = 0.6
"""Most small communities stay within this, so that `run` seldom looks for causes."""


def draw(number):
    """The scenario, and the variant of each feature that it has."""
    scenario = {
        "seed": number,
        "replicates": REPLICATES,
        "margin": WIDE_MARGIN,
        "species": {},
        "parameters": {},
    }
    variants = {}
    for feature in FEATURES:
        rng = stream(number, feature.name)
        if rng.random() < feature.share and feature.needs(scenario):
            [variant] = rng.choices(list(feature.variants), list(feature.variants.values()))
            feature.add(scenario, variant, rng)
            variants[feature.name] = variant
    return scenario, variants


def scenario(number):
    """A plain dictionary, which the number alone decides."""
    return draw(number)[0]


def describe(number):
    variants = draw(number)[1].items()
    return ", ".join(
        name if variant == "yes" else f"{name}={variant}" for name, variant in variants
    )
