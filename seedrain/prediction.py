"""The equations alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from meanfield import Trajectory, find_equilibrium
from meanfield.fields import Array
from seedrain.output.text import html_summary, jsonable, text_summary
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Theory:
    """What the mean field says of a scenario. `final` and `equilibrium` have stages summed."""

    species: list[str]
    times: Array
    mean_field: Array
    """(time, species[, stage])"""
    final: Array
    equilibrium: Array | None
    """The one that this start leads to. None if none was found."""
    stable: bool | None
    """Against any small disturbance, the arrival of an absent species included."""
    leading_eigenvalue: float | None
    sentence: str
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """A row per species."""
        equilibrium = np.nan if self.equilibrium is None else self.equilibrium
        columns = {"final": self.final, "equilibrium": equilibrium}
        return pd.DataFrame(columns, index=pd.Index(self.species, name="species"))

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain theory --json` prints."""
        keys = "species final equilibrium stable leading_eigenvalue sentence warnings"
        return jsonable({"time": self.times[-1]} | {k: getattr(self, k) for k in keys.split()})

    def __repr__(self) -> str:
        return text_summary(self.table(), self.sentence, self.warnings)

    def _repr_html_(self) -> str:
        return html_summary(self.table(), self.sentence, self.warnings)


def theory(
    scenario: ScenarioLike,
    *,
    size: float | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Theory:
    """Solve a scenario's mean field, and find its equilibrium and whether that is stable."""
    loaded = load_scenario(scenario, size=size, seed=seed, set=set)
    equations, trajectory = loaded.equations, loaded.trajectory()
    start = loaded.start if trajectory.stop else trajectory.state
    found = find_equilibrium(equations, start)
    totals = equations.abundance(found.state).sum(axis=1) if found else None
    if found and totals is not None:
        is_neutral = found.leading is None or abs(found.leading - (not equations.continuous)) < 1e-8
        kind = "a stable" if found.stable else "an" if is_neutral else "an unstable"
        sentence = (
            f"The mean field has {kind} equilibrium with {np.count_nonzero(totals)} of "
            f"{len(totals)} species. {found.remark or ''}"
        ).strip()
    elif trajectory.stop:
        sentence = f"The mean field reaches no equilibrium: {loaded.describe(trajectory.stop)}."
    else:
        sentence = "No equilibrium was found: from this start the mean field grows or wanders on."
    return Theory(
        species=list(loaded.species),
        times=loaded.times,
        mean_field=trajectory.abundance if loaded.model.stages else trajectory.abundance[..., 0],
        final=trajectory.abundance[-1].sum(axis=1),
        equilibrium=totals,
        stable=found.stable if found else None,
        leading_eigenvalue=found.leading if found else None,
        sentence=sentence,
        warnings=[*loaded.warnings, *trajectory_warnings(loaded, trajectory)],
    )


def trajectory_warnings(scenario: Scenario, trajectory: Trajectory) -> list[str]:
    return [
        f"In the mean field, {scenario.describe(incident)}. {consequence}"
        for incident, consequence in (
            (trajectory.warning, "The equations go on as written; individuals use 1."),
            (trajectory.stop, "It stops there, and holds NaN from then on."),
        )
        if incident
    ]
