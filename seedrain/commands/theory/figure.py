"""The figure of `theory`."""

import numpy as np
from matplotlib.figure import Figure

from meanfield.base.fields import Array
from seedrain.report.insight import Insight
from seedrain.report.palette import PALETTE, shorten, species_colours
from seedrain.report.style import new_figure, styled
from seedrain.scenarios.scenario import Scenario


def draw(scenario: Scenario, mean_field: Array, insight: Insight) -> Figure:
    totals = mean_field.reshape(*mean_field.shape[:2], -1).sum(axis=2)
    colours = species_colours(np.nansum(totals, axis=0))
    with styled():
        figure, (course, picture) = new_figure(1, 2, (5.4, 4.4))
        lines = course.plot(scenario.times, totals)
        named = []
        for line, name, colour in zip(lines, scenario.species, colours, strict=True):
            line.set(color=colour, zorder=2 + (colour in PALETTE))
            named += [(line, shorten(name))] * (colour in PALETTE)
        course.set(xlabel=scenario.clock_is, ylabel=scenario.model.abundance_is, title="Mean field")
        course.set_ylim(bottom=0)
        figure.legend(*zip(*named, strict=True), loc="outside lower center", ncols=4)
        insight.draw(picture, colours)
    return figure
