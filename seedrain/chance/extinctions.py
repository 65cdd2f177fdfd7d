"""`extinction`: who is lost, when, and what is left."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from meanfield import master_equation
from meanfield.fields import Array
from seedrain.chance.intervals import mean_interval, survival_curve
from seedrain.ensemble import simulate
from seedrain.feasibility import EngineLike, prepare, with_engine
from seedrain.output.palette import PALETTE, shorten, species_colours
from seedrain.output.progress import progress_bar
from seedrain.output.study import Folder, Study, settings_of
from seedrain.output.style import new_figure, styled
from seedrain.output.text import csv_text, jsonable
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario

_LIMITS = ("", "_low", "_high")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Extinction(Study):
    """`curves` holds `survival`, `richness` and `conditional_mean` over time, with 95% limits.

    Where the master equation is small enough to solve, it holds `exact_survival` too.
    """

    kind = "extinction"

    curves: xr.Dataset

    def table(self) -> pd.DataFrame:
        """A row per species. A median time that lies beyond the run is NaN."""
        last, columns = self.curves.isel(time=-1), {}
        for name, limit in zip(_LIMITS, ("", "_high", "_low"), strict=True):
            columns[f"extinct{name}"] = 1 - last[f"survival{limit}"].values
        if "exact_survival" in last:
            columns["exact"] = 1 - last["exact_survival"].values
        for limit in _LIMITS:
            below = self.curves[f"survival{limit}"].values <= 0.5
            first = self.curves["time"].values[below.argmax(axis=0)]
            columns[f"median_time{limit}"] = np.where(below.any(axis=0), first, np.nan)
        return pd.DataFrame(columns, index=pd.Index(last["species"].values, name="species"))

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain extinction --json` prints: the table, and the curves' last values."""
        last = self.curves.isel(time=-1)
        ends = {str(k): v.values for k, v in last.items() if "survival" not in str(k)}
        words = {"sentence": self.sentence, "warnings": self.warnings}
        return jsonable(self.table().reset_index().to_dict("list") | ends | words)

    def figure(self) -> Figure:
        curves, time = self.curves, self.curves["time"].values
        colours = species_colours(np.nansum(curves["mean_field"].values, axis=0))
        with styled():
            figure, (survival, richness, means) = new_figure(1, 3, (3.9, 3.7))

            def ribbon(axes: Any, data: xr.Dataset, name: str, colour: str) -> Any:
                axes.fill_between(
                    time, data[f"{name}_low"], data[f"{name}_high"], color=colour, alpha=0.2, lw=0
                )
                return axes.plot(time, data[name], color=colour)[0]

            named = []
            for i in (i for i, colour in enumerate(colours) if colour in PALETTE):
                one = curves.isel(species=i)
                named.append(
                    (
                        ribbon(survival, one, "survival", colours[i]),
                        shorten(str(one.species.item())),
                    )
                )
                ribbon(means, one, "conditional_mean", colours[i])
                means.plot(time, one["mean_field"], "k--", lw=0.9)
                if "exact_survival" in one:
                    survival.plot(time, one["exact_survival"], "k--", lw=0.9)
            ribbon(richness, curves, "richness", "0.2")
            exact = " (dashed: exact)" * ("exact_survival" in curves)
            survival.set(title=f"Survival{exact}", ylabel="chance", ylim=(0, 1.03))
            richness.set(title="Richness", ylabel="species present")
            means.set(title="Survivors' mean (dashed: mean field)", ylabel="abundance")
            means.set_ylim(
                0, 1.2 * np.nanmax([curves["conditional_mean"], curves["mean_field"]]) or 1
            )
            figure.supxlabel(curves["time"].attrs["long_name"], size=10)
            figure.legend(*zip(*named, strict=True), loc="outside right center")
        return figure

    def _files(self) -> dict[str, bytes]:
        curves = csv_text(self.curves.to_dataframe(["time", "species"]).reset_index())
        return super()._files() | {"extinction-curves.csv": curves.encode()}


def extinction(
    scenario: ScenarioLike,
    *,
    engine: EngineLike = "fast",
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    force: bool = False,
    progress: bool = False,
) -> Extinction:
    """Chances and times of extinction, richness, and means among survivors, with intervals."""
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    loaded, name = with_engine(loaded, engine)
    loaded, trajectory = prepare(loaded, name)
    settings = settings_of(loaded.document, engine=str(engine))
    Extinction.check_folder(out, settings, force)
    with progress_bar("replicates", loaded.document["replicates"], progress) as report:
        ensemble = simulate(loaded, name, workers, report)
    runs = ensemble.abundance.sum(axis=3)
    observed, present = ~np.isnan(runs[:, :, 0]), runs > 0

    # A species cannot be lost for good before its last introduction.
    awaited = np.zeros(runs.shape[1:], dtype=bool)
    for arrival in loaded.setup.arrivals:
        awaited[:, arrival.species] |= (loaded.times < arrival.time) & (
            arrival.time <= loaded.times[-1]
        )
    by_species = [survival_curve(flags, observed) for flags in np.moveaxis(present | awaited, 2, 0)]
    both = ("time", "species")
    estimates: dict[str, Any] = {
        "survival": (both, np.stack(by_species, axis=2)),
        "richness": (("time",), mean_interval(present.sum(axis=2), observed)),
        "conditional_mean": (both, mean_interval(runs, present)),
    }
    variables: dict[str, Any] = {
        key + limit: (axes, values)
        for key, (axes, triple) in estimates.items()
        for limit, values in zip(_LIMITS, triple, strict=True)
    }
    variables["mean_field"] = both, trajectory.abundance.sum(axis=2)
    if (exact := _exact_survival(loaded)) is not None:
        variables["exact_survival"] = both, exact
    time = ("time", loaded.times, {"long_name": loaded.clock_is})
    curves = xr.Dataset(variables, {"time": time, "species": list(loaded.species)})
    censored = f"{len(ensemble.stops):,} runs stopped early, and are censored from then on."
    return Extinction(
        settings=settings,
        sentence=_sentence(loaded, curves),
        warnings=[*loaded.warnings, *[censored] * bool(ensemble.stops)],
        curves=curves,
    ).saved(out, force)


def _exact_survival(scenario: Scenario) -> Array | None:
    setup = scenario.setup
    if setup.is_local or setup.arrivals:
        return None
    try:
        exact = master_equation(scenario.equations, scenario.start, scenario.times, setup.size)
    except (ValueError, NotImplementedError):  # too many states, or someone's own equations
        return None
    return np.clip(1 - exact.extinct, 0, 1) if exact.truncation < 1e-5 else None


def _sentence(scenario: Scenario, curves: xr.Dataset) -> str:
    last, when = curves.isel(time=-1), scenario.when(scenario.times[-1])
    if last["survival"].isnull().any():
        return f"Every run stopped before {when}; the curves end where the last one did."
    worst = last.isel(species=int(last["survival"].values.argmin()))
    lost, high, low = (1 - float(worst[f"survival{limit}"]) for limit in _LIMITS)
    if not lost:
        return (
            f"By {when} no species was lost in any run: each one's chance is below "
            f"{high:.2g} (95%)."
        )
    return (
        f'By {when}, "{worst["species"].item()}" is the most often lost: with chance '
        f"{lost:.3g} (95% "
        f"interval {low:.3g} to {high:.3g}). {float(last['richness']):.3g} of "
        f"{len(scenario.species)} species are left on average."
    )
