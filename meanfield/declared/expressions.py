"""The expression language of declared models: arithmetic on named values, and nothing else.

Text is parsed here into a tree of three kinds of node. It never reaches Python's own parser.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array

LONGEST = 500
"""Characters in an expression."""
DEEPEST = 40
"""Operations within one another."""
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "sum": 1, "min": 2, "max": 2}
"""With the number of arguments. `min` and `max` may take more."""
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[-+*/^@(),])|(?P<end>\Z)|(?P<other>.))",
    re.DOTALL,
)
_STRENGTH = {"+": 1, "-": 1, "*": 2, "/": 2, "@": 3, "^": 5}
_OF_MINUS = 4
_LOOKALIKES = str.maketrans("−–×·÷", "--**/")


class ExpressionError(ValueError):
    """A mistake at a `place` in the text, counted from 0. The `problem` ends in a remedy."""

    def __init__(self, problem: str, place: int) -> None:
        super().__init__(problem, place)
        self.problem, self.place = problem, place


@dataclass(frozen=True)
class Number:
    value: float
    place: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Name:
    name: str
    place: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Operation:
    """One of + - * / ^ @ on two `arguments`; "negative" on one; or one of `FUNCTIONS`."""

    name: str
    arguments: tuple["Node", ...]
    place: int = field(default=0, compare=False)


Node = Number | Name | Operation
Function = Callable[[Mapping[str, Array]], Array]


def parse(text: str) -> Node:
    """Raises `ExpressionError` for anything that is not an expression."""
    if len(text) > LONGEST:
        problem = f"it has {len(text):,} characters, and the limit is {LONGEST}; shorten it"
        raise ExpressionError(problem, LONGEST)
    parser = _Parser(text.translate(_LOOKALIKES))
    tree = parser.expression(0, 0)
    parser.expect("")
    if _depth(tree) > DEEPEST:
        raise _too_deep(tree.place)
    return tree


def walk(node: Node) -> Iterator[Node]:
    """The node, and all within it."""
    yield node
    for argument in node.arguments if isinstance(node, Operation) else ():
        yield from walk(argument)


def names_in(node: Node) -> set[str]:
    return {part.name for part in walk(node) if isinstance(part, Name)}


def check_matrices(node: Node, matrices: set[str], of_species: set[str]) -> None:
    """A matrix may be combined with numbers and other matrices, and must end left of an @."""

    def is_matrix(node: Node) -> bool:
        if not isinstance(node, Operation):
            return isinstance(node, Name) and node.name in matrices
        kinds = [is_matrix(argument) for argument in node.arguments]
        if node.name == "@":
            if kinds != [True, False]:
                problem = "@ needs a matrix on its left and species' values on its right"
                raise ExpressionError(f"{problem}; write as in alpha @ (g * n)", node.place)
            return False
        if any(kinds) and (node.name == "sum" or names_in(node) & of_species):
            problem = "a matrix meets species' values here"
            raise ExpressionError(f"{problem}; apply it first, as in g * (alpha @ n)", node.place)
        return any(kinds)

    if is_matrix(node):
        raise ExpressionError("the result is a matrix; apply it, as in alpha @ n", node.place)


def evaluate(node: Node, values: Mapping[str, Array | float], species: int) -> Array:
    """Values have species on their last axis, and may be complex. Errors give NaN or infinity."""
    with np.errstate(all="ignore"):
        return np.asarray(function_of(node, values, species)({}))


def function_of(node: Node, known: Mapping[str, Array | float], species: int) -> Function:
    """The expression as a function of the names that are not `known`. The rest is done once."""
    if isinstance(node, Name) and node.name not in known:
        return itemgetter(node.name)
    if not isinstance(node, Operation):
        value = np.asarray(node.value if isinstance(node, Number) else known[node.name])
        return lambda _: value
    first, *rest = (function_of(argument, known, species) for argument in node.arguments)

    def function(values: Mapping[str, Array]) -> Array:
        result = first(values)
        if node.name == "@":
            return _by_species(rest[0](values), species) @ result.T
        if node.name == "sum":
            return _by_species(result, species).sum(axis=-1, keepdims=True)
        for other in rest:
            result = _OPERATIONS[node.name](result, other(values))
        return result if rest else _OPERATIONS[node.name](result)

    if names_in(node) - known.keys():
        return function
    constant = function({})
    return lambda _: constant


_OPERATIONS: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
}


def _by_species(values: Array, species: int) -> Array:
    is_whole = values.shape[-1:] == (species,)
    return values if is_whole else np.broadcast_to(values, (*values.shape[:-1], species))


def _depth(node: Node) -> int:
    return 1 + max(map(_depth, node.arguments)) if isinstance(node, Operation) else 0


def _too_deep(place: int) -> ExpressionError:
    return ExpressionError(
        f"it nests over {DEEPEST} operations; split it into several rules", place
    )


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


class _Parser:
    """By precedence climbing."""

    def __init__(self, text: str) -> None:
        self._tokens = (
            _Token(kind, "^" if match[kind] == "**" else match[kind], match.start(kind))
            for match in _TOKEN.finditer(text)
            if (kind := str(match.lastgroup))
        )
        self._next = next(self._tokens)

    def expression(self, weakest: int, depth: int) -> Node:
        if depth > DEEPEST:
            raise _too_deep(self._next.place)
        left = self._operand(depth)
        while self._next.kind == "sign" and _STRENGTH.get(self._next.text, 0) > weakest:
            sign = self._take()
            # A power binds to the right, and takes a signed exponent.
            strength = _OF_MINUS if sign.text == "^" else _STRENGTH[sign.text]
            left = Operation(sign.text, (left, self.expression(strength, depth + 1)), sign.place)
        return left

    def expect(self, text: str) -> None:
        found = self._next
        if found.text == text:
            self._take()
        elif found.kind in ("name", "number") or found.text == "(":
            raise ExpressionError("an operator is missing; to multiply, write *", found.place)
        elif found.kind == "end":
            raise ExpressionError("a bracket is not closed; add )", found.place)
        else:
            raise self._stray(found)

    def _take(self) -> _Token:
        taken, self._next = self._next, next(self._tokens, self._next)
        return taken

    def _operand(self, depth: int) -> Node:
        token = self._take()
        if token.kind == "number":
            if not math.isfinite(value := float(token.text)):
                raise ExpressionError("this number is too large; give a smaller one", token.place)
            return Number(value, token.place)
        if token.kind == "name":
            return (
                self._call(token, depth)
                if self._next.text == "("
                else Name(token.text, token.place)
            )
        if token.text in ("-", "+"):
            inner = self.expression(_OF_MINUS, depth + 1)
            return Operation("negative", (inner,), token.place) if token.text == "-" else inner
        if token.text == "(":
            inner = self.expression(0, depth + 1)
            self.expect(")")
            return inner
        if token.kind == "other":
            raise self._stray(token)
        raise ExpressionError("a value is missing; add a number or a name", token.place)

    def _call(self, function: _Token, depth: int) -> Node:
        if function.text not in FUNCTIONS:
            problem = f"{function.text} is not one of the functions {', '.join(FUNCTIONS)}"
            raise ExpressionError(f"{problem}; to multiply, write *", function.place)
        arguments: list[Node] = []
        while not arguments or self._next.text == ",":
            self._take()
            arguments.append(self.expression(0, depth + 1))
        self.expect(")")
        if min(len(arguments), 2) != FUNCTIONS[function.text]:
            wanted = "one value" if FUNCTIONS[function.text] == 1 else "two values or more"
            raise ExpressionError(f"{function.text} takes {wanted}; give that", function.place)
        return Operation(function.text, tuple(arguments), function.place)

    @staticmethod
    def _stray(token: _Token) -> ExpressionError:
        remedy = "remove it, or write a decimal point" if token.text == "," else "remove it"
        problem = f"{token.text!r} cannot stand here; {remedy}. The operators are + - * / ^ @"
        return ExpressionError(problem, token.place)
