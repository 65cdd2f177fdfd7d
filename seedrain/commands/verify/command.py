"""`verify`: test whether the steps of a simulation follow the rules that the equations imply."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from meanfield.base.fields import Array
from seedrain.analysis.verification.planning import plan
from seedrain.analysis.verification.sentences import conclusion, findings_of, untested_sentence
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.verify.result import Verification
from seedrain.execution.feasibility import with_engine
from seedrain.report.headlines import doubts_from, fit_headline
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.study import Variable, checked_settings, variable
from seedrain.report.text import count_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.own_model.endings import ended_early
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.combined import StepTestResults, run_step_tests
from seedrain.statistics.residuals.totals import TotalsResult
from seedrain.statistics.verdict_text import SEED_ADVICE

_LIMITS_OF_A_PASS = {
    "low_power": "some rules could not be tested",
    "variance_left_out": "variances were not tested",
    "map_left_out": "not all of the map was tested",
    "time_left_out": "not all of the run was tested",
    "leaping": "leaping was not tested",
}
"""The warnings that weaken a pass, by code, each as a clause of the headline."""


@shows_progress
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
    """Test an engine's rules against the equations, exactly: means and variances, on its map.

    A correct simulator is rejected with a probability of at most `level`. Unless they are given,
    the size, the time and the number of replicates are chosen so that the test takes seconds.
    """
    if not 0 < level < 1:
        raise refusal("level", f"{level} is not a probability; give one such as 0.05")
    given = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    given, name = with_engine(given, engine)
    # The plan may choose any setting that the caller did not ask for.
    arguments = {"size": size, "replicates": replicates}
    asked = {*(set or ()), *(key for key, value in arguments.items() if value)}
    tested, steps, left_out = plan(given, name, asked)
    settings = checked_settings(
        Verification, tested, out, force, engine=str(engine or name), level=level
    )
    with progress_counter("replicates", tested.document["replicates"]) as report:
        examined = run_step_tests(tested, name, steps, level, report)

    found = examined.totals
    # A rejection stands if the effect's lower confidence limit exceeds `allowance`, which is the
    # error that the finite length of the model's time step could explain.
    exceeds_allowance = found.effect * (1 + ndtri(level) / np.maximum(found.z, 1)) > found.allowance
    is_rejected = examined.p_value < level
    has_no_allowance = (found.allowance == 0) | np.isnan(found.allowance)
    stands = (is_rejected & (exceeds_allowance | has_no_allowance)).ravel()
    rejections = [evidence for evidence in examined.rejections if stands[evidence.kind]]
    findings = findings_of(tested, rejections)
    suspects = [{key: finding[key] for key in ("species", "stage")} for finding in findings]
    p_value, step_length = float(np.fmin.reduce(examined.p_value, axis=None)), None
    reason = doubt = ""  # Why the test cannot decide: in brief, and in full.
    if np.isnan(p_value):
        reason = "too little happened to test any rule"
        doubt = f"{reason}; use a larger size."
    elif found.are_identical and tested.has_own_rules:
        reason = "all replicates are identical"
        doubt = f"{reason}, so there is no test. {SEED_ADVICE}"
        suspects, findings = [], []
    elif is_rejected.any() and not suspects:
        step_length = _step_length_needed(tested, found, is_rejected)
        reason = "the model's steps are too long"
        doubt = (
            "the test is undecided: the steps differ from the equations, but by no more than "
            f"steps of this length can. Steps of {step_length:g} or less should decide: shorten "
            "them in the model itself, and give that step_length. Or give one step's map."
        )
    grid = tested.setup.grid.shape if tested.setup.is_local else None
    # One step of the model may have several phases, and each phase was tested as a step.
    step_count = found.steps // len(tested.equations.phases())
    setting = f"Over {count_of(step_count, 'step')} with {tested.size_text}"
    setting += f" on a map of {grid[0]:,} x {grid[1]:,} cells" if grid else ""
    warnings = [*given.warnings, *left_out, *_warnings(given, tested, examined)]
    if doubt:
        wording = f"it is undecided whether the rules match the equations, because {reason}"
        headline, outcome = fit_headline([wording]), doubt
    else:
        headline = decided_headline(tested, p_value, level, suspects, warnings)
        outcome = conclusion(tested, p_value, level, examined.moments, rejections)
        outcome += untested_sentence(tested, examined)
    if tested.model.is_declared and not tested.has_own_rules:
        outcome += " Both come from one declaration, so this tests the engine, and not the rules."
    return Verification(
        settings=settings,
        headline=headline,
        sentence=f"{setting}, {outcome}",
        warnings=warnings,
        consistent=None if doubt else not suspects,
        p_value=p_value,
        suspects=suspects,
        steps=step_count,
        step_length_needed=step_length,
        findings=findings,
        tested={"moments": examined.moments, "map": grid and list(grid), "time": tested.times[-1]},
        _variables=_variables(tested, examined),
        _scenario=given,
    ).saved(out, force)


def decided_headline(
    tested: Scenario,
    p_value: float,
    level: float,
    suspects: list[dict[str, Any]],
    warnings: list[Notice],
) -> str:
    evidence = f"(p {'< 1e-12' if p_value < 1e-12 else f'= {p_value:.2g}'}; level {level:g})"
    # A declared model's equations come from its rules, so only the engine can be wrong.
    is_engine_test = tested.model.is_declared and not tested.has_own_rules
    subject = "the engine" if is_engine_test else "the simulated rules"
    if not suspects:
        wording = f"no difference was found between {subject} and the equations {evidence}"
        return fit_headline([wording], doubts_from(warnings, _LIMITS_OF_A_PASS))
    wording = f"a difference was found between {subject} and the equations {evidence}"
    doubts = [] if tested.model.can.mix else ["space or unread state could cause that"]
    named = f'{wording}, most clearly for "{suspects[0]["species"]}"'
    return fit_headline([named, wording], doubts)


def _variables(tested: Scenario, examined: StepTestResults) -> dict[str, Variable]:
    labels = {"species": tested.species}
    if stages := tested.model.inner_stages or tested.model.stages:
        labels["stage"] = stages
    shape = [len(names) for names in labels.values()]
    by_rule = {
        "error": examined.totals.error,
        "standard_error": examined.totals.resolution,
        "z": examined.z,
        "p_value": examined.p_value,
    }
    variables = {axis: variable(axis, names) for axis, names in labels.items()}
    for name, values in by_rule.items():
        variables[name] = variable(tuple(labels), values.reshape(shape))
    if examined.cell_scores is not None:  # The map may be a part of the scenario's.
        variables["cell_z"] = variable(("rule", "row", "column"), examined.cell_scores)
    return variables


def _step_length_needed(tested: Scenario, found: TotalsResult, is_rejected: Array) -> float:
    """Return a power of ten. The allowed error shrinks with the step; a wrong rule's does not."""
    ratio = min((found.effect / found.allowance)[is_rejected].max(), 1)
    # Dividing by 3 and rounding down leave a safety margin.
    return float(10 ** np.floor(np.log10(tested.times[1] * ratio / 3)))


def _warnings(given: Scenario, tested: Scenario, examined: StepTestResults) -> list[Notice]:
    untested, rules = int(np.isnan(examined.p_value).sum()), examined.p_value.size
    warnings = []
    if examined.no_variance:
        text = f"Variances were not tested: {examined.no_variance}."
        warnings.append(Notice("variance_left_out", text))
    if given.setup.leap_error:
        text = "Leaping is approximate by design, so exact events were tested."
        warnings.append(Notice("leaping", text))
    if untested and not examined.ended_early:
        text = f"{untested} of {count_of(rules, 'rule')} had too few random events to be tested."
        warnings.append(Notice("low_power", text))
    if ends := [incident.time for incident in examined.incidents if ended_early(tested, incident)]:
        text = (
            f"{len(ends):,} of {tested.document['replicates']:,} runs ended themselves with running"
            f" = False, the first at {tested.when(min(ends))}. Each was tested only up to its end."
        )
        warnings.append(Notice("model_ended", text))
    return warnings
