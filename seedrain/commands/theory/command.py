"""The equations alone."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import System, Trajectory
from meanfield.base.fields import Array
from meanfield.base.system import MOST_DENSE
from meanfield.methods.equilibria import Cycle, Equilibrium, search_long_run
from meanfield.methods.rarity import growth_at_state
from meanfield.methods.stepping import Incident
from seedrain.base.errors import listed
from seedrain.base.libraries import pd, xr
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.theory.on_map import (
    UNSTABLE,
    as_bytes,
    map_sentence,
    predicted_map,
    rest_of,
    stop_text,
)
from seedrain.execution.sizing import solve_also_at
from seedrain.report.insight import Insight
from seedrain.report.progress import shows_progress
from seedrain.report.study import Study, settings_of
from seedrain.report.text import Columns, cell_text
from seedrain.report.years import years_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario, overrides
from seedrain.scenarios.maps import is_on_map
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.validity import limit_warnings
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRACE = 1e-6
_NO_GROWTH = 1e-7
_MOST_LOOKS = 5_000_000
"""Times x species x stages that are kept to find the lowest abundances, which bounds memory."""
_LOOKS_IN_CONTINUOUS_TIME = 201
"""Besides the turns of the years."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Theory(Study):
    """What the mean field says of a scenario. `final` and `equilibrium` have stages summed."""

    kind = "theory"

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
    warnings: list[Notice]
    analysis: dict[str, Any]
    """What the model's paper says of this community; the keys depend on what applies."""
    equations: str = "mixed"
    """Which were solved."""
    predicted_map: "xr.Dataset | None" = None
    """From the equations on a map: `predicted_map`, each cell's individuals at the end."""
    formulas: dict[str, list[str]] | None = None
    """Of a declared model, its equations under global mixing: lines of "text" and of "latex"."""
    stage_equilibrium: Array | None = None
    """`equilibrium` as (species, stage), where stages are judged on their own."""
    _scenario: Scenario
    _insight: Insight | None

    def table(self) -> "pd.DataFrame":
        """A row per species; or per stage, where stages are judged on their own."""
        names, columns = self._rows()
        return pd.DataFrame(columns, index=pd.Index(names, name="species"))

    def _columns(self) -> Columns:
        """To print numbers alone, pandas is not worth the time that it takes to import."""
        names, columns = self._rows()
        arrays = [(key, np.asarray(values)) for key, values in columns.items()]
        if all(values.dtype.kind in "biuf" for _, values in arrays):
            return [("species", names), *arrays]
        return super()._columns()

    def _rows(self) -> tuple[Array, dict[str, Any]]:
        stages = self._scenario.model.stages if self._scenario.by_stage else ()
        final, at_rest = (
            (self.mean_field[-1], self.stage_equilibrium)
            if stages
            else (self.final, self.equilibrium)
        )
        columns: dict[str, Any] = {"stage": stages * len(self.species)} if stages else {}
        columns |= {
            "final": final.ravel(),
            "equilibrium": np.full(final.size, np.nan) if at_rest is None else at_rest.ravel(),
        }
        each = len(stages) or 1
        columns |= {
            k: np.repeat(v, each) if stages else v
            for k, v in self.analysis.items()
            if np.ndim(v) == 1
        }
        return np.repeat(self.species, each), columns

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain theory --json` prints."""
        keys = "species final equilibrium stable leading_eigenvalue analysis equations formulas"
        stages = self.table().reset_index().to_dict("records") if self._scenario.by_stage else None
        return jsonable(
            {"time": self.times[-1], "seed": self.settings["seed"], "stages": stages}
            | {k: getattr(self, k) for k in keys.split()}
            | self._words()
        )

    def _draw(self) -> "Figure":
        """The mean field through time, beside the model's own picture."""
        from seedrain.commands.theory.figure import draw  # Matplotlib is slow to import.

        return draw(self._scenario, self.mean_field, self._insight, self.predicted_map)

    def _tables(self) -> dict[str, bytes]:
        more = {"theory-map.nc": self.predicted_map, "theory-years.nc": years_of(self._scenario)}
        return super()._tables() | {name: as_bytes(data) for name, data in more.items() if data}

    def remarks(self) -> list[str]:
        lines, meanings = [], self._insight.meanings if self._insight else {}
        if self.analysis and not self._scenario.setup.is_mixed:
            lines.append("What follows also assumes global mixing, and leaves out the map.")
        for key, value in self.analysis.items():
            title = key.replace("_", " ").capitalize().replace("Muller landau", "Muller-Landau")
            meaning = meanings.get(key)
            if not isinstance(value, dict) and np.ndim(value) == 0:
                lines.append(f"{title}: {cell_text(value)}" + f" ({meaning})" * bool(meaning))
            elif meaning:
                lines.append(f"{title} is {meaning}.")
        if self.formulas:
            lines += ["For each species, under global mixing:", *self.formulas["text"]]
            lines += ["The same in LaTeX:", *self.formulas["latex"]]
        return lines


def insight_of(found: Theory) -> Insight | None:
    return found._insight


@shows_progress
@options.documented
def theory(
    scenario: ScenarioLike,
    *,
    size: options.Size = None,
    seed: options.Seed = None,
    equations: options.Equations = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Theory:
    """Solve a scenario's mean field, find its equilibrium, and apply its paper's analysis."""
    loaded = load_scenario(scenario, set=overrides(set, size, None, seed, equations))
    settings = settings_of(loaded.document)
    Theory.check_folder(out, settings, force)
    is_classical = loaded.theory == "mixed" and not loaded.setup.years
    return (_mixed_theory if is_classical else _course_alone)(loaded, settings).saved(out, force)


def _course_alone(loaded: Scenario, settings: dict[str, Any]) -> Theory:
    """On a map, or where years differ. The papers' analyses and eigenvalues apply to neither.

    So `stable` is False if a disturbance was seen to grow on a map, and else None.
    """
    trajectory, lately = solve_also_at(loaded, _later_half(loaded), loaded.theory)
    limits, totals = limit_warnings(loaded, trajectory), trajectory.abundance.sum(axis=2)
    on_map = trajectory if is_on_map(trajectory) else None
    rest = rest_of(loaded, on_map) if on_map else None
    is_at_rest = rest is not None and not loaded.setup.years
    sentences = [map_sentence(loaded, on_map, rest)] if on_map else []
    sentences += [_years_sentence(loaded, trajectory, lately)] if loaded.setup.years else []
    troubles = loaded.warnings_of(trajectory)
    unstable = [Notice("out_of_range", UNSTABLE)] if rest == "unstable" else []
    return Theory(
        settings=settings,
        analysis={},
        formulas=loaded.equations.formulas(),
        stage_equilibrium=trajectory.abundance[-1] if loaded.by_stage and is_at_rest else None,
        _scenario=loaded,
        _insight=None,
        equations=loaded.theory,
        predicted_map=predicted_map(loaded, on_map) if on_map else None,
        species=list(loaded.species),
        times=loaded.times,
        mean_field=trajectory.abundance if loaded.model.stages else trajectory.abundance[..., -1],
        final=totals[-1],
        equilibrium=totals[-1] if is_at_rest else None,
        stable=False if unstable else None,
        leading_eigenvalue=None,
        sentence=" ".join([*_failures(troubles), *sentences, *limits[:1]]),
        warnings=[*loaded.warnings, *troubles, *limits, *unstable],
    )


def _failures(troubles: list[Notice]) -> list[Notice]:
    """Those that make the abundances wrong, and so belong in the sentence."""
    return [notice for notice in troubles if notice.code == "numerical_failure"]


def _later_half(loaded: Scenario) -> Array:
    """Where years differ, times at which no bad year is missed, whatever the records are."""
    years, end = loaded.setup.years, loaded.times[-1]
    if not years:
        return loaded.times
    count = _MOST_LOOKS // loaded.setup.initial[..., 0].size
    if loaded.equations.continuous:
        times = years.cut(end / 2, np.linspace(end / 2, end, _LOOKS_IN_CONTINUOUS_TIME))[0]
        return np.union1d(times[:: 1 + len(times) // count], end)
    return np.union1d(np.arange(math.ceil(end / 2), end, 1 + end // 2 // count), end)


def _years_sentence(loaded: Scenario, trajectory: Trajectory, lately: Array) -> str:
    which = "these years" if loaded.shares_years else "the years of the first replicate"
    if loaded.theory == "mixed" and not loaded.setup.is_mixed:
        which += ", and under global mixing"
    if trajectory.stop:
        return f"In {which}, {_of_stop(loaded, trajectory.stop)}"
    kept = int((lately.sum(axis=2).min(axis=0) * loaded.setup.size >= 1).sum())
    return (
        f"Years differ, so no equilibrium was looked for. In {which}, {kept} of "
        f"{len(loaded.species)} species keep one individual or more through each year of the "
        "later half of the run. `seedrain coexistence` gives their growth in the long run."
    )


def _of_stop(loaded: Scenario, stop: Incident) -> str:
    return stop_text(loaded, stop, "the mean field")


def _mixed_sentence(
    loaded: Scenario, stop: Incident | None, found: Equilibrium | Cycle | None
) -> str:
    """It starts in lower case."""
    count = len(loaded.species)
    if isinstance(found, Cycle):
        how = f"cycles every {found.period} steps" if found.period else "keeps fluctuating"
        return (
            f"the mean field {how}, with {found.lasts.sum()} of {count} species. No equilibrium "
            "with those species was found."
        )
    if found is None and stop is None:
        return "no equilibrium was found: the mean field had not settled when the search ended."
    if found is None and stop:
        if stop.is_numerical:
            return _of_stop(loaded, stop)
        return f"the mean field reaches no equilibrium: {loaded.describe(stop)}."
    assert found
    system = loaded.equations
    is_neutral = found.leading is None or abs(found.leading - (not system.continuous)) < 1e-8
    kind = "a stable" if found.stable else "an" if is_neutral else "an unstable"
    present = np.count_nonzero(system.abundance(found.state).sum(axis=1))
    text = f"mean field has {kind} equilibrium with {present} of {count} species."
    if found.remark:
        text += f" {found.remark.strip()}"
    elif not found.stable and _comes_back(loaded, found.state):
        text += " The trajectory only passes close to it: a species that fell can rise again."
    return f"{_of_stop(loaded, stop)} The {text}" if stop else f"the {text}"


def _mixed_theory(loaded: Scenario, settings: dict[str, Any]) -> Theory:
    equations, trajectory = loaded.equations, loaded.trajectory("mixed")
    long_run = search_long_run(equations, loaded.start if trajectory.stop else trajectory.state)
    found = None
    if isinstance(long_run, Equilibrium):
        long_run = found = _without_traces(long_run, equations, loaded)
    totals = equations.abundance(found.state).sum(axis=1) if found else None
    sentence = _mixed_sentence(loaded, trajectory.stop, long_run)
    if loaded.setup.is_mixed:
        sentence = sentence[0].upper() + sentence[1:]
    else:
        sentence = f"Under global mixing, {sentence}"
    troubles = loaded.warnings_of(trajectory)
    insight = (loaded.model.insight or Insight)(
        loaded.setup.parameters, equations, found.state if found else None, loaded.species
    )
    return Theory(
        settings=settings,
        analysis=insight.findings(),
        formulas=equations.formulas(),
        stage_equilibrium=equations.abundance(found.state) if found and loaded.by_stage else None,
        _scenario=loaded,
        _insight=insight,
        species=list(loaded.species),
        times=loaded.times,
        mean_field=trajectory.abundance if loaded.model.stages else trajectory.abundance[..., -1],
        final=trajectory.abundance[-1].sum(axis=1),
        equilibrium=totals,
        stable=found.stable if found else None,
        leading_eigenvalue=found.leading if found else None,
        sentence=" ".join([*_failures(troubles), sentence]),
        warnings=[*loaded.warnings, *troubles],
    )


def _comes_back(scenario: Scenario, state: Array) -> bool:
    """Whether a species of the start, which is absent from `state`, grows there when rare."""
    system = scenario.equations
    before, now = (system.abundance(s).sum(axis=1) for s in (scenario.start, state))
    fallen = (before > 0) & (now == 0)
    if not fallen.any() or state.size > MOST_DENSE:
        return False
    return bool((growth_at_state(system, state, fallen) > _NO_GROWTH).any())


def _without_traces(found: Equilibrium, equations: System, scenario: Scenario) -> Equilibrium:
    """A species exactly at its threshold is absent, though rounding leaves a trace of it.

    A species that is rare but present differs in this: made rarer still, it recovers.
    """
    totals = equations.abundance(found.state).sum(axis=1)
    rare = (totals > 0) & (totals < _TRACE * max(totals.max(), scenario.start.max()))
    if not rare.any():
        return found
    rarer = found.state.copy()
    rarer[rare] /= 2
    change = equations.abundance(equations.change(rarer)).sum(axis=1)
    traces = rare & (np.abs(change) <= _NO_GROWTH * totals)
    if not traces.any():
        return found
    state = found.state.copy()
    state[traces] = 0
    names = listed(name for name, trace in zip(scenario.species, traces, strict=True) if trace)
    remark = f"At the very threshold of persistence, and not counted: {names}. {found.remark or ''}"
    if found.stable:  # only by rounding
        found = replace(found, stable=False, leading=float(not equations.continuous))
    return replace(found, state=state, remark=remark)
