"""Draws the frames of a film: the individuals on the left, and their curves on the right."""

import warnings

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from abm.base.setup import Space
from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.base.palette import PALETTE, shorten, species_colours
from seedrain.commands.animate.filmed_run import FilmedRun
from seedrain.report.style import styled
from seedrain.report.years import years_above, years_of

_MAX_LINES = 40
"""Only the most abundant species get a curve, since each is drawn again in every frame."""
_PIXELS_ACROSS = 700
_MAX_SLOTS_ACROSS = 8
"""The most discs (individuals) along the side of one cell. More would be too small to see."""
_OUTSIDE_COLOUR = (60, 60, 60)


class Canvas:
    """The axes and the mean field are a background, redrawn only if the run outgrows its axis."""

    def __init__(self, run: FilmedRun) -> None:
        self.run, scenario = run, run.scenario
        self._colours = species_colours(np.nansum(run.mean_field, axis=0))
        self._shown = np.argsort(-np.nansum(run.mean_field, axis=0))[:_MAX_LINES].tolist()
        self._top = -1.0  # the top of the y axis; -1 makes the first frame draw the background
        setup, space = scenario.setup, scenario.setup.grid
        peak = max(setup.initial.sum(), np.nanmedian(run.mean_field.sum(axis=1)) * setup.size)
        per_cell = 0 if scenario.model.on_sites else max(peak / setup.habitats.sizes.sum(), 2)
        has_habitats = len(setup.habitats.sizes) > 1 or space.stress is not None
        stress = scenario.stress if has_habitats else None
        stages = 1 if scenario.by_stage else setup.initial.shape[1]
        self._sprites = Sprites(space, stress, self._colours, stages, per_cell)
        self._ground_note = "; darker ground is harsher" if has_habitats else ""

    def frame(self) -> Image.Image:
        run, scenario = self.run, self.run.scenario
        counts, stop = run.engine.cell_counts(), run.engine.stop
        if counts is None:
            raise refusal(scenario.name, "this model does not say where its individuals are")
        now = scenario.when(run.times[run.steps])
        status = f"Stopped: {scenario.describe(stop)}" if stop else now
        # Matplotlib would warn of each character in a name that the font lacks.
        with styled(), warnings.catch_warnings(action="ignore"):
            if np.nanmax(run.observed) > self._top:
                self._draw_background()
            self._canvas.restore_region(self._background)
            for species, line in self._lines.items():
                line.set_ydata(run.observed[:, species])
            self._clock.set_text(shorten(status, 110))
            for artist in (*self._lines.values(), self._clock):
                self._canvas.figure.draw_artist(artist)
            picture = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
            pixels = Image.fromarray(self._sprites.paint(counts))
        left, bottom, width, height = (round(edge) for edge in self._map.bbox.bounds)
        pixels = pixels.convert("RGB").resize((width - 1, height - 1), Image.Resampling.BILINEAR)
        picture.paste(pixels, (left + 1, picture.height - bottom - height + 1))
        return picture

    def _draw_background(self) -> None:
        run, scenario = self.run, self.run.scenario
        figure = Figure(figsize=(11, 5.2), dpi=100)
        self._canvas = FigureCanvasAgg(figure)
        axes = figure.subplot_mosaic("mc", width_ratios=[0.9, 1])
        self._map, curves = axes["m"], axes["c"]
        rows, columns = scenario.setup.grid.shape
        stages = () if scenario.by_stage else scenario.model.stages
        small = f"; small are {shorten(stages[0], 15)}s" if len(stages) > 1 else ""
        self._map.set(xticks=[], yticks=[], title=f"Individuals{small}{self._ground_note}")
        self._map.set_box_aspect(np.clip(rows / columns, 0.1, 10))
        self._map.spines[:].set_visible(True)

        self._lines, legend, times = {}, [], run.times
        alpha = min(0.18, 0.7 / len(self._shown))  # Bands that overlap add up.
        for i in sorted(self._shown):
            colour, mean = self._colours[i], run.mean_field[:, i]
            if colour in PALETTE:  # The other species are grey, and get only a curve.
                low, high = mean - 1.96 * run.sd[:, i], mean + 1.96 * run.sd[:, i]
                curves.fill_between(times, low, high, color=colour, alpha=alpha, lw=0)
                curves.plot(times, mean, "--", color=colour, lw=1.2)
                legend.append((Line2D([], [], color=colour, lw=6), shorten(scenario.judged[i], 18)))
            observed = run.observed[:, i]
            [self._lines[i]] = curves.plot(times, observed, color=colour, lw=1.6, animated=True)
        # Limit the axis, so that a very wide band or an exploding mean field does not hide the run.
        upper = run.mean_field + 2 * np.minimum(np.nan_to_num(run.sd), run.mean_field / 2)
        peak = np.nanmax(run.observed)
        self._top = max(min(1.1 * np.nanmax(upper, initial=0), 1e3 * peak), 1.25 * peak) or 1
        bands = ", with 95% of runs" if np.isfinite(run.sd).any() else ""
        curves.set(xlim=times[[0, -1]], ylim=(0, self._top), xlabel=scenario.clock_is)
        curves.set(ylabel=scenario.model.abundance_is, title=f"Dashed: mean field{bands}")
        curves_per_species = len(self._colours) // len(scenario.species)
        years_above(curves, years_of(scenario), self._colours[::curves_per_species])
        figure.legend(*zip(*legend, strict=True), loc="outside lower center", ncols=6)
        self._clock = figure.suptitle(" ", weight="bold", x=0.01, ha="left")
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)


class Sprites:
    """The ground is grey, darker where it is harsher. Individuals are discs, small for the young.

    A cell is divided into slots, enough for twice `per_cell`, the usual number of individuals in
    it (0 if a cell holds one plant). Slots fill in a fixed random order. If there are too few, a
    disc stands for several individuals.
    """

    def __init__(
        self, space: Space, stress: Array | None, colours: list[str], stages: int, per_cell: float
    ) -> None:
        self._slots = int(np.clip(np.ceil(np.sqrt(2 * per_cell)), 1, _MAX_SLOTS_ACROSS))
        side = max(1, _PIXELS_ACROSS // (max(space.shape) * self._slots))
        rng = np.random.default_rng(0)
        self._slot_order = rng.random((*space.shape, self._slots**2)).argsort(axis=-1)
        levels = space.habitat if stress is None else stress
        low, high = np.nanmin(np.where(space.habitat < 0, np.nan, levels)), np.nanmax(levels)
        shade = 0.03 + 0.45 * (levels - low) / ((high - low) or 1)
        ground = colormaps["Greys"](np.nan_to_num(shade), bytes=True)
        ground[space.habitat < 0, :3] = _OUTSIDE_COLOUR  # cells that are outside the world
        self._ground = _as_uint32(ground).repeat(self._slots, 0).repeat(self._slots, 1)
        distance = np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) / side
        discs = [distance <= radius for radius in np.linspace(0.46, 0.3, stages)[::-1]]
        if side < 4:  # Slots this small are filled whole.
            discs = [np.ones((side, side), dtype=bool)] * stages
        # There is a disc and a colour for each stage of each species, and last for an empty slot.
        self._discs = np.array([*discs * len(colours), np.zeros((side, side), dtype=bool)])
        rgba = to_rgba_array([*np.repeat(colours, stages), "none"])
        if stages == 2:  # The young are paler.
            rgba[:-1:2] = 1 - (1 - rgba[:-1:2]) * 0.75
        self._colours = _as_uint32((255 * rgba).astype(np.uint8))

    def paint(self, counts: Array) -> Array:
        """RGBA pixels, with row 0 at the top, from counts [row, column, species, stage]."""
        rows, columns = counts.shape[:2]
        filled = counts.reshape(rows, columns, -1).cumsum(axis=-1)
        filled = filled * np.minimum(1, self._slots**2 / np.maximum(filled[..., -1:], 1))
        # The n-th slot shows the first stage or species at which the running count passes n.
        kinds = (self._slot_order[..., None] + 0.5 >= filled[:, :, None]).sum(axis=-1)
        kinds = kinds.reshape(rows, columns, self._slots, self._slots).swapaxes(1, 2)
        kinds = kinds.reshape(self._ground.shape)
        tiles = np.where(
            self._discs[kinds], self._colours[kinds][..., None, None], self._ground[..., None, None]
        )
        pixels = np.ascontiguousarray(tiles.swapaxes(1, 2))
        return pixels.view(np.uint8).reshape(len(kinds) * tiles.shape[2], -1, 4)


def _as_uint32(rgba: Array) -> Array:
    """One 32-bit number for each pixel, so that choosing between pixels is one operation."""
    return np.ascontiguousarray(rgba).view(np.uint32)[..., 0]
