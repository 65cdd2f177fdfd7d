"""Print the equations of a life cycle that is declared as a list of rules, as text and as LaTeX.

The flows into and out of each stage are joined into one expression tree, which is then printed with
no more brackets than a reader needs.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import itemgetter

from meanfield.declared.expressions import Name, Node, Number, Operation
from meanfield.declared.parameters import LifeCycle, Rule

# The matrix product @ ranks below * and /, so that it gets brackets when it is their argument.
_PRECEDENCE = {"+": 1, "-": 1, "negative": 1, "@": 1.5, "*": 2, "/": 2, "^": 4}
_ATOM = 5  # the precedence of a number, a name or a function call
# An operator's left and right argument get brackets if their precedence is below these values.
_BRACKETS_BELOW: dict[str, tuple[float, ...]] = {
    "+": (1, 1.5),
    "-": (1, 1.5),
    "negative": (2,),
    "*": (2, 4),
    "/": (2, 4),
    "@": (4, 4),
    "^": (_ATOM, _ATOM),
}
_GREEK = re.compile(  # the letters that LaTeX has a command for
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)


def formulas_of(parameters: LifeCycle) -> dict[str, list[str]]:
    """Return an equation, valid for all species, for each stage and phase (part of a step)."""
    cycle = parameters.declaration
    lines: dict[str, list[str]] = {"text": [], "latex": []}
    for rules in cycle.phases:
        for stage, name in enumerate(cycle.stages):
            terms = sorted(_terms(parameters, rules, stage), key=itemgetter(0))  # "+" comes first
            if cycle.continuous:
                text, latex = f"d{name}/dt", rf"\frac{{d{_latex_symbol(name)}}}{{dt}}"
            elif terms:
                text, latex = f"{name}'", f"{_latex_symbol(name)}'"
                terms.insert(0, ("+", Name(name)))
            else:
                continue
            if len(cycle.phases) > 1:
                phase = f"phase {rules[0].phase}: "
                text, latex = phase + text, rf"\text{{{phase}}}{latex}"
            right = _sum(terms)
            lines["text"].append(f"{text} = {as_text(right)}")
            lines["latex"].append(f"{latex} = {as_latex(right)}")
    return lines


def _terms(p: LifeCycle, rules: Sequence[Rule], stage: int) -> Iterator[tuple[str, Node]]:
    """Yield each flow into the stage with a "+", and each flow out of it with a "-"."""
    for rule in rules:  # `who` is the acting stage (None for immigration). `bears`: it has young.
        actors = None if rule.who is None else Name(p.declaration.stages[rule.who])
        settling = Name("tolerance") if rule.bears and (p.tolerance < 1).any() else None
        factors = [f for f in (settling, rule.litter, rule.amount, actors) if f and f != Number(1)]
        flow = reduce(lambda a, b: Operation("*", (a, b)), factors or [Number(1)])
        if rule.target == stage:
            yield "+", flow
        if rule.who == stage and not rule.bears:
            yield "-", flow


def _sum(terms: list[tuple[str, Node]]) -> Node:
    if terms:
        sign, first = terms[0]
        if sign == "+" and ("-", first) in terms:  # They cancel, as when a whole stage dies.
            terms = terms[1:]
            terms.remove(("-", first))
    if not terms:
        return Number(0)
    sign, total = terms[0]
    total = Operation("negative", (total,)) if sign == "-" else total
    return reduce(lambda left, term: Operation(term[0], (left, term[1])), terms[1:], total)


def as_text(node: Node) -> str:
    """Print a tree in the expression language itself."""
    if not isinstance(node, Operation):
        return node.name if isinstance(node, Name) else repr(float(node.value)).removesuffix(".0")
    parts = [as_text(argument) for argument in node.arguments]
    if node.name not in _PRECEDENCE:
        return f"{node.name}({', '.join(parts)})"
    parts = _add_brackets(node, parts, "({})")
    return f"-{parts[0]}" if node.name == "negative" else f" {node.name} ".join(parts)


def as_latex(node: Node) -> str:
    if isinstance(node, Name):
        return _latex_symbol(node.name)
    if isinstance(node, Number):
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", as_text(node))
    parts = [as_latex(argument) for argument in node.arguments]
    if node.name == "/":
        return rf"\frac{{{parts[0]}}}{{{parts[1]}}}"
    if node.name == "sqrt":
        return rf"\sqrt{{{parts[0]}}}"
    if node.name not in _PRECEDENCE:
        return rf"\{node.name}\left({', '.join(parts)}\right)"
    enclosed = _add_brackets(node, parts, r"\left({}\right)")
    if node.name == "^":
        return f"{{{enclosed[0]}}}^{{{parts[1]}}}"
    sign = {"*": r" \cdot ", "@": r" \, "}.get(node.name, f" {node.name} ")
    return f"-{enclosed[0]}" if node.name == "negative" else sign.join(enclosed)


def _add_brackets(node: Operation, parts: list[str], template: str) -> list[str]:
    """Put brackets around those `parts`, the printed arguments of `node`, that need them."""
    enclosed, limits = [], _BRACKETS_BELOW[node.name]
    for argument, part, limit in zip(node.arguments, parts, limits, strict=True):
        own = _PRECEDENCE.get(argument.name, _ATOM) if isinstance(argument, Operation) else _ATOM
        enclosed.append(template.format(part) if own < limit else part)
    return enclosed


def _latex_symbol(name: str) -> str:
    if len(name) == 1 and (full := unicodedata.name(name, "")).startswith("GREEK"):
        letter = full.split()[-1].lower().replace("lamda", "lambda")  # Unicode's spelling
        spelled = letter.capitalize() if name.isupper() else letter
        name = spelled if _GREEK.fullmatch(spelled) else name
    if _GREEK.fullmatch(name):
        return rf"{{\{name}}}"
    escaped = name.replace("_", r"\_")
    return name if len(name) == 1 and name.isalpha() else rf"\mathrm{{{escaped}}}"
