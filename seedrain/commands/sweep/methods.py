"""The methods text of a sweep: which keys (settings) were varied, and over which values."""

import json

import xarray as xr

from seedrain.analysis.odd.text import Variation, methods_text
from seedrain.analysis.odd.values import shortened
from seedrain.analysis.varying.design import POINT
from seedrain.analysis.varying.grid import DESIGN, OF
from seedrain.base.errors import joined_with_and
from seedrain.commands.sweep.pairs import COEXISTENCE
from seedrain.commands.sweep.shares import is_flagged
from seedrain.commands.sweep.storage import first_working_changes
from seedrain.report.markdown import bullets, escaped
from seedrain.report.text import count_of


def sweep_methods(dataset: xr.Dataset, sentence: str) -> str:
    asked = json.loads(dataset.attrs["sweep"])
    keys = {key: values for key, values in asked.items() if key not in (DESIGN, OF)}
    lines = [f"Key {escaped(key)}: {escaped(shortened(values))}." for key, values in keys.items()]
    if DESIGN in asked:
        rows = count_of(dataset.sizes[POINT], "row")
        columns = joined_with_and(map(escaped, asked[DESIGN]))
        lines.insert(0, f"The {rows} of a design, with the columns {columns}.")
    points = count_of(dataset["verdict"].size, "point")
    paragraphs = [f"The sweep has {points}: every combination of", bullets(lines)]
    has_individuals = asked.get(OF) != COEXISTENCE
    paragraphs.append(
        "Unless the seed is among these keys, all points share it."
        if has_individuals
        else "At each point, the equations gave each species' long-run growth when rare among each "
        "other species alone, and from that each pair's outcome."
    )
    if DESIGN in asked and is_flagged(dataset, "own_draw"):
        paragraphs.append("Each row of the design has its own draw of the random years.")
    changes = first_working_changes(dataset)
    variation = Variation([*paragraphs, escaped(sentence)], changes, has_individuals)
    return methods_text(dataset, variation)
