"""`verify`: are the rules right?"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from meanfield.base.fields import Array
from seedrain.analysis.verification.planning import plan
from seedrain.analysis.verification.sentences import conclusion, findings_of, of_untested
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.verify.verification import Verification
from seedrain.execution.feasibility import with_engine
from seedrain.report.progress import counting, shows_progress
from seedrain.report.study import settings_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.own_model.endings import cuts_short
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.judgement import SEED_ADVICE
from seedrain.statistics.residuals.examination import Examination, examine
from seedrain.statistics.residuals.totals import Findings

__all__ = ["Verification", "verify"]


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
    asked = {*(set or ()), *("size",) * bool(size), *("replicates",) * bool(replicates)}
    tested, steps, left_out = plan(given, name, asked)
    settings = settings_of(tested.document, engine=str(engine or name), level=level)
    Verification.check_folder(out, settings, force)
    with counting("replicates", tested.document["replicates"]) as report:
        examined = examine(tested, name, steps, level, report)

    found, stages = examined.totals, tested.model.inner_stages or tested.model.stages
    table = pd.DataFrame(
        ({"stage": stages * len(tested.species)} if stages else {})
        | {"error": found.error.ravel(), "standard_error": found.resolution.ravel()}
        | {"z": examined.z.ravel(), "p_value": examined.p_value.ravel()},
        index=pd.Index(np.repeat(tested.species, len(stages) or 1), name="species"),
    )
    # A rejection stands if the effect is surely more than the model's own steps can account for.
    beyond = found.effect * (1 + ndtri(level) / np.maximum(found.z, 1)) > found.allowance
    is_off = examined.p_value < level
    stands = (is_off & (beyond | (found.allowance == 0) | np.isnan(found.allowance))).ravel()
    rejections = [evidence for evidence in examined.rejections if stands[evidence.kind]]
    findings = findings_of(tested, rejections)
    suspects = [{key: finding[key] for key in ("species", "stage")} for finding in findings]
    p_value, step_length = float(table["p_value"].min()), None
    if np.isnan(p_value):
        doubt = "too little happened to test any rule; use a larger size."
    elif found.are_identical and tested.has_own_rules:
        doubt = f"all replicates are identical, so there is no test. {SEED_ADVICE}"
        suspects, findings = [], []
    elif is_off.any() and not suspects:
        step_length = _deciding_step(tested, found, is_off)
        doubt = (
            "the test is undecided: the steps differ from the equations, but by no more than "
            f"steps of this length can. Steps of {step_length:g} or less should decide: shorten "
            "them in the model itself, and give that step_length. Or give one step's map."
        )
    else:
        doubt = None
    grid = tested.setup.grid.shape if tested.setup.is_local else None
    taken = found.steps // len(tested.equations.phases())
    setting = f"Over {taken:,} step{'s' * (taken != 1)} with {tested.size_text}"
    setting += f" on a map of {grid[0]:,} x {grid[1]:,} cells" if grid else ""
    outcome = doubt or conclusion(tested, p_value, level, examined.moments, rejections)
    outcome += "" if doubt else of_untested(tested, examined)
    if tested.model.is_declared and not tested.has_own_rules:
        outcome += " Both come from one declaration, so this tests the engine, and not the rules."
    return Verification(
        settings=settings,
        sentence=f"{setting}, {outcome}",
        warnings=[
            *given.warnings,
            *left_out,
            *_warnings(given, examined),
            *_endings(tested, examined),
        ],
        consistent=None if doubt else not suspects,
        p_value=p_value,
        suspects=suspects,
        steps=taken,
        step_length_needed=step_length,
        findings=findings,
        tested={"moments": examined.moments, "map": grid and list(grid), "time": tested.times[-1]},
        _table=table,
        _cell_scores=examined.cell_scores,
    ).saved(out, force)


def _deciding_step(tested: Scenario, found: Findings, is_off: Array) -> float:
    """The allowance shrinks with the step, and a real fault does not. A power of ten."""
    ratio = min((found.effect / found.allowance)[is_off].max(), 1)
    return float(10 ** np.floor(np.log10(tested.times[1] * ratio / 3)))


def _endings(tested: Scenario, examined: Examination) -> list[Notice]:
    ends = [incident.time for incident in examined.incidents if cuts_short(tested, incident)]
    if not ends:
        return []
    text = (
        f"{len(ends):,} of {tested.document['replicates']:,} runs ended themselves with running = "
        f"False, the first at {tested.when(min(ends))}. Each was tested only up to its end."
    )
    return [Notice("model_ended", text)]


def _warnings(given: Scenario, examined: Examination) -> list[Notice]:
    untested, rules = int(np.isnan(examined.p_value).sum()), examined.p_value.size
    notes = {
        Notice(
            "variance_left_out", f"Variances were not tested: {examined.no_variance}."
        ): examined.no_variance,
        Notice(
            "leaping", "Leaping is approximate by design, so exact events were tested."
        ): given.setup.leap_error,
        Notice(
            "low_power", f"{untested} of {rules} rules had too few random events to be tested."
        ): untested and not examined.ended_early,
    }
    return [note for note, applies in notes.items() if applies]
