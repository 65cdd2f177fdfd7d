"""Convert tables to CSV, and values to JSON."""

import json
import math
from typing import Any

import numpy as np

from seedrain.base.libraries import pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: "pd.DataFrame") -> str:
    """Return CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def escaped(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        return f"'{cell}" if is_formula else cell

    text_columns = table.select_dtypes(exclude=["number", "bool"]).columns
    safe = table.assign(**{name: table[name].map(escaped) for name in text_columns})
    return safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def utf8(text: str) -> bytes:
    """Encode text. It may hold a file name that is not valid UTF-8; such bytes are escaped."""
    return text.encode("utf-8", "backslashreplace")


def jsonable(value: Any) -> Any:
    """Return `value` in JSON's types, with None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_exact_json(value: object) -> str:
    """Return JSON from which `from_exact_json` restores arrays, tuples, NaN and infinity."""

    def tagged(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: tagged(part) for key, part in item.items()}
        if isinstance(item, list):
            return [tagged(part) for part in item]
        if isinstance(item, tuple):
            return {"$tuple": tagged(list(item))}
        if isinstance(item, np.generic):
            return item.item()
        if hasattr(item, "tolist"):
            array = np.asarray(item)
            return {"$array": [array.ravel().tolist(), array.dtype.str, array.shape]}
        return item

    return json.dumps(tagged(value))


def from_exact_json(text: str) -> Any:
    def restored(item: dict[str, Any]) -> object:
        if item.keys() == {"$array"}:
            values, dtype, shape = item["$array"]
            return np.array(values, dtype).reshape(shape)
        return tuple(item["$tuple"]) if item.keys() == {"$tuple"} else item

    return json.loads(text, object_hook=restored)
