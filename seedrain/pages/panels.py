"""Computes the viewer's panels for a scenario, both for published pages and for the app.

The panels are the mean field ("expected"), the theory, an ensemble, and growth when rare.
There is a curve for each name in `scenario.judged`: each species, or each stage of each species.
A "record" is a time at which abundances are stored.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meanfield.base.fields import Array
from seedrain.commands.coexistence.command import coexistence
from seedrain.commands.run.command import run
from seedrain.commands.run.dataset import summed_over_stages
from seedrain.commands.theory.command import insight_of, theory
from seedrain.report.stages import stages_as_species
from seedrain.report.text import cell_text
from seedrain.report.viewer.encoding import rounded, spaced_indices
from seedrain.report.viewer.marks import diagram_of
from seedrain.report.viewer.scene import Message, curve_colours
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.noise import predict_noise
from seedrain.statistics.validity import limit_warnings

Locator = Callable[[Array], tuple[Any, Any]]
"""A function from a state to the x and y that locate it in the model's diagram."""

# These limits keep a panel quick to send and to draw.
_MAX_POINTS = 6_000  # on all curves together
_MAX_ROWS = 60
_YEAR_SHADES = ("#dcdcdc", "#555555", "#9a9a9a", "#111111")
_MEAN_FIELD = {"mixed": "mean field", "map": "map equations", "clustered": "clustered equations"}


def _curves(values: Array, shown: Array) -> Any:
    """From an array (time, curve), a list for each curve with the `shown` records."""
    return rounded(values[shown].T, 4)


def _shown_records(scenario: Scenario) -> Array:
    per_curve = np.clip(_MAX_POINTS // len(scenario.judged), 60, 1_000)  # fewest and most points
    return spaced_indices(len(scenario.times), per_curve)


def expected_panel(scenario: Scenario) -> Message:
    """The mean field of the first replicate, and where 95% of runs should lie."""
    has_own_years = not scenario.shares_years  # Each replicate draws its own sequence of years.
    if has_own_years:
        scenario = load_scenario(scenario, set={"environment.shared": True})
    trajectory, shown = scenario.trajectory(), _shown_records(scenario)
    field, predicted = scenario.as_judged(trajectory.abundance), predict_noise(scenario, trajectory)
    note = f"Dashed: the {_MEAN_FIELD[scenario.theory]}"
    if scenario.theory == "mixed" and not scenario.setup.is_mixed:
        note += ", which ignores the map"
    panel: Message = {"times": scenario.times[shown].tolist(), "field": _curves(field, shown)}
    if predicted.noise:
        sd = np.sqrt(predicted.noise.variance / scenario.setup.size)
        width = np.where(predicted.applies, 1.96 * sd, np.nan)
        panel |= {"low": _curves(field - width, shown), "high": _curves(field + width, shown)}
        note += ". Band: 95% of runs, by theory, until extinction is near"
    if has_own_years:
        note += ". This holds for the years of this run; other runs have other years"
    warnings = [*scenario.warnings_of(trajectory), *limit_warnings(scenario, trajectory)]
    return panel | {"years": _year_strip(scenario), "note": " ".join([f"{note}.", *warnings[:1]])}


def _year_strip(scenario: Scenario) -> Message | None:
    """The spans of time that have each type of year, if there are a few types."""
    years = scenario.setup.years
    if not (years and 1 < len(years.environment.names) <= len(_YEAR_SHADES)):
        return None
    types = years.types(0, min(years.number(scenario.times[-1]) + 1, _MAX_POINTS))
    firsts = np.flatnonzero(np.diff(types, prepend=-1))
    edges = (years.interval * np.append(firsts, len(types))).tolist()
    spans = list(zip(edges[:-1], edges[1:], types[firsts].tolist(), strict=True))
    return {"names": years.environment.names, "colours": _YEAR_SHADES, "spans": spans}


def theory_panel(scenario: Scenario) -> tuple[Message, Locator | None]:
    """What `theory` finds under global mixing, which the papers' analyses assume."""
    found = theory(replace(scenario, document=scenario.document | {"equations": "mixed"}))
    remarks = replace(found, formulas=None).remarks() + (found.formulas or {}).get("text", [])
    sentence = found.sentence.replace("`seedrain coexistence` gives", '"Who can invade?" gives')
    table = _table(found.table().dropna(axis=1, how="all"))
    panel: Message = {"sentence": sentence, "table": table, "remarks": remarks}
    if not (insight := insight_of(found)):  # the model's own analysis, which draws its diagram
        return panel, None
    colours = curve_colours(len(scenario.judged))
    # The slice takes one colour per species, that of its first curve. `marker[1]` is the Locator.
    picture, marker = diagram_of(insight, colours[:: len(colours) // len(scenario.species)])
    return panel | {"picture": picture}, marker[1] if marker else None


def state_in_diagram(locator: Locator, state: Array) -> Message:
    with np.errstate(all="ignore"):
        x, y = locator(state)
    return {"x": rounded(x, 4), "y": rounded(y, 4)}


def ensemble_panel(scenario: Scenario) -> Message:
    result, shown = run(scenario, workers=1), _shown_records(scenario)
    dataset = stages_as_species(result.dataset)
    runs = summed_over_stages(dataset["abundance"])
    low, high = np.quantile(runs, [0.025, 0.975], axis=0)
    curves = {"mean": runs.mean(axis=0), "low": low, "high": high}
    curves["field"] = summed_over_stages(dataset["mean_field"])
    table = result.table().rename(columns={"extinct": "share_lost"})
    return {name: _curves(values, shown) for name, values in curves.items()} | {
        "times": scenario.times[shown].tolist(),
        "verdict": result.verdict,
        "sentence": result.sentence,
        "table": _table(table),
        "remarks": [
            f"The table is for {scenario.when(scenario.times[-1])}. Solid: the mean of the runs. "
            f"Band: 95% of them. Dashed: the {_MEAN_FIELD[scenario.theory]}.",
            *(str(warning) for warning in result.warnings if warning not in scenario.warnings),
        ],
    }


def rarity_panel(scenario: Scenario) -> Message:
    found = coexistence(scenario)
    warnings = [str(warning) for warning in found.warnings if warning not in scenario.warnings]
    table = _table(found.table().dropna(axis=1, how="all"))
    return {"sentence": found.sentence, "table": table, "remarks": [*found.remarks(), *warnings]}


def _table(table: pd.DataFrame) -> list[list[str]]:
    def short(value: object) -> str:
        return cell_text(float(f"{value:.3g}") if isinstance(value, float) else value)

    rows = table.reset_index().head(_MAX_ROWS)
    head = [str(name).replace("_", " ") for name in rows.columns]
    body = [[short(cell) for cell in row] for row in rows.itertuples(index=False)]
    if len(table) > len(rows):
        body.append([f"and {len(table) - len(rows):,} more"])
    return [head, *body]
