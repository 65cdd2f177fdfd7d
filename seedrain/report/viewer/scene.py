"""Describes a scenario (the "scene") and each moment of a run (a "frame") to the viewer.

types.d.ts explains each field. A "kind" is one stage of one species. A "site" is a cell that holds
at most one individual. Habitats are numbered from mild to harsh, and -1 is outside the study area.
"""

import math
from colorsys import hls_to_rgb
from typing import Any

import numpy as np

from abm.base.engine import Engine
from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.base.palette import PALETTE, short_names, shorten
from seedrain.report.viewer.encoding import rounded, to_base64
from seedrain.scenarios.scenario import Scenario

Message = dict[str, Any]

MAX_KINDS = 250
"""The kind on a site is sent as one byte."""
# Larger pictures are thinned to these sizes, which keeps frames quick to send and to draw.
_MAX_SITES_ACROSS = 200
_MAX_CELLS_ACROSS = 48
_MAX_MIXED_SITES = 40_000
_MAX_DOTS = 4_000
_HARSHEST, _OUTSIDE = 250, 255
"""Shades of the ground. The mildest is 0."""
_GOLDEN_ANGLE = 0.381966
"""As a share of the circle. Steps of this size keep each hue far from those before it."""


def curve_colours(count: int) -> list[str]:
    """The colours of the palette, and then as many more as are needed."""
    more = (hls_to_rgb(n * _GOLDEN_ANGLE % 1, 0.35 + 0.12 * (n % 3), 0.6) for n in range(count))
    return [*PALETTE, *("#" + bytes(int(255 * c) for c in rgb).hex() for rgb in more)][:count]


def check_can_be_drawn(scenario: Scenario) -> None:
    setup = scenario.setup
    if not scenario.model.can.follow_setup:
        problem = "this model gives its abundances, but not where its individuals are"
        raise refusal(scenario.name, f"{problem}, so it cannot be drawn; use Mesa's SolaraViz")
    if setup.parameters.without_individuals:
        raise refusal(scenario.name, setup.parameters.without_individuals)


def check_viewable(scenario: Scenario) -> None:
    check_can_be_drawn(scenario)
    if (kinds := scenario.setup.initial[..., 0].size) > MAX_KINDS:
        problem = f"{kinds:,} species x stages are too many to watch; keep {MAX_KINDS} or fewer"
        raise refusal(scenario.name, problem)


class FrameMaker:
    """On a map, a frame has the kind on each site, or the number of dots to draw in each cell.

    Well mixed, a frame has only counts, and the browser places the dots. Of a large map of sites,
    every n-th row and column is shown. Cells that hold many individuals are merged instead.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, setup = scenario, scenario.setup
        self._on_sites, self._stride = scenario.model.on_sites, 1
        if setup.space and setup.is_local:
            across = _MAX_SITES_ACROSS if self._on_sites else _MAX_CELLS_ACROSS
            self._stride = math.ceil(max(setup.space.shape) / across)
            self._habitat = setup.space.habitat[:: self._stride, :: self._stride]
        elif not self._on_sites:
            self._habitat = np.zeros((1, 1), dtype=int)
        elif setup.space and setup.size <= _MAX_MIXED_SITES:
            self._habitat = setup.space.habitat
        else:
            self._habitat = _grid_of_habitats(setup.habitats.sizes)
        self.shape = self._habitat.shape
        inside = self._habitat[self._habitat >= 0]
        self._shown_sites = np.bincount(inside, minlength=len(setup.habitats.sizes))

    def scene(self) -> Message:
        scenario, habitat, shade = self._scenario, self._habitat, self._shade()
        species, stages, _ = scenario.setup.initial.shape
        has_young = len(scenario.model.stages) > 1 and not scenario.by_stage
        kinds = [
            {"curve": kind if scenario.by_stage else i, "small": has_young and stage == 0}
            for kind, (i, stage) in enumerate(np.ndindex(species, stages))
        ]
        notes = []
        if not scenario.setup.is_local:
            notes.append("Well mixed: neighbours do not matter.")
        if shade[habitat >= 0].any():
            notes.append("Darker ground is harsher.")
        if has_young:
            notes.append(f'Small dots are in stage "{shorten(scenario.model.stages[0])}".')
        if self._on_sites and self._shown_sites.sum() < scenario.setup.size:
            notes.append(f"{self._shown_sites.sum():,} of the sites are shown.")
        return {
            "name": scenario.name,
            "description": scenario.document["description"],
            "species": list(scenario.species),
            "names": short_names(scenario.judged, 32),  # one per curve: species, or their stages
            "colours": curve_colours(len(scenario.judged)),
            "kinds": kinds,
            "clock": scenario.clock_is,
            "abundance": scenario.model.abundance_is,
            "size": scenario.size_text,
            "end": scenario.times[-1].item(),
            "onSites": self._on_sites,
            "shape": list(habitat.shape),
            "shade": to_base64(np.where(habitat < 0, _OUTSIDE, shade), "u1"),
            "habitat": None if scenario.setup.is_local else to_base64(habitat, "<i2"),
            "notes": " ".join(notes),
            "warnings": list(map(str, scenario.warnings)),
        }

    def _shade(self) -> Array:
        """The harshness of each cell: its stress on a map where that matters, else its habitat."""
        scenario, setup, levels = self._scenario, self._scenario.setup, self._habitat
        rules_use_stress = setup.space and setup.space.stress is not None
        stress_matters = len(setup.habitats.sizes) > 1 or rules_use_stress
        if stress_matters and setup.is_local and scenario.stress is not None:
            levels = scenario.stress[:: self._stride, :: self._stride]
        inside = levels[self._habitat >= 0]
        if not (inside.size and np.ptp(inside)):
            return np.zeros_like(self._habitat)
        return np.nan_to_num(_HARSHEST * (levels - inside.min()) / np.ptp(inside))

    def frame(self, run: Engine[Any], with_picture: bool = True) -> Message:
        scenario, census = self._scenario, run.census()
        abundance = rounded(scenario.as_judged(census) / scenario.setup.size)
        frame = {"time": float(f"{run.clock:.12g}"), "abundance": abundance}
        if year := _describe_year(run):
            frame["year"] = year
        return frame | self._picture(run, census) if with_picture else frame

    def _picture(self, run: Engine[Any], census: Array) -> Message:
        """Counts are scaled by rounding their running sums, so rounding errors do not add up."""
        setup, stride = self._scenario.setup, self._stride
        if self._on_sites and setup.is_local:
            return {"sites": to_base64(_kind_on_sites(run, stride) + 1, "u1")}  # 0 is empty.
        if self._on_sites:
            running = run.state().reshape(census.size, -1).cumsum(axis=0)  # (kind, habitat)
            running = np.rint(running * self._shown_sites / np.maximum(setup.habitats.sizes, 1))
            return {"counts": np.diff(running, axis=0, prepend=0).astype(int).T.tolist()}
        per_dot = _round_up(census.sum() / _MAX_DOTS)
        counts = run.cell_counts() if setup.is_local else None
        if counts is None:
            dots = np.ceil(census.ravel() / per_dot).astype(int)
            return {"counts": [dots.tolist()], "perDot": per_dot}
        if stride > 1:
            for axis in (0, 1):
                counts = np.add.reduceat(counts, np.arange(0, counts.shape[axis], stride), axis)
        running = np.ceil(counts.reshape(-1, census.size).cumsum(axis=0) / per_dot)  # (cell, kind)
        return {"cells": to_base64(np.diff(running, axis=0, prepend=0), "<u2"), "perDot": per_dot}


def _describe_year(run: Engine[Any]) -> str:
    """The type of the year that the last step was in, and the first parameter that has noise."""
    years = run.setup.years
    if not years or not run.clock:
        return ""
    # The factor puts a clock that is exactly at the end of a year into that year.
    environment, year, words = years.environment, years.number(run.clock * (1 - 1e-7)), []
    if len(environment.names) > 1:
        words.append(environment.names[years.types(year, year + 1).item()])
    for noise in environment.noise[:1]:
        values = np.ravel(years.parameters(year).value(noise.key))
        listed, more = ", ".join(f"{v:.2g}" for v in values[:3]), ", …" if len(values) > 3 else ""
        words.append(f"{noise.key.replace('_', ' ')} {listed}{more}")
    return "; ".join(words)


def _kind_on_sites(run: Engine[Any], stride: int) -> Array:
    """The kind on each shown site: species * number of stages + stage, or -1 if it is empty."""
    if (kinds := getattr(run, "kinds", None)) is not None:  # Some engines have this ready.
        return np.maximum(kinds[::stride, ::stride], -1)
    counts = np.asarray(run.cell_counts())[::stride, ::stride]
    counts = counts.reshape(*counts.shape[:2], -1)
    return np.where(counts.any(axis=-1), counts.argmax(axis=-1), -1)


def _grid_of_habitats(sizes: Array) -> Array:
    """A nearly square grid with the habitats in proportion to their sizes, the mildest first."""
    cells = min(int(sizes.sum()), _MAX_MIXED_SITES)
    shown = np.diff(np.rint(sizes.cumsum() * (cells / sizes.sum())), prepend=0).astype(int)
    columns = math.ceil(math.sqrt(cells))
    habitat = np.full((math.ceil(cells / columns), columns), -1)
    habitat.flat[:cells] = np.repeat(np.arange(len(sizes)), shown)
    return habitat


def _round_up(value: float) -> int:
    """To 1, 2 or 5 times a power of ten."""
    unit = 10 ** int(np.log10(max(value, 1)))
    return next(unit * digit for digit in (1, 2, 5, 10) if unit * digit >= value)
