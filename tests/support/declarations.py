"""Declared life cycles that the test files share."""

from hypothesis import strategies as st


def becomes(who, what, **amount):
    return {"who": who, "becomes": what} | amount


def bears(who, what, **amount):
    return {"bears": what} | ({"who": who} if who else {}) | amount


def declared(clock, rules, species, stages=None, **more):
    scenario = {"model": "declared", "clock": clock, "rules": rules, "species": species, "seed": 1}
    return scenario | ({"stages": stages} if stages else {}) | more


SIRS = declared(
    "continuous",
    [becomes("S", "I", rate="1 + 2 * I"), becomes("I", "R", rate=1), becomes("R", "S", rate=3)],
    {"initial_S": 1},
    ["S", "I", "R"],
    time=6,
)

SEED_BANK = declared(
    "steps",
    [
        becomes("seed", "plant", chance="g"),
        becomes("seed", "dead", chance="(1 - g) * (1 - s)"),
        bears("plant", "seed", mean="lambda / (1 + alpha @ plant)", phase=2),
        becomes("plant", "dead", chance=1, phase=2),
    ],
    {"g": [0.9, 0.6], "s": [0.4, 0.8], "lambda": [6, 4], "initial_seed": 10},
    ["seed", "plant"],
    parameters={"alpha": [[0.3, 0.1], [0.1, 0.4]]},
    time=6,
)

# Negative binomial broods, two kinds of young, immigrants that feel density, and a cell's stress.
PERENNIAL = declared(
    "steps",
    [
        bears("adult", "seed", mean="f * exp(-sum(adult) / 10) * (1.5 - stress)", dispersion=0.7),
        bears("adult", "adult", mean="0.3 / sqrt(1 + adult)"),
        bears(None, "seed", mean="2 / (1 + seed / 5)"),
        becomes("seed", "adult", chance="min(0.5, 2 / (1 + alpha @ adult))", phase=2),
        becomes("seed", "dead", chance=0.3, phase=2),
        becomes("adult", "dead", chance="0.2 + 0.2 * stress", phase=2),
    ],
    {"f": [3, 2], "tolerance": [1, 0.75], "initial_adult": 5, "initial_seed": 4},
    ["seed", "adult"],
    parameters={"alpha": [[0.5, 0.2], [0.1, 0.6]], "stress": 0.5},
    time=5,
)

# Litters, batches of immigrants, and the same in continuous time.
MAMMAL = declared(
    "continuous",
    [
        bears("adult", "pup", rate="b * (1.5 - stress)", count="litter"),
        bears(None, "adult", rate="0.4 / (1 + adult)", count=3),
        becomes("pup", "adult", rate=1),
        becomes("pup", "dead", rate="max(0.2, (pup + adult)^2 / 20)"),
        becomes("adult", "dead", rate="0.1 + alpha @ adult"),
    ],
    {"b": [0.6, 1], "litter": [3, 1], "tolerance": [0.75, 1], "initial_adult": 2},
    ["pup", "adult"],
    parameters={"alpha": [[0.2, 0.1], [0.05, 0.3]], "stress": 0.5},
    time=2,
    record_every=0.5,
)


def on_map(dispersal=1, neighbourhood=1, shape=(4, 5), **more):
    radii = {"dispersal": dispersal, "neighbourhood": neighbourhood}
    kernels = {key: {"kernel": "square", "radius": r} for key, r in radii.items() if r is not None}
    return {"space": {"shape": list(shape), **kernels, **more}}


def expressions(stages):
    """Texts that are finite and not negative, in the trait `a` and the matrix `m`."""
    forms = ["({} + {})", "{} * {}", "{} / (1 + {})", "min({}, {})", "max({} - {}, 0)"]
    forms += ["exp(-({}) * {})", "sqrt(1 + {} + {})", "(m @ ({} + {}))", "sum({} * {})"]
    forms += ["log(1 + {} * {})", "({} - {}) ^ 2"]
    return st.recursive(
        st.sampled_from([*stages, "a", "0.5", "2"]),
        lambda inner: st.builds(str.format, st.sampled_from(forms), inner, inner),
        max_leaves=5,
    )


@st.composite
def life_cycles(draw):
    """Amounts are bounded, so that no run stops."""
    stages, in_steps = ["u", "v", "w"][: draw(st.integers(1, 3))], draw(st.booleans())
    stage, rules = st.sampled_from(stages), []
    for _ in range(draw(st.integers(2, 4))):
        amount = f"0.05 + 0.2 / (1 + {draw(expressions(stages))})"
        more = {"phase": draw(st.integers(1, 2))} if in_steps else {}
        if draw(st.booleans()):
            more["chance" if in_steps else "rate"] = amount
            who = draw(stage)
            others = [other for other in (*stages, "dead") if other != who]
            rules.append(becomes(who, draw(st.sampled_from(others)), **more))
            continue
        who = draw(st.none() | stage)
        if draw(st.booleans()) and (who or not in_steps):
            more |= {"dispersion": 0.5} if in_steps else {"count": 2}
        rules.append(bears(who, draw(stage), **more, **{"mean" if in_steps else "rate": amount}))
    species = {"a": [1.5, 0.5], "tolerance": [1, 0.6]} | {f"initial_{s}": 1 for s in stages}
    more = {"parameters": {"m": [[1, 0.2], [0.6, 0.5]]}, "time": 3, "record_every": 1}
    return declared("steps" if in_steps else "continuous", rules, species, stages, **more)


def stage_structured(scenario):
    """A scenario of the `stages` model, as rules."""
    survival = "juvenile_survival / (1 + survival_competition @ adult)"
    fertility = "fertility / (1 + fertility_competition @ adult)"
    rules = [
        {"who": "adult", "bears": "juvenile", "mean": fertility},
        {"who": "adult", "becomes": "dead", "chance": "1 - adult_survival"},
        {"who": "juvenile", "becomes": "adult", "chance": f"maturation * {survival}"},
        {"who": "juvenile", "becomes": "dead", "chance": f"1 - {survival}"},
    ]
    species = {k: v for k, v in scenario["species"].items() if not k.startswith("initial")}
    species |= {"initial_juvenile": 10, "initial_adult": 10}
    names = ("fertility_competition", "survival_competition")
    cycle = {"model": "declared", "clock": "steps", "stages": ["juvenile", "adult"], "rules": rules}
    return (
        scenario
        | cycle
        | {"species": species, "parameters": {k: scenario["parameters"][k] for k in names}}
    )


def logistic(start, competition, **more):
    """Competitors that give birth at rate 1, as rules."""
    rules = [
        {"who": "n", "bears": "n", "rate": 1},
        {"who": "n", "becomes": "dead", "rate": "competition @ n"},
    ]
    values = {"species": {"initial": start}, "parameters": {"competition": competition}}
    return {"model": "declared", "clock": "continuous", "rules": rules, "seed": 1} | values | more
