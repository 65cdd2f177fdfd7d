"""The expression language of declared models: arithmetic on named values, and nothing else.

`parse` turns text such as "r / (1 + alpha @ n)" into a tree of `Number`, `Name` and `Operation`
nodes. `as_function` turns a tree into nested NumPy calls. The text never reaches Python's own
parser, so a scenario cannot run code. A node's `place` is its position in the text, for messages.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array

# These limits are generous for a vital rate, and keep recursion far from Python's own limit.
_MAX_LENGTH, _MAX_DEPTH = 500, 40
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "sum": 1, "min": 2, "max": 2}
"""Each function's number of arguments. `min` and `max` may take more."""
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[-+*/^@(),])|(?P<end>\Z)|(?P<other>.))",
    re.DOTALL,
)
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "@": 3, "^": 5}
_UNARY_PRECEDENCE = 4  # so -a ^ b is -(a ^ b), and -a @ b is (-a) @ b
_LOOKALIKES = str.maketrans("−–×·÷", "--**/")  # signs that come with text pasted from a paper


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
    """Return the tree of an expression, or raise `ExpressionError`."""
    if len(text) > _MAX_LENGTH:
        problem = f"it has {len(text):,} characters, and the limit is {_MAX_LENGTH}; shorten it"
        raise ExpressionError(problem, _MAX_LENGTH)
    parser = _Parser(text.translate(_LOOKALIKES))
    tree = parser.expression(0, 0)  # the lowest precedence, at depth 0
    parser.expect("")  # the end of the text
    if _depth(tree) > _MAX_DEPTH:
        raise _too_deep(tree.place)
    return tree


def walk(node: Node) -> Iterator[Node]:
    """Yield the node and all nodes below it."""
    yield node
    if isinstance(node, Operation):
        for argument in node.arguments:
            yield from walk(argument)


def names_in(node: Node) -> set[str]:
    return {part.name for part in walk(node) if isinstance(part, Name)}


def check_matrices(node: Node, matrices: set[str], per_species: set[str]) -> None:
    """Raise `ExpressionError` if a matrix is misused. The two sets give the names of each kind.

    A matrix may be combined with numbers and other matrices, and the result must be left of an @.
    """

    def is_matrix(node: Node) -> bool:
        if not isinstance(node, Operation):
            return isinstance(node, Name) and node.name in matrices
        kinds = [is_matrix(argument) for argument in node.arguments]
        if node.name == "@":
            if kinds != [True, False]:
                problem = "@ needs a matrix on its left and species' values on its right"
                raise ExpressionError(f"{problem}; write as in alpha @ (g * n)", node.place)
            return False
        if any(kinds) and (node.name == "sum" or names_in(node) & per_species):
            problem = "a matrix meets species' values here"
            raise ExpressionError(f"{problem}; apply it first, as in g * (alpha @ n)", node.place)
        return any(kinds)

    if is_matrix(node):
        raise ExpressionError("the result is a matrix; apply it, as in alpha @ n", node.place)


def evaluate(node: Node, values: Mapping[str, Array | float], species: int) -> Array:
    """Compute a tree from `values` (..., species), which may be complex. 1 / 0 gives infinity."""
    with np.errstate(all="ignore"):
        return np.asarray(as_function(node, values, species)({}))


def as_function(node: Node, known: Mapping[str, Array | float], species: int) -> Function:
    """Return a function of the names that are not `known`. Constant parts are computed once."""
    if isinstance(node, Name) and node.name not in known:
        return itemgetter(node.name)
    if not isinstance(node, Operation):
        value = np.asarray(node.value if isinstance(node, Number) else known[node.name])
        return lambda _: value
    first, *rest = (as_function(argument, known, species) for argument in node.arguments)

    def function(values: Mapping[str, Array]) -> Array:
        result = first(values)
        if node.name == "@":
            return _for_each_species(rest[0](values), species) @ result.T
        if node.name == "sum":
            return _for_each_species(result, species).sum(axis=-1, keepdims=True)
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


def _for_each_species(values: Array, species: int) -> Array:
    if values.shape[-1:] == (species,):
        return values
    return np.broadcast_to(values, (*values.shape[:-1], species))


def _depth(node: Node) -> int:
    return 1 + max(map(_depth, node.arguments)) if isinstance(node, Operation) else 0


def _too_deep(place: int) -> ExpressionError:
    problem = f"it nests over {_MAX_DEPTH} operations; split it into several rules"
    return ExpressionError(problem, place)


class _Token(NamedTuple):
    kind: str  # the name of a group in `_TOKEN`
    text: str
    place: int


def _token(match: re.Match[str]) -> _Token:
    kind = str(match.lastgroup)
    return _Token(kind, match[kind].replace("**", "^"), match.start(kind))


class _Parser:
    """A recursive parser that reads one token ahead, and uses precedence climbing."""

    def __init__(self, text: str) -> None:
        self._tokens = map(_token, _TOKEN.finditer(text))
        self._next = next(self._tokens)

    def expression(self, outer_precedence: int, depth: int) -> Node:
        """Read an operand, and then all operators that bind tighter than `outer_precedence`."""
        if depth > _MAX_DEPTH:
            raise _too_deep(self._next.place)
        left = self._operand(depth)
        while self._next.kind == "sign" and _PRECEDENCE.get(self._next.text, 0) > outer_precedence:
            sign = self._advance()
            # A power binds to the right, and takes a signed exponent.
            precedence = _UNARY_PRECEDENCE if sign.text == "^" else _PRECEDENCE[sign.text]
            right = self.expression(precedence, depth + 1)
            left = Operation(sign.text, (left, right), sign.place)
        return left

    def expect(self, text: str) -> None:
        found = self._next
        if found.text == text:
            self._advance()
        elif found.kind in ("name", "number") or found.text == "(":
            raise ExpressionError("an operator is missing; to multiply, write *", found.place)
        elif found.kind == "end":
            raise ExpressionError("a bracket is not closed; add )", found.place)
        else:
            raise self._unexpected(found)

    def _advance(self) -> _Token:
        taken, self._next = self._next, next(self._tokens, self._next)
        return taken

    def _operand(self, depth: int) -> Node:
        token = self._advance()
        if token.kind == "number":
            if not math.isfinite(value := float(token.text)):
                raise ExpressionError("this number is too large; give a smaller one", token.place)
            return Number(value, token.place)
        if token.kind == "name" and self._next.text == "(":
            return self._call(token, depth)
        if token.kind == "name":
            return Name(token.text, token.place)
        if token.text in ("-", "+"):
            inner = self.expression(_UNARY_PRECEDENCE, depth + 1)
            return Operation("negative", (inner,), token.place) if token.text == "-" else inner
        if token.text == "(":
            inner = self.expression(0, depth + 1)
            self.expect(")")
            return inner
        if token.kind == "other":
            raise self._unexpected(token)
        raise ExpressionError("a value is missing; add a number or a name", token.place)

    def _call(self, function: _Token, depth: int) -> Node:
        if function.text not in FUNCTIONS:
            problem = f"{function.text} is not one of the functions {', '.join(FUNCTIONS)}"
            raise ExpressionError(f"{problem}; to multiply, write *", function.place)
        arguments: list[Node] = []
        while not arguments or self._next.text == ",":
            self._advance()  # past the opening bracket or the comma
            arguments.append(self.expression(0, depth + 1))
        self.expect(")")
        if min(len(arguments), 2) != FUNCTIONS[function.text]:
            wanted = "one value" if FUNCTIONS[function.text] == 1 else "two values or more"
            raise ExpressionError(f"{function.text} takes {wanted}; give that", function.place)
        return Operation(function.text, tuple(arguments), function.place)

    @staticmethod
    def _unexpected(token: _Token) -> ExpressionError:
        remedy = "remove it, or write a decimal point" if token.text == "," else "remove it"
        problem = f"{token.text!r} cannot stand here; {remedy}. The operators are + - * / ^ @"
        return ExpressionError(problem, token.place)
