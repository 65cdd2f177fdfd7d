import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import seedrain
from meanfield.declared.expressions import evaluate, parse
from meanfield.declared.printing import as_text
from tests.support.declarations import SEED_BANK, SIRS, bears, becomes, declared, expressions

PIECES = [*"+-*/^@(), .'\"[]_;\n\\λ", "n", "a", "m", "1", "2.5", "1e999", "exp", "min", "sum", "**"]


def death(text, **species):
    return declared("continuous", [becomes("n", "dead", rate=text)], {"initial": 1} | species)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * 4", 14),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ** 2", -4),
        ("2 ^ -1 * 4", 2),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("max(1, λ, 2) − min(4, lambda)", 1),
        ("exp(1) * sqrt(4) + log(1)", 2 * math.e),
        ("sum(55 / m @ v)", 11 + 5),
        ("sum(m @ v * v)", 1 * 5 + 2 * 11),
    ],
)
def test_arithmetic(text, value):
    values = {"λ": 3, "lambda": 2, "v": np.array([1.0, 2]), "m": np.array([[1.0, 2], [3, 4]])}
    assert evaluate(parse(text), values, 2) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 n", "character 3 .* write \\*"),
        ("(1 + n", "not closed"),
        ("rat * n", "character 1 .*rat is unknown.*rate"),
        ("__import__('os')", "not one of the functions"),
        ("n.real", "'.' cannot stand here"),
        ("n @ n", "needs a matrix"),
        ("0,5", "decimal point"),
        ("(" * 60 + "1" + ")" * 60, "nests over 40"),
        ("1" + "+1" * 300, "limit is 500"),
    ],
)
def test_a_mistake_gets_its_rule_its_place_and_a_remedy(text, words):
    with pytest.raises(seedrain.InputError, match=f"rule 1.*{words}"):
        seedrain.load_scenario(death(text, rate=1))


@given(st.one_of(st.text(max_size=40), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_gives_a_model_or_a_clear_error(text):
    try:
        scenario = seedrain.load_scenario(death(text, a=2) | {"parameters": {"m": [[0.5]]}})
    except seedrain.InputError as error:
        problem = str(error)
    else:
        problem = "" if np.isfinite(scenario.equations.rule(scenario.start)).all() else "NaN"
    assert not problem or "rule 1" in problem


@given(expressions(["n"]))
def test_printed_text_means_the_same(text):
    values = {"n": np.array([0.3, 2]), "a": np.array([1.5, 0.5]), "m": np.array([[1, 2], [3, 0.5]])}
    again = evaluate(parse(as_text(parse(text))), values, 2)
    assert again == pytest.approx(evaluate(parse(text), values, 2))


def test_theory_prints_the_equations():
    assert seedrain.theory(SIRS).formulas["text"][1] == "dI/dt = (1 + 2 * I) * S - I"
    formulas = seedrain.theory(SEED_BANK).to_dict()["formulas"]
    assert formulas["text"][2:] == [
        "phase 2: seed' = seed + lambda / (1 + alpha @ plant) * plant",
        "phase 2: plant' = 0",
    ]
    assert r"\frac{{\lambda}}{1 + {\alpha} \, \mathrm{plant}}" in formulas["latex"][2]
    for line in formulas["latex"]:
        MathTextParser("path").parse(f"${line}$")


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([becomes("n", "dead", rate=1)], "in steps.*write chance"),
        ([becomes("n", "gone", chance=1)], "unknown stage"),
        ([becomes("n", "dead", chance=0.7)] * 2, "total probability of 1.4 by rule 2"),
        ([bears("n", "n", mean="0.5 - n")], "mean of -0.5 by rule 1.*n = 1"),
        ([bears("n", "n", mean=1, dispersion="n")], "cannot depend on n"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(rules, words):
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.load_scenario(declared("steps", rules, {"initial": 1}))
