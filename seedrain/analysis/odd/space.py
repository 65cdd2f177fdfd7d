"""The paragraphs of a methods text about the map, the habitats and the kernels."""

from dataclasses import replace

import numpy as np

from abm.space.landscapes import usual_patch_scale
from meanfield.base.kernels import TAIL, Kernel
from seedrain.report.markdown import bullets, escaped
from seedrain.scenarios.scenario import Scenario

_PATTERNS = {
    "random": "is placed at random",
    "gradient": "rises from west to east",
    "patches": "forms patches of smoothed noise",
}
_WEIGHTS = {
    "gaussian": "exp(−d² / (2 × {a}²))",
    "exponential": "exp(−d / {a})",
    "exponential-power": "exp(−(d / {a})^{b})",
    "2dt": "(1 + d² / {a}²)^−({b} + 1)",
}


def world(scenario: Scenario) -> str:
    setup, on_sites = scenario.setup, scenario.model.on_sites
    if not setup.space:
        return "Mixing is global." + (" A site holds one plant at most." if on_sites else "")
    written, (rows, columns) = scenario.document["space"], setup.space.shape
    holes = rows * columns - int(setup.habitats.sizes.sum())
    text = f"The map has {rows:,} × {columns:,} cells (rows × columns)"
    if side := written.get("cell_size"):
        text += f", each {_length(side, 'm')} wide"
    if holes:
        text += f"; {holes:,} of the cells {'are' if holes > 1 else 'is'} outside the world"
    text += ". Its edges wrap, as on a torus." if setup.space.wrap else ". Its edges absorb."
    if on_sites:
        text += " Each cell of the world is a site for one plant."
    else:
        text += " A cell holds any number of individuals, and an equal part of the system's size."
    return f"{text} {_stress(scenario)} All replicates share the map."


def _length(value: object, default_unit: str) -> str:
    """A length with its unit. A length that was given as text has a unit already."""
    return escaped(value) if isinstance(value, str) else f"{escaped(value)} {default_unit}"


def _stress(scenario: Scenario) -> str:
    given = scenario.document["space"]["stress"]
    if isinstance(given, np.ndarray):
        low, high = escaped(np.nanmin(given)), escaped(np.nanmax(given))
        return f"Each cell has a fixed stress, from a raster whose values run from {low} to {high}."
    pattern = given if isinstance(given, dict) else {"pattern": given}
    layout = _PATTERNS[pattern["pattern"]]
    if pattern["pattern"] == "patches":
        scale = pattern.get("scale") or usual_patch_scale(scenario.setup.grid.shape)
        layout += f", at a scale of {_length(scale, 'cells')}"
    return f"Each cell has a fixed stress, which is spread evenly from 0 to 1 and {layout}."


def habitats(scenario: Scenario) -> str:
    setup = scenario.setup
    if not (scenario.model.on_sites or setup.space):
        return (
            "**Settling.** Any offspring or immigrant settles with the probability `tolerance`, "
            "and is otherwise lost."
        )
    if "habitats" in scenario.document["parameters"]:
        sizes = escaped(setup.habitats.sizes)
        return (
            f"**Habitats** have {sizes} sites, from the mildest to the harshest. A species "
            "tolerates those where its `F` is above zero."
        )
    return (
        "**Habitats.** A species' `tolerance` is the share of the world, counted from the mildest "
        "part, that it tolerates. Its seeds, young or immigrants are lost anywhere else. A habitat "
        "is a part that the same species tolerate."
    )


def neighbourhood(scenario: Scenario) -> str:
    kernel = scenario.setup.grid.neighbourhood
    if kernel.is_global:
        return "The densities in an individual's rates are those of the whole community."
    # The weights say which cells an individual affects. Reversed, they say which cells affect it.
    sensed = replace(kernel, weights=tuple(row[::-1] for row in kernel.weights[::-1]))
    note = ""
    if sensed != kernel:
        note = (
            " The scenario has these weights with north and south exchanged, and east and west, "
            "because there they say where an individual is felt by others."
        )
    return (
        "The densities in an individual's rates are weighted means over the cells of the world "
        "around it. It counts itself, with the weight of its own cell. The kernel is "
        f"{_kernel(sensed, 'the individual that senses')}.{note}"
    )


def dispersal(scenario: Scenario) -> list[str]:
    space, on_sites = scenario.setup.space, scenario.model.on_sites
    if not space:
        text = "**Dispersal.** Each plant's seeds are spread evenly over all sites."
        return [text] if on_sites else []
    text = "**Dispersal.** Each offspring lands in a cell drawn from a kernel around its parent."
    if on_sites:
        text = (
            "**Dispersal.** A species' seed rain on a site is the sum of its plants' seeds, each "
            "weighted by a kernel around the plant."
        )
    if not all(kernel.is_global for kernel in space.dispersal):
        text += " Weights are taken at the centres of cells, and sum to 1 over an endless grid."
        text += " What lands outside the world is lost."
    if len(set(space.dispersal)) == 1:
        return [f"{text} The kernel is {_kernel(space.dispersal[0])}."]
    each = zip(scenario.species, space.dispersal, strict=True)
    return [text, bullets(f'For "{escaped(name)}" it is {_kernel(k)}.' for name, k in each)]


def _kernel(kernel: Kernel, middle: str = "the parent") -> str:
    if kernel.is_global:
        return "global: equal on all cells of the world"
    if kernel.weights:
        layout = "rows from north to south, each from west to east"
        return (
            f"in proportion to these weights, in {layout}, with the cell of {middle} in the "
            f"middle: {escaped(kernel.weights)}"
        )
    if kernel.shape == "square":
        side = 2 * kernel.reach + 1
        return f"uniform on a square of {side} × {side} cells"
    scale, shape = escaped(kernel.width), escaped(kernel.power)
    weight = _WEIGHTS[kernel.shape].format(a=scale, b=shape)
    cut = "" if kernel.is_long else f", cut off where at most {TAIL:g} of the weight is left"
    return f"{kernel.shape}, in proportion to `{weight}` at a distance of d cells{cut}"
