"""`converge`: test whether the equations are the limit of the simulation.

The scenario is run at a series of growing sizes, called the ladder. Each size is one rung. If the
equations are the limit, the distance of single runs from them falls as size^-0.5.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from meanfield import Trajectory
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.converge.headline import convergence_headline
from seedrain.commands.converge.ladder import Rung, fit_slope, lasting_gap, simulate_rung
from seedrain.commands.converge.map_plan import plan_map_ladder
from seedrain.commands.converge.neighbours import assess_ladder, simulate_map_rung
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
from seedrain.commands.converge.step_variance import step_variance
from seedrain.commands.converge.variance import wrong_variance
from seedrain.execution.feasibility import checked_for_simulation, prepare, with_engine
from seedrain.execution.sizing import well_mixed
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.study import Folder, checked_settings
from seedrain.scenarios.loading import ScenarioLike, load_scenario, overrides
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import AGREES, DEPARTS
from seedrain.statistics.verdict_text import SEED_ADVICE, percent

_IDENTICAL = f"All replicates are identical, so there is no slope. {SEED_ADVICE}"
_SLOPE_TOLERANCE = 0.05
"""At finite sizes, higher orders may move the slope this far from -0.5."""
_MAX_SLOPE = -0.25
"""This is halfway between the slope of a true limit, -0.5, and that of a false one, 0."""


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
    engine = engine or name
    has_fixed_replicates = bool(replicates) or "replicates" in (set or ())
    count = (
        given.document["replicates"] if has_fixed_replicates else default_replicates(given, name)
    )
    if count < 2:
        raise refusal("replicates", "a slope's interval needs several runs; give 2 or more")
    sizes = None if sizes is None else sorted(dict.fromkeys(sizes))
    if sizes is not None and len(sizes) < 2:
        raise refusal("sizes", "a ladder needs two rungs; give more sizes")
    if given.theory != "mixed":
        chosen = count if has_fixed_replicates else None
        return _on_map(given, str(engine), sizes, chosen, workers, out, force)
    sizes = sizes or default_ladder(given, name, count)
    settings = checked_settings(Convergence, given, out, force, engine=str(engine), sizes=sizes)
    mixed = well_mixed(given)
    changes = {"replicates": count, "seed": given.document["seed"]}
    prepared = [_prepare_rung(mixed, changes | {"size": s}, n) for n, s in enumerate(sizes, 1)]
    spaces = [] if given.setup.is_mixed else list(widened_spaces(given))
    on_map = checked_for_simulation(given, name) if spaces else given

    rungs, ranges = [], []
    with progress_counter("rungs", len(sizes) + len(spaces)) as report:
        for rung, trajectory in prepared:
            may_add = name == "fast" and not has_fixed_replicates and not rung.setup.leap_error
            rungs.append(simulate_rung(rung, trajectory, name, workers, may_add))
            report(len(rungs))
        for widened, factor, space in spaces:
            ranges.append(
                {"widened": widened, "factor": factor}
                | simulate_in_space(on_map, space, name, workers)
            )
            report(len(rungs) + len(ranges))

    slope, (low, high), fitted = fit_slope(rungs)
    top, _ = prepared[-1]
    objection = _objection(top, rungs, low, high)
    variance_agrees, variance_sentence = _judge_variance(given, rungs)
    converges = bool(fitted) and not objection and variance_agrees is not False
    agreeing = _agreeing_sizes(rungs)
    leaping = [f"{rung.setup.size:,.12g}" for rung, _ in prepared if rung.setup.leap_error]
    ended = [Notice(n.code, f"At size {r.size:,.12g}: {n}") for r in rungs for n in r.endings]
    warnings = [*given.warnings, *ended[-1:]]
    if leaping:
        warnings.append(Notice("leaping", f"From size {leaping[0]} on, runs leap over events."))
    if converges and not agreeing:
        warnings.append(
            Notice(
                "low_power",
                "Noise could hide an error in the equations; try larger sizes, or verify.",
            )
        )
    if top.has_own_rules and rungs[-1].are_identical:
        sentence, agreeing = _IDENTICAL, []
    elif not fitted:
        sentence = "Runs do not vary, or stop at once, so there is no slope to measure."
    else:
        sentence = _sentence(slope, low, high, fitted, objection, bool(spaces))
        sentence += variance_sentence + _margin_sentence(agreeing)
    is_shown = converges and sentence != _IDENTICAL
    return Convergence(
        settings=settings,
        headline=convergence_headline(
            given, fitted or sizes, is_shown, (slope, low, high), variance_agrees, warnings
        ),
        sentence=sentence,
        warnings=warnings,
        equations="mixed",
        slope=slope,
        slope_interval=(low, high),
        converges=converges,
        variance_agrees=variance_agrees,
        smallest_size=agreeing[0] if agreeing else None,
        _variables=rung_variables(rungs, given.judged) | range_variables(ranges, given.species),
        _scenario=given,
    ).saved(out, force)


def _on_map(
    given: Scenario,
    engine: str,
    sizes: Sequence[float] | None,
    count: int | None,
    workers: int | None,
    out: Folder,
    force: bool,
) -> Convergence:
    """Test equations on a map, whose limit is that of many neighbours within a kernel's reach."""
    steps, warnings = plan_map_ladder(given, given.engine, sizes, count is not None)
    sizes = [step.scenario.setup.size for step in steps]
    settings = checked_settings(
        Convergence, given, out, force, engine=engine, sizes=sizes, replicates=count
    )
    found = []
    with progress_counter("rungs", len(steps)) as report:
        for number, step in enumerate(steps, 1):
            found.append(simulate_map_rung(step, number, workers, count))
            report(number)

    rungs = [on_map.rung for on_map in found]
    decay, converges, sentence = assess_ladder(given, found)
    variance_agrees, variance_sentence = step_variance(given)
    agreeing = _agreeing_sizes(rungs)
    if given.has_own_rules and rungs[-1].are_identical:
        sentence, agreeing = _IDENTICAL, []
    else:
        sentence += variance_sentence + _margin_sentence(agreeing)
    if not found[-1].is_in_range:
        note = "Even with the most neighbours, the equations leave the range in which they hold."
        warnings.append(Notice("out_of_range", f"{note} Try larger sizes."))
    converges = converges and variance_agrees is not False
    is_shown, slope = converges and sentence != _IDENTICAL, (decay.slope, decay.low, decay.high)
    return Convergence(
        settings=settings,
        headline=convergence_headline(given, sizes, is_shown, slope, variance_agrees, warnings),
        sentence=sentence,
        warnings=[*given.warnings, *warnings],
        equations=given.theory,
        slope=decay.slope,
        slope_interval=(decay.low, decay.high),
        converges=converges,
        variance_agrees=variance_agrees,
        smallest_size=agreeing[0] if agreeing else None,
        _variables=rung_variables(rungs, given.judged) | map_variables(found),
        _scenario=given,
    ).saved(out, force)


def _agreeing_sizes(rungs: list[Rung]) -> list[float]:
    """Return the sizes at which, and at all larger ones, the verdict is "agrees"."""
    return [r.size for n, r in enumerate(rungs) if all(s.verdict == AGREES for s in rungs[n:])]


def _margin_sentence(agreeing: list[float]) -> str:
    if agreeing:
        return (
            f" From size {agreeing[0]:,.12g} of this ladder on, the mean stays within the margin."
        )
    return " At the largest size, the mean is not shown to stay within the margin."


def _judge_variance(given: Scenario, rungs: list[Rung]) -> tuple[bool | None, str]:
    """Return whether the variance agrees, and a sentence if it is wrong."""
    if not rungs[-1].variances:
        return None, ""
    wrong = wrong_variance([rung.variances for rung in rungs if rung.variances])
    if not wrong:
        return True, ""
    who = "all species together" if wrong.species is None else f'"{given.judged[wrong.species]}"'
    ratio = f"{wrong.ratio:,.0f}" if wrong.ratio >= 10 else f"{wrong.ratio:.2g}"
    return False, (
        f" The variance is wrong, so the check fails: at the largest size, that of {who} is "
        f"{ratio} times what the model's rules predict."
    )


def _prepare_rung(
    mixed: Scenario, changes: dict[str, Any], number: int
) -> tuple[Scenario, Trajectory]:
    """Return a rung's scenario and mean field. Rungs have their own seeds, but share the years."""
    scenario = load_scenario(mixed, set=changes | {"seed": (changes["seed"] + number) % 2**63})
    scenario = replace(scenario, setup=replace(scenario.setup, years=mixed.setup.years))
    return prepare(with_leaping_if_slow(scenario), scenario.engine)


def _objection(top: Scenario, rungs: list[Rung], low: float, high: float) -> str | None:
    """Say why this ladder does not show the mean field to be the limit; or return None."""
    if lasting := lasting_gap(rungs, top.setup.leap_error or 0):
        species, gap = lasting
        return (
            f'the mean of "{top.judged[species]}" stays off it, by up to {percent(gap)} '
            "at the largest size"
        )
    if rungs[-1].verdict == DEPARTS:
        return "the largest size departs from it"
    if low > -0.5 + _SLOPE_TOLERANCE:
        return "a true limit gives size^-0.5 once the noise is small"
    if not high < _MAX_SLOPE:
        return "the interval is too wide; use more replicates or larger sizes"
    return None


def _sentence(
    slope: float,
    low: float,
    high: float,
    fitted: list[float],
    objection: str | None,
    is_local: bool,
) -> str:
    if objection:
        reading = f". This ladder does not show the mean field to be the limit: {objection}."
    else:
        pace = "as it should" if high >= -0.5 - _SLOPE_TOLERANCE else "even faster than it must"
        reading = f", {pace} if the mean field is the limit."
    return (
        f"{'Under global mixing, from' if is_local else 'From'} size {fitted[0]:,.12g} to "
        f"{fitted[-1]:,.12g}, the distance of single runs from the mean field goes as "
        f"size^{slope:.3f} (95% interval {low:.3f} to {high:.3f}){reading}"
    )
