"""`converge`: test whether the equations are the limit of the simulation.

The scenario is run at a series of growing sizes, called the ladder. Each size is one rung. If the
equations are the limit, the distance of single runs from them falls as size^-0.5.
"""

from dataclasses import replace
from typing import Any

from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.converge.headline import convergence_headline
from seedrain.commands.converge.ladder import Assessment, Rung, assess_sizes, simulate_rung
from seedrain.commands.converge.map_plan import plan_map_ladder
from seedrain.commands.converge.neighbours import assess_ladder, simulate_map_rung, step_variance
from seedrain.commands.converge.ranges import simulate_in_space, widened_spaces
from seedrain.commands.converge.result import (
    Convergence,
    map_variables,
    range_variables,
    rung_variables,
)
from seedrain.commands.converge.sizes import (
    default_ladder,
    default_replicates,
    with_leaping_if_slow,
)
from seedrain.commands.converge.variance import VarianceVerdict, judge_variance
from seedrain.execution.feasibility import checked_for_simulation, prepare, with_engine
from seedrain.execution.sizing import well_mixed
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.study import Folder, Variable, checked_settings
from seedrain.scenarios.loading import ScenarioLike, load_scenario, overrides
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import AGREES
from seedrain.statistics.verdict_text import SEED_ADVICE


@shows_progress
@options.documented
def converge(
    scenario: ScenarioLike,
    *,
    engine: options.Engine = None,
    sizes: options.Sizes = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    equations: options.Equations = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Convergence:
    """Test the limit that the equations claim.

    For "mixed" equations that is a ladder of sizes under global mixing and, in local space, a
    ladder of ranges too. For those on a map it is a ladder of neighbours, on the same landscape.
    """
    given = load_scenario(scenario, set=overrides(set, None, replicates, seed, equations))
    if not given.shares_years:  # The limit holds in any years, so one sequence is enough.
        note = Notice("years_shared", "Every run of the ladder had the first replicate's years.")
        given = load_scenario(given, set={"environment.shared": True})
        given = replace(given, warnings=(*given.warnings, note))
    given, name = with_engine(given, engine)
    is_fixed = bool(replicates) or "replicates" in (set or ())
    count = given.document["replicates"] if is_fixed else None
    if count is not None and count < 2:
        raise refusal("replicates", "a slope's interval needs several runs; give 2 or more")
    sizes = None if sizes is None else sorted(dict.fromkeys(sizes))
    if sizes is not None and len(sizes) < 2:
        raise refusal("sizes", "a ladder needs two rungs; give more sizes")
    test = _under_global_mixing if given.theory == "mixed" else _on_map
    return test(given, str(engine or name), sizes, count, workers, out, force).saved(out, force)


def _under_global_mixing(
    given: Scenario,
    engine: str,
    sizes: list[float] | None,
    count: int | None,
    workers: int | None,
    out: Folder,
    force: bool,
) -> Convergence:
    """Test the well-mixed equations. `sizes` and `count` (of replicates) are None if not given."""
    replicates = count or default_replicates(given)
    sizes = sizes or default_ladder(given, replicates)
    settings = checked_settings(Convergence, given, out, force, engine=engine, sizes=sizes)
    mixed, prepared = well_mixed(given), []
    for number, size in enumerate(sizes, 1):  # Each size has a new seed, but the same years.
        seed = (given.document["seed"] + number) % 2**63
        rung = load_scenario(mixed, set={"replicates": replicates, "seed": seed, "size": size})
        rung = replace(rung, setup=replace(rung.setup, years=mixed.setup.years))
        prepared.append(prepare(with_leaping_if_slow(rung), rung.engine))
    spaces = [] if given.setup.is_mixed else list(widened_spaces(given))  # with wider kernels
    on_map = checked_for_simulation(given, given.engine) if spaces else given
    rungs, ranges = [], []
    with progress_counter("rungs", len(sizes) + len(spaces)) as report:
        for scenario, trajectory in prepared:
            rungs.append(simulate_rung(scenario, trajectory, workers, may_add=not count))
            report(len(rungs))
        for labels, space in spaces:
            ranges.append(labels | simulate_in_space(on_map, space, workers))
            report(len(rungs) + len(ranges))

    top, _ = prepared[-1]
    assessment = assess_sizes(given, rungs, top.setup.leap_error or 0)
    variance = judge_variance([rung.variances for rung in rungs], given.judged)
    ended = [Notice(n.code, f"At size {r.size:,.12g}: {n}") for r in rungs for n in r.endings]
    warnings = [*given.warnings, *ended[-1:]]
    if leaping := [rung.setup.size for rung, _ in prepared if rung.setup.leap_error]:
        text = f"From size {leaping[0]:,.12g} on, runs leap over events."
        warnings.append(Notice("leaping", text))
    if not assessment.failure and variance.agrees is not False and rungs[-1].verdict != AGREES:
        text = "Noise could hide an error in the equations; try larger sizes, or verify."
        warnings.append(Notice("low_power", text))
    variables = range_variables(ranges)
    return _result(given, settings, rungs, variables, assessment, variance, warnings)


def _on_map(
    given: Scenario,
    engine: str,
    sizes: list[float] | None,
    count: int | None,
    workers: int | None,
    out: Folder,
    force: bool,
) -> Convergence:
    """Test equations on a map, whose limit is that of many neighbours within a kernel's reach."""
    planned, dropped = plan_map_ladder(given, sizes, count)
    sizes = [scenario.setup.size for scenario in planned]
    settings = checked_settings(
        Convergence, given, out, force, engine=engine, sizes=sizes, replicates=count
    )
    found = []
    with progress_counter("rungs", len(planned)) as report:
        for number, scenario in enumerate(planned, 1):
            found.append(simulate_map_rung(scenario, number, workers, may_stop=not count))
            report(number)

    warnings = [*given.warnings, *dropped]
    if not found[-1].is_in_range:
        note = "Even with the most neighbours, the equations leave the range in which they hold."
        warnings.append(Notice("out_of_range", f"{note} Try larger sizes."))
    rungs = [on_map.rung for on_map in found]
    assessment, variance = assess_ladder(given, found), step_variance(given)
    return _result(given, settings, rungs, map_variables(found), assessment, variance, warnings)


def _result(
    given: Scenario,
    settings: dict[str, Any],
    rungs: list[Rung],
    variables: dict[str, Variable],
    assessment: Assessment,
    variance: VarianceVerdict,
    warnings: list[Notice],
) -> Convergence:
    """Join the tests of the slope and of the variance. The check passes if neither fails."""
    slope, sizes, failure, sentence = assessment
    converges = not failure and variance.agrees is not False
    agreeing = [r.size for n, r in enumerate(rungs) if all(s.verdict == AGREES for s in rungs[n:])]
    if given.has_own_rules and rungs[-1].are_identical:
        sentence = f"All replicates are identical, so there is no slope. {SEED_ADVICE}"
        agreeing, failure = [], "no slope"
    elif sizes:
        margin = "At the largest size, the mean is not shown to stay"
        if agreeing:
            margin = f"From size {agreeing[0]:,.12g} of this ladder on, the mean stays"
        sentence += f"{variance.sentence} {margin} within the margin."
    sizes = sizes or [rung.size for rung in rungs]
    return Convergence(
        settings=settings,
        headline=convergence_headline(given, sizes, failure, slope, variance.agrees, warnings),
        sentence=sentence,
        warnings=warnings,
        equations=given.theory,
        slope=slope[0],
        slope_interval=slope[1:],
        converges=converges,
        variance_agrees=variance.agrees,
        smallest_size=min(agreeing, default=None),
        _variables=rung_variables(rungs, given) | variables,
        _scenario=given,
    )
