"""The equations that a declaration implies, as text and as LaTeX."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import reduce

from meanfield.declared.expressions import Name, Node, Number, Operation
from meanfield.declared.parameters import LifeCycle, Rule

_STRENGTH = {"+": 1, "-": 1, "negative": 1, "*": 2, "/": 2, "@": 2, "^": 4}
_ATOM = 5
_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK = f"{_SMALL} upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"


def formulas_of(parameters: LifeCycle) -> dict[str, list[str]]:
    """A line for each stage that a phase changes. Each holds for every species."""
    cycle = parameters.declaration
    lines: dict[str, list[str]] = {"text": [], "latex": []}
    for rules in cycle.phases:
        phase = f"phase {rules[0].phase}: " * (len(cycle.phases) > 1)
        for stage, name in enumerate(cycle.stages):
            terms = list(_terms(parameters, rules, stage))
            if not (terms or cycle.continuous):
                continue
            terms = [("+", Name(name))] * (not cycle.continuous) + sorted(terms, key=lambda t: t[0])
            right, symbol = _sum(terms), _symbol(name)
            text, latex = f"{name}'", f"{symbol}'"
            if cycle.continuous:
                text, latex = f"d{name}/dt", rf"\frac{{d{symbol}}}{{dt}}"
            lines["text"].append(f"{phase}{text} = {as_text(right)}")
            lines["latex"].append(
                rf"\text{{{phase}}}" * bool(phase) + f"{latex} = {as_latex(right)}"
            )
    return lines


def _terms(p: LifeCycle, rules: Sequence[Rule], stage: int) -> Iterator[tuple[str, Node]]:
    for rule in rules:
        actors = None if rule.who is None else Name(p.declaration.stages[rule.who])
        settling = Name("tolerance") if rule.bears and (p.tolerance < 1).any() else None
        factors = [f for f in (settling, rule.litter, rule.amount, actors) if f and f != Number(1)]
        flow = reduce(lambda a, b: Operation("*", (a, b)), factors or [Number(1)])
        if rule.target == stage:
            yield "+", flow
        if rule.who == stage and not rule.bears:
            yield "-", flow


def _sum(terms: list[tuple[str, Node]]) -> Node:
    if len(terms) > 1 and terms[0][0] == "+" and ("-", terms[0][1]) in terms:  # All leave.
        terms.remove(("-", terms.pop(0)[1]))
    if not terms:
        return Number(0)
    sign, total = terms[0]
    total = Operation("negative", (total,)) if sign == "-" else total
    return reduce(lambda left, term: Operation(term[0], (left, term[1])), terms[1:], total)


def as_text(node: Node) -> str:
    """In the expression language itself."""
    if not isinstance(node, Operation):
        return node.name if isinstance(node, Name) else repr(float(node.value)).removesuffix(".0")
    parts = [as_text(argument) for argument in node.arguments]
    if node.name not in _STRENGTH:
        return f"{node.name}({', '.join(parts)})"
    parts = [f"({p})" if b else p for p, b in zip(parts, _brackets(node), strict=True)]
    return f"-{parts[0]}" if node.name == "negative" else f" {node.name} ".join(parts)


def as_latex(node: Node) -> str:
    if isinstance(node, Name):
        return _symbol(node.name)
    if isinstance(node, Number):
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", as_text(node))
    parts = [as_latex(argument) for argument in node.arguments]
    if node.name == "/":
        return rf"\frac{{{parts[0]}}}{{{parts[1]}}}"
    if node.name == "sqrt":
        return rf"\sqrt{{{parts[0]}}}"
    if node.name not in _STRENGTH:
        return rf"\{node.name}\left({', '.join(parts)}\right)"
    held = [rf"\left({p}\right)" if b else p for p, b in zip(parts, _brackets(node), strict=True)]
    if node.name == "^":
        return f"{{{held[0]}}}^{{{parts[1]}}}"
    sign = {"*": r" \cdot ", "@": r" \, "}.get(node.name, f" {node.name} ")
    return f"-{held[0]}" if node.name == "negative" else sign.join(held)


def _brackets(node: Operation) -> list[bool]:
    """Which arguments need them. A matrix product always has them inside another product."""
    own = max(_STRENGTH[node.name], 3 * (node.name in ("negative", "@")))
    names = [part.name if isinstance(part, Operation) else "" for part in node.arguments]
    strengths = [1.5 if name == "@" else _STRENGTH.get(name, _ATOM) for name in names]
    if node.name == "negative":
        return [strengths[0] < 2]
    return [strengths[0] < own + (node.name == "^"), strengths[1] <= own]


def _symbol(name: str) -> str:
    if len(name) == 1 and (full := unicodedata.name(name, "")).startswith("GREEK"):
        letter = full.split()[-1].lower().replace("lamda", "lambda")
        spelled = letter.capitalize() if name.isupper() else letter
        name = spelled if spelled in _GREEK.split() else name
    if name in _GREEK.split():
        return rf"{{\{name}}}"
    escaped = name.replace("_", r"\_")
    return name if len(name) == 1 and name.isalpha() else rf"\mathrm{{{escaped}}}"
