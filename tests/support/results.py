"""Checks that hold for a result of any class. Each yields what is wrong, in words."""

import inspect
from dataclasses import asdict, is_dataclass

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from seedrain.report.headlines import TOO_LONG

OF_ONE_CALL = ("computed", "reused")
"""These say what a call took from its folder, so they are not part of what is saved."""


def headline_faults(headline):
    if len(headline.split()) > 30 or headline == TOO_LONG:
        yield f"more than 30 words: {headline}"
    if not (headline[0].isupper() or headline[0].isdigit()) or not headline.endswith("."):
        yield f"not a sentence: {headline}"
    if "nan" in headline.replace("(", " ").replace(")", " ").split():
        yield f"a missing number: {headline}"


def is_same(first, second):
    if isinstance(first, type):
        return first is second
    if isinstance(first, xr.Dataset):
        return first.equals(second)
    if isinstance(first, pd.DataFrame):
        return first.to_csv() == second.to_csv()
    if is_dataclass(first) and hasattr(first, "figure"):  # An exhibit of a paper.
        return first.caption == second.caption and is_same(first.data, second.data)
    if is_dataclass(first):
        return is_same(asdict(first), asdict(second))
    if isinstance(first, dict):
        return list(first) == list(second) and all(is_same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple):
        is_alike = type(first) is type(second) and len(first) == len(second)
        return is_alike and all(map(is_same, first, second))
    if isinstance(first, np.ndarray):
        is_alike = isinstance(second, np.ndarray) and first.dtype == second.dtype
        return is_alike and np.array_equal(first, second, equal_nan=first.dtype.kind == "f")
    return first == second or (first != first and second != second)


def public_values(result):
    names = [name for name in dir(result) if name[0] != "_" and name != "scenario"]
    values = {name: getattr(result, name) for name in names}
    values = {name: value for name, value in values.items() if not inspect.ismethod(value)}
    values |= {f"JSON {key}": value for key, value in result.to_dict().items()}
    values |= {"table": result.table(), "remarks": result.remarks(), "class": type(result)}
    values["codes"] = [warning.code for warning in result.warnings]
    return {key: value for key, value in values.items() if not key.endswith(OF_ONE_CALL)}


def loading_faults(result, loaded):
    before, after = public_values(result), public_values(loaded)
    for name in before:
        if not is_same(before[name], after[name]):
            yield f"{name} was {before[name]!r:.200}, and is {after[name]!r:.200} after loading"


def panel_faults(result):
    settings = dict(matplotlib.rcParams.copy().find_all("^(?!backend)"))
    for name in result.panels:
        figure = Figure()
        ours, other = figure.subplots(1, 2)
        position = other.get_position().bounds
        if result.plot(name, ax=ours) is not ours or not ours.has_data():
            yield f"panel {name} is not on the given axes"
        figure.draw_without_rendering()
        if figure.axes != [ours, other] or figure.legends or figure.texts or other.has_data():
            yield f"panel {name} changed the rest of the figure"
        if other.get_position().bounds != position:
            yield f"panel {name} moved other axes"
    if settings != dict(matplotlib.rcParams.copy().find_all("^(?!backend)")):
        yield "a panel changed rcParams"


def codes(found):
    return [warning.code for warning in found.warnings]


def bad_years(fecundity, **years):
    return {
        "model": "annuals",
        "seed": 1,
        "time": 60,
        "size": 10_000,
        "replicates": 30,
        "species": {
            "fecundity": [10, 60],
            "germination": [0.5, 1],
            "seed_survival": [0.8, 0],
            "initial": [10, 0],
        },
        "parameters": {"competition": [[0.1, 0.01], [0.02, 0.1]]},
        "environment": {"types": {"wet": {}, "dry": {"species.fecundity": [10, fecundity]}}}
        | years,
    }
