"""A small random community of each model. Abundances are near 1, or shares of the sites."""

from tests.laws.drawing import between, by_species, names

SITES = 225
"""15 x 15, so that shares in fifths are whole sites."""


def competition(scenario, rng, scale=1.0):
    """A matrix in which each species limits itself more than others."""
    everyone = range(len(names(scenario)))
    return [
        [round(scale * (1 if i == j else rng.uniform(0.1, 0.7)), 3) for j in everyone]
        for i in everyone
    ]


def _starts(scenario, rng, values=(0.4, 0.8, 1.2)):
    """These are whole individuals at every size that is drawn."""
    return [rng.choice(values) for _ in names(scenario)]


def tolerance(scenario, rng):
    scenario["size"] = SITES
    scenario["species"] |= {
        "fecundity": by_species(scenario, rng, 2, 9),
        "initial": _starts(scenario, rng, (0.04, 0.08, 0.16)),
    }
    scenario["parameters"]["seed_limited"] = rng.random() < 0.8


def overlapping(scenario, rng):
    tolerance(scenario, rng)
    scenario["parameters"] = {"generations": "overlapping", "mortality": between(rng, 0.4, 1)}
    if rng.random() < 0.6:
        scenario["parameters"]["recruitment"] = between(rng, 1.5, 3)


def meadow(scenario, rng):
    scenario["size"] = SITES
    scenario["species"] |= {
        "fecundity": by_species(scenario, rng, 4, 12),
        "precocity": by_species(scenario, rng, 0, 1),
        "maturation": by_species(scenario, rng, 0.4, 1),
        "juvenile_survival": by_species(scenario, rng, 0.6, 1),
        "adult_survival": by_species(scenario, rng, 0, 0.6),
        "initial_adults": _starts(scenario, rng, (0.04, 0.08, 0.16)),
    }
    scenario["parameters"] |= {
        "fertility_competition": competition(scenario, rng, 4),
        "survival_competition": competition(scenario, rng),
        "competitors": rng.choice(["adults", "same-stage"]),
        "density_factor": rng.choice([0, 0, 2]),
    }


def stages(scenario, rng):
    scenario["species"] |= {
        "fertility": by_species(scenario, rng, 3, 8),
        "maturation": by_species(scenario, rng, 0.4, 0.9),
        "juvenile_survival": by_species(scenario, rng, 0.4, 0.9),
        "adult_survival": by_species(scenario, rng, 0.1, 0.6),
        "initial_juveniles": _starts(scenario, rng),
        "initial_adults": _starts(scenario, rng),
    }
    scenario["parameters"] |= {
        "fertility_competition": competition(scenario, rng, 2),
        "survival_competition": competition(scenario, rng, 0.3),
        "competitors": rng.choice(["adults", "same-stage"]),
    }


def annuals(scenario, rng):
    has_bank = [rng.random() < 0.6 for _ in names(scenario)]
    scenario["species"] |= {
        "fecundity": by_species(scenario, rng, 2.5, 7),
        "germination": [between(rng, 0.4, 0.9) if bank else 1 for bank in has_bank],
        "seed_survival": by_species(scenario, rng, 0.2, 0.8),
        "initial": _starts(scenario, rng),
    }
    scenario["parameters"]["competition"] = competition(scenario, rng, 2)


def allee(scenario, rng):
    scenario["species"] |= {
        "mortality": by_species(scenario, rng, 0.2, 0.6),
        "initial": _starts(scenario, rng),
    }
    scenario["parameters"] |= {
        "competition": competition(scenario, rng),
        "density_factor": rng.choice([0, 2, 6]),
    }
    if rng.random() < 0.4:
        scenario["parameters"]["interference"] = competition(scenario, rng)


def sublinear(scenario, rng):
    scenario["species"] |= {
        "growth": by_species(scenario, rng, 0.7, 1.4),
        "mortality": by_species(scenario, rng, 0.1, 0.4),
        "initial": _starts(scenario, rng),
    }
    effects = competition(scenario, rng, 0.6)
    for i, row in enumerate(effects):
        row[i] = 0
    scenario["parameters"]["competition"] = effects
    if rng.random() < 0.6:
        scenario["parameters"]["capacity"] = by_species(scenario, rng, 1, 2)
    else:
        scenario["parameters"] |= {"exponent": between(rng, 0.5, 0.8), "self_competition": 0.4}


def lotka_volterra(scenario, rng):
    scenario["species"] |= {
        "growth": by_species(scenario, rng, 0.6, 1.3),
        "turnover": rng.choice([0, 0.3]),
        "initial": _starts(scenario, rng),
    }
    effects = scenario["parameters"]["interactions"] = competition(scenario, rng, -1)
    if len(effects) > 1 and rng.random() < 0.3:  # The last species eats the first.
        scenario["species"]["growth"][-1] = -between(rng, 0.1, 0.4)
        effects[-1][0], effects[-1][-1] = between(rng, 0.5, 1), -0.3


def declared(scenario, rng, clock):
    """One stage. The first rule is its births and the second its deaths; features add to them."""
    scenario["clock"] = clock
    scenario["species"] |= {"mortality": by_species(scenario, rng, 0.25, 0.45)}
    scenario["parameters"] |= {"competition": competition(scenario, rng, 2), "vigour": 1.1}
    births = "vigour * fecundity / (1 + competition @ n)"
    if clock == "steps":
        amounts = {"mean": births}, {"chance": "mortality"}
    elif rng.random() < 0.5:
        amounts = {"rate": births}, {"rate": "mortality"}
    else:
        amounts = {"rate": "vigour * fecundity"}, {"rate": "mortality + competition @ n / 2"}
    scenario["rules"] = [
        {"who": "n", "bears": "n", **amounts[0]},
        {"who": "n", "becomes": "dead", **amounts[1]},
    ]
    scenario["species"] |= {
        "fecundity": by_species(scenario, rng, 1, 2.2),
        "initial": _starts(scenario, rng),
    }


COMMUNITIES = {
    "tolerance": ("tolerance", tolerance),
    "tolerance_overlapping": ("tolerance", overlapping),
    "meadow": ("meadow", meadow),
    "stages": ("stages", stages),
    "annuals": ("annuals", annuals),
    "allee": ("allee", allee),
    "sublinear": ("sublinear", sublinear),
    "lotka_volterra": ("lotka-volterra", lotka_volterra),
    "declared_steps": ("declared", lambda scenario, rng: declared(scenario, rng, "steps")),
    "declared_continuous": (
        "declared",
        lambda scenario, rng: declared(scenario, rng, "continuous"),
    ),
}
