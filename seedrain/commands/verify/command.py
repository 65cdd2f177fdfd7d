"""`verify`: are the rules right?"""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.execution.feasibility import prepare, with_engine
from seedrain.execution.sizing import mean_total, round_size, well_mixed
from seedrain.report.palette import shorten
from seedrain.report.progress import progress_bar
from seedrain.report.study import Study, settings_of
from seedrain.report.style import new_figure, styled
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.judgement import SEED_ADVICE
from seedrain.statistics.residuals import Findings, examine_rules
from seedrain.storage.text import jsonable

_STEPS = 50
_LONGEST_FLOW = 10
_DEFAULTS = {"fast": (200, 20_000), "mesa": (30, 200)}  # replicates; individuals, if followed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Study):
    """Whether a simulator's steps have the expectation that the equations give them."""

    kind = "verify"

    consistent: bool | None
    """None if the test cannot decide; the sentence says why."""
    p_value: float
    suspects: list[dict[str, Any]]
    """The `species` and `stage` whose rule is off, the clearest first."""
    steps: int
    step_length_needed: float | None = None
    """Where a model's steps are too long to decide: about the length that would."""
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """A row per species and stage. Errors are per unit of time, relative to the abundance."""
        return self._table

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain verify --json` prints."""
        keys = "consistent p_value suspects steps step_length_needed"
        rules = self._table.reset_index().to_dict("records")
        return jsonable(
            {key: getattr(self, key) for key in keys.split()} | self._words() | {"rules": rules}
        )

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


@options.documented
def verify(
    scenario: ScenarioLike,
    *,
    engine: options.Engine = None,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    level: options.Level = 0.05,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Verification:
    """Test an engine's rules against the equations, exactly, under global mixing.

    A correct simulator is rejected with probability `level`. Unless they are given, the size,
    the time and the number of replicates are chosen so that the test takes seconds.
    """
    if not 0 < level < 1:
        raise refusal("level", f"{level} is not a probability; give one such as 0.05")
    given = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    given, name = with_engine(given, engine)
    asked = {*(set or ()), *("size",) * bool(size), *("replicates",) * bool(replicates)}
    tested = _affordable(given, name, asked) if given.model.can.follow_setup else given
    tested = prepare(tested, name)[0]
    settings = settings_of(tested.document, engine=str(engine or name), level=level)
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
    # A rejection stands if the effect is surely more than the model's own steps can account for.
    beyond = found.effect * (1 + ndtri(level) / np.maximum(found.z, 1)) > found.allowance
    is_off = found.p_value < level
    flagged = table[(is_off & (beyond | (found.allowance == 0))).ravel()]
    flagged = flagged.sort_values(["p_value", "z"], ascending=[True, False])
    suspects = [{"species": name, "stage": row.get("stage")} for name, row in flagged.iterrows()]
    p_value, step_length = float(table["p_value"].min()), None
    if np.isnan(p_value):
        doubt = "too little happened to test any rule; use a larger size."
    elif found.are_identical and tested.has_own_rules:
        doubt, suspects = f"all replicates are identical, so there is no test. {SEED_ADVICE}", []
    elif is_off.any() and not suspects:
        step_length = _deciding_step(tested, found, is_off)
        doubt = (
            "the test is undecided: the steps differ from the equations, but by no more than "
            f"steps of this length can. A step_length of {step_length:g} or less should decide."
        )
    else:
        doubt = None
    setting = f"Over {found.steps:,} steps with {tested.size_text}"
    return Verification(
        settings=settings,
        sentence=f"{setting}, {doubt or _finding(tested, p_value, level, suspects)}",
        warnings=[*given.warnings, *_warnings(given, table)],
        consistent=None if doubt else not suspects,
        p_value=p_value,
        suspects=suspects,
        steps=found.steps,
        step_length_needed=step_length,
        _table=table,
    ).saved(out, force)


def _deciding_step(tested: Scenario, found: Findings, is_off: Array) -> float:
    """The allowance shrinks with the step, and a real fault does not. A power of ten."""
    ratio = min((found.effect / found.allowance)[is_off].max(), 1)
    return float(10 ** np.floor(np.log10(tested.times[1] * ratio / 3)))


def _affordable(given: Scenario, engine: str, asked: Container[str]) -> Scenario:
    """Short runs from the start, since a community on the move shows most of its rules."""
    mixed, is_continuous = well_mixed(given), given.setup.parameters.continuous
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
        density = 1 if given.model.on_sites else max(mean_total(tested), 1e-9)
        size = round_size(max(individuals, 10 * len(given.species)) / density, given)
        if size < given.setup.size:
            tested = load_scenario(tested, size=size)
    return tested


def _finding(tested: Scenario, p_value: float, level: float, suspects: list[dict[str, Any]]) -> str:
    evidence = f"p {'< 1e-12' if p_value < 1e-12 else f'= {p_value:.2g}'}; level {level:g}"
    if not suspects:
        return f"the rules are consistent with the equations ({evidence})."
    first, others = suspects[0], len(suspects) - 1
    whose = f"the {first['stage']}s of " * bool(first["stage"]) + f'"{first["species"]}"'
    hidden = " Space, or any state that `read` leaves out, looks just like a wrong rule."
    return (
        f"the rules are not consistent with the equations ({evidence}): most clearly for "
        f"{whose}{f', and for {others} more' * bool(others)}."
    ) + hidden * (not tested.model.can.mix)


def _warnings(given: Scenario, table: pd.DataFrame) -> list[Notice]:
    untested = int(table["p_value"].isna().sum())
    notes = {
        Notice(
            "map_left_out", "The test holds under global mixing, so the map was left out."
        ): given.setup.is_local,
        Notice(
            "leaping", "Leaping is approximate by design, so exact events were tested."
        ): given.setup.leap_error,
        Notice(
            "low_power", f"{untested} of {len(table)} rules had too few random events to be tested."
        ): untested,
    }
    return [note for note, applies in notes.items() if applies]
