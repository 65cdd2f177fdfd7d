"""What a sweep adds to a methods text."""

import json

import numpy as np
import xarray as xr

from seedrain.analysis.odd.text import Variation, methods_text
from seedrain.analysis.odd.values import shortened
from seedrain.analysis.varying.design import POINT
from seedrain.analysis.varying.grid import DESIGN, OF, Grid
from seedrain.commands.sweep.pairs import COEXISTENCE
from seedrain.commands.sweep.shares import is_flagged
from seedrain.commands.sweep.storage import FAILED
from seedrain.readers.designs import Design
from seedrain.report.markdown import bullets, listed, literal


def sweep_methods(dataset: xr.Dataset, sentence: str) -> str:
    asked, verdicts = json.loads(dataset.attrs["sweep"]), dataset["verdict"].values.ravel()
    keys = {key: values for key, values in asked.items() if key not in (DESIGN, OF)}
    lines = [f"Key {literal(key)}: {literal(shortened(values))}." for key, values in keys.items()]
    if DESIGN in asked:
        columns = listed(map(literal, asked[DESIGN]))
        lines.insert(
            0, f"The {dataset.sizes[POINT]:,} rows of a design, with the columns {columns}."
        )
    paragraphs = [f"The sweep has {len(verdicts):,} points: every combination of", bullets(lines)]
    has_individuals = asked.get(OF) != COEXISTENCE
    paragraphs.append(
        "Unless the seed is among these keys, all points share it."
        if has_individuals
        else "At each point, the equations gave each species' long-run growth when rare among each "
        "other species alone, and from that each pair's outcome."
    )
    if DESIGN in asked and is_flagged(dataset, "own_draw"):
        paragraphs.append("Each row of the design has its own draw of the random years.")
    first = int(np.argmax(verdicts != FAILED))

    # The design is not read anew, which could leave out a row that the result has.
    changes = Grid(keys, Design("design", asked[DESIGN]) if DESIGN in asked else None).changes(
        first
    )
    variation = Variation([*paragraphs, literal(sentence)], changes, has_individuals)
    return methods_text(dataset, variation)
