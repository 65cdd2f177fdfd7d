"""The features of years that differ."""

from tests.laws.drawing import (
    between,
    feature,
    has_random_years,
    has_year_types,
    has_years,
    is_continuous,
    is_declared,
    main_trait,
)


@feature(0.42, sequence=4, chances=1, transitions=1)
def year_types(scenario, variant, rng):
    trait = main_trait(scenario)
    usual = scenario["species"][trait]
    dry = [round(value * rng.choice([0.3, 0.6, 1.5]), 3) for value in usual]
    wet = between(rng, 0.3, 0.7)
    orders = {
        "sequence": rng.choice(
            [["wet", "dry"], ["wet", "wet", "dry"], ["dry", "wet", "dry", "dry"]]
        ),
        "chances": {"wet": wet, "dry": round(1 - wet, 3)},
        "transitions": [[0.7, 0.3], [wet, round(1 - wet, 3)]],
    }
    types = {"wet": {}, "dry": {f"species.{trait}": dry}}
    scenario["environment"] = {"types": types, variant: orders[variant]}


@feature(0.35, lambda s: has_year_types(s) and main_trait(s) in ("fecundity", "fertility"))
def barren_years(scenario, variant, rng):
    """In dry years the last species has no young."""
    scenario["environment"]["types"]["dry"][f"species.{main_trait(scenario)}"][-1] = 0


@feature(0.25, has_year_types)
def rare_dry_years(scenario, variant, rng):
    """A run may then end before it has met one."""
    orders = {
        "sequence": ["wet"] * 15 + ["dry"],
        "chances": {"wet": 0.94, "dry": 0.06},
        "transitions": [[0.95, 0.05], [0.7, 0.3]],
    }
    years = scenario["environment"]
    years |= {key: order for key, order in orders.items() if key in years}


@feature(0.1, independent=1, correlated=1, autocorrelated=1)
def noise(scenario, variant, rng):
    noise = {"key": f"species.{main_trait(scenario)}", "log_sd": between(rng, 0.1, 0.4)}
    if min(scenario["species"][main_trait(scenario)]) < 0:
        noise["sd"] = noise.pop("log_sd") / 2
    if variant == "correlated":
        noise["correlation"] = rng.choice([-0.4, 0.5])
    if variant == "autocorrelated":
        noise["autocorrelation"] = 0.5
    scenario.setdefault("environment", {})["noise"] = [noise]


@feature(0.25, has_year_types)
def types_only_trait(scenario, variant, rng):
    """Every type of year gives a trait that the scenario itself lacks."""
    trait = main_trait(scenario)
    scenario["environment"]["types"]["wet"][f"species.{trait}"] = scenario["species"].pop(trait)


@feature(0.25, lambda s: has_year_types(s) and is_declared(s))
def types_only_parameter(scenario, variant, rng):
    types = scenario["environment"]["types"]
    types["wet"]["parameters.vigour"] = scenario["parameters"].pop("vigour")
    types["dry"]["parameters.vigour"] = between(rng, 0.7, 1.3)


@feature(0.5, has_years)
def interval(scenario, variant, rng):
    lengths = [0.5, 1.5, 2] if is_continuous(scenario) else [2, 3]
    scenario["environment"]["interval"] = rng.choice(lengths)


@feature(0.3, has_random_years)
def own_years(scenario, variant, rng):
    """The equations are then solved for each replicate, so there are fewer."""
    scenario["environment"]["shared"] = False
    scenario["replicates"] = 6
