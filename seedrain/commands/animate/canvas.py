"""Draws the frames of a film: the individuals on the left, and their curves on the right."""

import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from seedrain.base.palette import PALETTE, shorten, species_colours
from seedrain.commands.animate.filmed_run import FilmedRun
from seedrain.commands.animate.sprites import Sprites
from seedrain.report.style import styled
from seedrain.report.years import years_above, years_of

_MAX_LINES = 40
"""Only the most abundant species get a curve, since each is drawn again in every frame."""


class Canvas:
    """The axes and the mean field are a background, redrawn only if the run outgrows its axis."""

    def __init__(self, run: FilmedRun) -> None:
        self.run, scenario = run, run.scenario
        self._colours = species_colours(np.nansum(run.mean_field, axis=0))
        self._shown = np.argsort(-np.nansum(run.mean_field, axis=0))[:_MAX_LINES].tolist()
        self._top = -1.0
        setup, space = scenario.setup, scenario.setup.grid
        peak = max(setup.initial.sum(), np.nanmedian(run.mean_field.sum(axis=1)) * setup.size)
        per_cell = 0 if scenario.model.on_sites else max(peak / setup.habitats.sizes.sum(), 2)
        has_habitats = len(setup.habitats.sizes) > 1 or space.stress is not None
        stress = scenario.stress if has_habitats else None
        sizes = 1 if scenario.by_stage else setup.initial.shape[1]
        self._sprites = Sprites(space, stress, self._colours, sizes, per_cell)
        self._ground_note = "; darker ground is harsher" if has_habitats else ""

    def frame(self) -> Image.Image:
        run = self.run
        # Matplotlib would warn of each character in a name that the font lacks.
        with styled(), warnings.catch_warnings(action="ignore"):
            if np.nanmax(run.observed) > self._top:
                self._draw_background()
            self._canvas.restore_region(self._background)
            for species, line in self._lines.items():
                line.set_ydata(run.observed[:, species])
            self._clock.set_text(shorten(run.status, 110))
            for artist in (*self._lines.values(), self._clock):
                self._canvas.figure.draw_artist(artist)
            picture = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
            pixels = Image.fromarray(self._sprites.paint(run.cell_counts()))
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
            colour, mean, band = self._colours[i], run.mean_field[:, i], 1.96 * run.sd[:, i]
            if colour in PALETTE:  # The other species are grey, and get only a curve.
                curves.fill_between(
                    times, mean - band, mean + band, color=colour, alpha=alpha, lw=0
                )
                curves.plot(times, mean, "--", color=colour, lw=1.2)
                legend.append((Line2D([], [], color=colour, lw=6), shorten(scenario.judged[i], 18)))
            observed = run.observed[:, i]
            [self._lines[i]] = curves.plot(times, observed, color=colour, lw=1.6, animated=True)
        # Neither a very wide band nor a mean field that explodes may press the run flat.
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
