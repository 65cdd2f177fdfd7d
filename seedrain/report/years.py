"""The conditions of each year, as variables of a result and as a strip above its figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from seedrain.base.libraries import xr
from seedrain.base.palette import shorten
from seedrain.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from seedrain.report.figures.legends import Entries

_MAX_STORED_VALUES = 20_000_000
"""That is 160 MB. Beyond it only the types of the years are kept, and the seed gives the rest."""
_MAX_LINES = 12
"""This is the number of colours in the palette."""
_SHADES = ("#e6e6e6", "#6e6e6e", "#b0b0b0", "#1f1f1f", "#cbcbcb", "#8f8f8f")
"""Greys, so that no type of year looks like a species."""
_AXES = {"trait": ("species",), "matrix": ("species", "competitor"), "number": ()}
"""The axes of one year's value, by the kind of parameter."""


def years_of(scenario: Scenario, replicates: int = 1) -> "xr.Dataset":
    """Return `year_type`, and `year_NAME` for each parameter that varies. Empty if none does."""
    if not (years := scenario.setup.years):
        return xr.Dataset()
    environment, specs = years.environment, scenario.model.parameters.specs()
    _, year_numbers = years.cut(0, scenario.times[-1:])
    count = int(year_numbers[-1]) + 1
    numbers = range(1 if scenario.shares_years else replicates)  # Shared years are stored once.
    by_replicate = [scenario.for_replicate(number).setup.years or years for number in numbers]
    leading = ("year",) if scenario.shares_years else ("replicate", "year")

    def variable(axes: tuple[str, ...], values: list[Any]) -> tuple[tuple[str, ...], Any]:
        return (*leading, *axes), values[0] if scenario.shares_years else np.array(values)

    variables, names = {}, np.array(environment.names, dtype=object)
    if len(names) > 1:
        variables["year_type"] = variable((), [names[one.types(0, count)] for one in by_replicate])
    shapes = {key: np.shape(environment.types[0].value(key)) for key in environment.keys}
    if len(by_replicate) * count * sum(map(np.prod, shapes.values())) <= _MAX_STORED_VALUES:
        values = [one.values(0, count) for one in by_replicate]
        for key, shape in shapes.items():
            axes = _AXES.get(specs[key].kind, tuple(f"{key}_{n}" for n in range(len(shape))))
            name = "year_type_value" if key == "type" else f"year_{key}"
            variables[name] = variable(axes, [one[key] for one in values])
    meaning = {"long_name": "the time at which the year begins", "interval": years.interval}
    dataset = xr.Dataset(variables, {"year": ("year", years.interval * np.arange(count), meaning)})
    for axis in {"species", "competitor"} & set(dataset.dims):
        dataset.coords[axis] = np.array(scenario.species, dtype=object)
    return dataset.assign_attrs(noisy=" ".join(dict.fromkeys(n.key for n in environment.noise)))


def with_years(dataset: "xr.Dataset", scenario: Scenario, replicates: int = 1) -> "xr.Dataset":
    """Add the variables of `years_of` to a result's dataset."""
    years = years_of(scenario, replicates)
    return dataset.assign(years.data_vars).assign_coords(years.coords).assign_attrs(years.attrs)


def years_in(dataset: "xr.Dataset") -> "xr.Dataset":
    """Return what `with_years` added."""
    if "year" not in dataset.coords:
        return xr.Dataset()
    years = dataset[["year", *(name for name, data in dataset.items() if "year" in data.dims)]]
    return years.drop_attrs(deep=False).assign_attrs(noisy=dataset.attrs["noisy"])


def draw_years(axes: "Axes", years: "xr.Dataset", colours: list[str]) -> "Entries":
    """Plot the first noisy parameter, over bands for the types of year. `colours` is by species."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    from seedrain.report.panels import species_entries

    entries: Entries = []
    is_by_replicate = any({"replicate", "year"} <= set(data.dims) for data in years.values())
    whose = ", first replicate" if is_by_replicate else ""
    years = years.isel(replicate=0, missing_dims="ignore")
    edges = np.append(years["year"], years["year"][-1] + years["year"].attrs["interval"])
    axes.set(yticks=[], title=f"Years{whose}")
    noisy = [key for key in years.attrs["noisy"].split() if f"year_{key}" in years]
    if noisy:
        data = years[f"year_{noisy[0]}"]
        lines = data.values.reshape(len(data), -1)
        shown = np.flatnonzero(np.ptp(lines, axis=0))[:_MAX_LINES].tolist()
        is_by_species = data.dims[1:] == ("species",)
        used = [colours[n] if is_by_species else "0.25" for n in shown]
        handles = [
            axes.stairs(lines[:, n], edges, baseline=None, color=colour, lw=0.9)
            for n, colour in zip(shown, used, strict=True)
        ]
        if is_by_species:
            entries = species_entries(handles, data["species"].values[shown], used)
        others = f" (and {len(noisy) - 1} more with noise)" if len(noisy) > 1 else ""
        axes.set_title(f"Years{whose}: {shorten(noisy[0].replace('_', ' '))}{others}")
        axes.set_yticks([float(f"{edge:.2g}") for edge in (lines.min(), lines.max())])
    if "year_type" not in years:
        return entries
    names, types = np.unique(years["year_type"].values.astype(str), return_inverse=True)
    is_few = len(names) <= len(_SHADES)
    shades = ListedColormap(_SHADES[: len(names)]) if is_few else "gray"
    bottom, top = axes.get_ylim()
    low, high = (bottom - 0.4 * (top - bottom), bottom) if noisy else (bottom, top)
    axes.imshow(
        types[None], shades, aspect="auto", interpolation="nearest",
        extent=(edges[0], edges[-1], low, high), vmin=-0.5, vmax=len(names) - 0.5, zorder=0,
    )  # fmt: skip
    axes.set_ylim(low, top)
    if is_few:
        patches = [Patch(color=shade) for shade in _SHADES[: len(names)]]
        labels = [shorten(name, 12) for name in names]
        axes.legend(patches, labels)
        entries += zip(patches, labels, strict=True)
    return entries


def years_above(axes: "Axes", years: "xr.Dataset", colours: list[str]) -> None:
    """Put the strip over a panel whose x axis is time, if years differ."""
    from matplotlib.transforms import ScaledTranslation

    if "year" in years.coords:
        over_the_title = axes.transAxes + ScaledTranslation(0, 0.38, axes.figure.dpi_scale_trans)
        strip = axes.inset_axes((0, 1, 1, 0.18), transform=over_the_title, sharex=axes)
        limits = axes.get_xlim()
        axes.set_title(axes.get_title("left"), y=1)  # Otherwise it would move above the strip.
        strip.tick_params(labelbottom=False)
        draw_years(strip, years, colours)
        axes.set_xlim(limits)
