"""`verify`: are the rules right?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from seedrain.checks.residuals import examine_rules
from seedrain.checks.sizing import round_size, typical_abundances, well_mixed
from seedrain.errors import refusal
from seedrain.feasibility import EngineLike, prepare, with_engine
from seedrain.output.palette import shorten
from seedrain.output.progress import progress_bar
from seedrain.output.study import Folder, Study, settings_of
from seedrain.output.style import new_figure, styled
from seedrain.output.text import jsonable
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario

_STEPS = 50
_LONGEST_FLOW = 10
_DEFAULTS = {"fast": (200, 20_000), "mesa": (30, 200)}  # replicates; individuals, if followed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Study):
    """Whether a simulator's steps have the expectation that the equations give them."""

    kind = "verify"

    consistent: bool | None
    """None if too little happened for any test."""
    p_value: float
    suspects: list[dict[str, Any]]
    """The `species` and `stage` whose rule is off, the clearest first."""
    steps: int
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """A row per species and stage. Errors are per unit of time, relative to the abundance."""
        return self._table

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain verify --json` prints."""
        keys = "consistent p_value suspects steps sentence warnings"
        rules = self._table.reset_index().to_dict("records")
        return jsonable({key: getattr(self, key) for key in keys.split()} | {"rules": rules})

    def figure(self) -> Figure:
        table = self._table.iloc[np.sort(np.argsort(-self._table["z"].to_numpy())[:30])]
        labels = [shorten(name) for name in table.index]
        if "stage" in table:
            labels = [
                f"{name}, {stage}" for name, stage in zip(labels, table["stage"], strict=True)
            ]
        places = np.arange(len(table))
        with styled():
            figure, (errors, scores) = new_figure(1, 2, (4.4, 1.6 + 0.25 * len(table)), sharey=True)
            errors.errorbar(table["error"], places, xerr=1.96 * table["standard_error"], fmt="ko")
            errors.axvline(0, color="0.6", lw=1)
            errors.xaxis.set_major_formatter(PercentFormatter(1))
            errors.locator_params("x", nbins=4)
            errors.set(yticks=places, yticklabels=labels, ylim=(len(table) - 0.5, -0.5))
            errors.set(
                title="Mean residual, with 95% interval",
                xlabel="share of abundance, per unit of time",
            )
            rejected = table["p_value"] < self.settings["level"]
            scores.barh(places, table["z"], 0.5, color=np.where(rejected, "#d55e00", "0.6"))
            scores.set(title="Strongest test (orange: rejected)", xlabel="|z|")
        return figure


def verify(
    scenario: ScenarioLike,
    *,
    engine: EngineLike = "fast",
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    level: float = 0.05,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    force: bool = False,
    progress: bool = False,
) -> Verification:
    """Test an engine's rules against the equations, exactly, under global mixing.

    A correct simulator is rejected with chance `level`. Unless they are given here, the size, the
    time and the number of replicates are chosen so that the test takes seconds.
    """
    if not 0 < level < 1:
        raise refusal("level", f"{level} is not a probability; give one such as 0.05")
    given = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    name = with_engine(given, engine)[1]
    asked = {*(set or ()), *("size",) * bool(size), *("replicates",) * bool(replicates)}
    tested = _affordable(scenario, given, name, asked) if given.model.is_compiled else given
    tested = prepare(*with_engine(tested, engine))[0]
    settings = settings_of(tested.document, engine=str(engine), level=level)
    Verification.check_folder(out, settings, force)
    with progress_bar("replicates", tested.document["replicates"], progress) as report:
        found = examine_rules(tested, name, report)

    stages = tested.model.stages
    table = pd.DataFrame(
        ({"stage": stages * len(tested.species)} if stages else {})
        | {"error": found.error.ravel(), "standard_error": found.resolution.ravel()}
        | {"z": found.z.ravel(), "p_value": found.p_value.ravel()},
        index=pd.Index(np.repeat(tested.species, len(stages) or 1), name="species"),
    )
    flagged = table[table["p_value"] < level].sort_values(["p_value", "z"], ascending=[True, False])
    suspects = [{"species": name, "stage": row.get("stage")} for name, row in flagged.iterrows()]
    p_value = float(table["p_value"].min())
    return Verification(
        settings=settings,
        sentence=_sentence(tested, found.steps, p_value, level, suspects),
        warnings=_warnings(given, table),
        consistent=None if np.isnan(p_value) else not suspects,
        p_value=p_value,
        suspects=suspects,
        steps=found.steps,
        _table=table,
    ).saved(out, force)


def _affordable(source: ScenarioLike, given: Scenario, engine: str, asked: Any) -> Scenario:
    """Short runs from the start, since a community on the move shows most of its rules."""
    mixed, is_continuous = well_mixed(source, given), given.setup.parameters.continuous
    replicates, individuals = _DEFAULTS[engine]
    time = given.times[-1].item()
    if "time" not in asked:
        arrived = max((a.time for a in given.setup.arrivals if a.time < time), default=0)
        time = min(time, arrived + (_LONGEST_FLOW if is_continuous else _STEPS))
    changes = {"time": time, "record_every": time / _STEPS if is_continuous else 1}
    if "replicates" not in asked:
        changes["replicates"] = replicates
    tested = load_scenario(mixed, set=changes)
    if "size" not in asked and (engine == "mesa" or is_continuous):
        density = 1 if given.model.on_sites else np.maximum(typical_abundances(tested).sum(), 1e-9)
        size = round_size(max(individuals, 10 * len(given.species)) / density, given)
        if size < given.setup.size:
            tested = load_scenario(tested, size=size)
    return replace(tested, name=given.name)


def _sentence(
    tested: Scenario, steps: int, p_value: float, level: float, suspects: list[dict[str, Any]]
) -> str:
    setting = f"Over {steps:,} steps with {tested.size_text}"
    if np.isnan(p_value):
        return f"{setting}, too little happened to test any rule; use a larger size."
    evidence = f"p {'< 1e-12' if p_value < 1e-12 else f'= {p_value:.2g}'}; level {level:g}"
    if not suspects:
        return f"{setting}, the rules are consistent with the equations ({evidence})."
    first, others = suspects[0], len(suspects) - 1
    whose = f"the {first['stage']}s of " * bool(first["stage"]) + f'"{first["species"]}"'
    return (
        f"{setting}, the rules are not consistent with the equations ({evidence}): most clearly "
        f"for {whose}{f', and for {others} more' * bool(others)}."
    )


def _warnings(given: Scenario, table: pd.DataFrame) -> list[str]:
    untested = int(table["p_value"].isna().sum())
    notes = {
        "The test holds under global mixing, so the map was left out.": given.setup.is_local,
        "Leaping is approximate by design, so exact events were tested.": given.setup.leap_error,
        f"{untested} of {len(table)} rules had too few random events to be tested.": untested,
        "A model seen only at its steps is tested up to an error of order step_length.": (
            given.equations.continuous and not given.model.is_compiled
        ),
    }
    return [note for note, applies in notes.items() if applies]
