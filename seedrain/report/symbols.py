"""Axis labels with the papers' symbols. Unicode subscripts keep them plain text."""

from collections.abc import Iterable

_ABUNDANCE = {"tolerance": "pᵢ", "stages": "nᵢ", "allee": "nᵢ", "sublinear": "xᵢ"}
_KEYS = {
    "tolerance": {"tolerance": "h", "fecundity": "f"},
    "stages": {"fertility": "π", "fertility_competition": "α", "survival_competition": "β"},
    "allee": {"density_factor": "s", "mortality": "d", "competition": "α", "interference": "α′"},
    "sublinear": {"exponent": "k", "capacity": "K", "competition": "A"},
}


def abundance_label(model: str, meaning: str) -> str:
    return f"{meaning}, {_ABUNDANCE[model]}" if model in _ABUNDANCE else meaning


def key_label(model: str, key: str) -> str:
    symbol = _KEYS.get(model, {}).get(key.rpartition(".")[2])
    return f"{key}, {symbol}" if symbol else key


def subscripted(symbols: Iterable[str]) -> list[str]:
    return [symbol.translate(str.maketrans("0123456789a", "₀₁₂₃₄₅₆₇₈₉ₐ")) for symbol in symbols]
