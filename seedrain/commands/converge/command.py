"""`converge`: is the mean field the limit?"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from meanfield import Trajectory
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.converge.ladder import Rung, climb, fit_slope, lasting_gap
from seedrain.commands.converge.ranges import try_space, widened_spaces
from seedrain.commands.converge.sizes import default_ladder, default_replicates
from seedrain.execution.feasibility import prepare, with_engine
from seedrain.execution.sizing import mean_total, well_mixed
from seedrain.report.progress import progress_bar
from seedrain.report.study import Study, settings_of
from seedrain.scenarios.loading import ScenarioLike, load_scenario, overrides
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import AGREES, DEPARTS
from seedrain.statistics.judgement import SEED_ADVICE, percent
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERANCE = 0.05
_HALFWAY = -0.25
"""Between the slope of a true limit and that of a false one, which levels off."""
_MOST_LIFETIMES = 3e8
"""Individuals x time x replicates on a rung, above which it leaps."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Convergence(Study):
    """How single runs close in on the mean field as the size grows."""

    kind = "converge"

    species: list[str]
    slope: float
    slope_interval: tuple[float, float]
    converges: bool
    """Whether the slope can be -0.45 or steeper, cannot be -0.25, and no gap in the mean lasts."""
    smallest_size: float | None
    """The smallest size on the ladder from which on the verdict is "agrees"."""
    ranges: list[dict[str, Any]]
    """For local space: `widened`, `factor`, `verdict`, `gap` and `pair_correlation`."""
    _rungs: list[Rung]

    @property
    def sizes(self) -> list[float]:
        return [rung.size for rung in self._rungs]

    def table(self) -> pd.DataFrame:
        """A row per size. The variance ratio is observed over predicted."""
        columns = [
            "size",
            "replicates",
            "path_error",
            "variance_ratio",
            "its_error",
            "lost",
            "verdict",
        ]
        rows = [
            (
                r.size,
                r.replicates,
                r.error.value,
                r.variance_ratio.value,
                r.variance_ratio.error,
                r.lost,
                r.verdict,
            )
            for r in self._rungs
        ]
        return pd.DataFrame(rows, columns=columns).set_index("size")

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain converge --json` prints."""
        keys = "sizes slope slope_interval converges smallest_size species ranges"
        columns = self.table().rename(columns={"its_error": "variance_ratio_error"}).to_dict("list")
        bias = {
            "bias": [rung.bias.value for rung in self._rungs],
            "bias_error": [rung.bias.error for rung in self._rungs],
            "predicted_bias": [rung.predicted_bias for rung in self._rungs],
        }
        return jsonable(
            {key: getattr(self, key) for key in keys.split()} | self._words() | columns | bias
        )

    def remarks(self) -> list[str]:
        return [
            f"On the map, {row['widened']}{f' x {factor}' * (factor > 1)}: {row['verdict']}, with "
            f"a typical gap of {row['gap']:.1%}."
            for row in self.ranges
            for factor in [row["factor"]]
        ]

    def figure(self) -> "Figure":
        from seedrain.commands.converge.figure import draw  # Matplotlib is slow to import.

        return draw(self._rungs, self.slope, self.species, self.ranges)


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
    """Run a ladder of sizes under global mixing and, in local space, a ladder of ranges too."""
    given = load_scenario(scenario, set=overrides(set, None, replicates, seed, equations))
    given, name = with_engine(given, engine)
    engine = engine or name
    is_counted = bool(replicates) or "replicates" in (set or ())
    count = given.document["replicates"] if is_counted else default_replicates(given, name)
    if count < 2:
        raise refusal("replicates", "a slope's interval needs several runs; give 2 or more")
    sizes = default_ladder(given, name, count) if sizes is None else sorted(dict.fromkeys(sizes))
    if len(sizes) < 2:
        raise refusal("sizes", "a ladder needs two rungs; give more sizes")
    settings = settings_of(given.document, engine=str(engine), sizes=sizes)
    Convergence.check_folder(out, settings, force)
    mixed = well_mixed(given)
    changes = {"replicates": count, "seed": given.document["seed"]}
    prepared = [_rung(mixed, changes | {"size": s}, n) for n, s in enumerate(sizes, 1)]
    spaces = list(widened_spaces(given)) if given.setup.is_local else []
    on_map = prepare(given, name)[0] if spaces else given

    rungs, ranges = [], []
    with progress_bar("rungs", len(sizes) + len(spaces), progress) as report:
        for rung, trajectory in prepared:
            may_add = name == "fast" and not is_counted and not rung.setup.leap_error
            rungs.append(climb(rung, trajectory, name, workers, may_add))
            report(len(rungs))
        for widened, factor, space in spaces:
            ranges.append(
                {"widened": widened, "factor": factor} | try_space(on_map, space, name, workers)
            )
            report(len(rungs) + len(ranges))

    slope, (low, high), fitted = fit_slope(rungs)
    top = prepared[-1][0]
    objection = _objection(top, rungs, low, high)
    converges = bool(fitted) and not objection
    good = [r.size for n, r in enumerate(rungs) if all(s.verdict == AGREES for s in rungs[n:])]
    leaping = [f"{rung.setup.size:,.12g}" for rung, _ in prepared if rung.setup.leap_error]
    warnings = list(given.warnings)
    if leaping:
        warnings.append(Notice("leaping", f"From size {leaping[0]} on, runs leap over events."))
    if converges and not good:
        warnings.append(
            Notice(
                "low_power",
                "Noise could hide an error in the equations; try larger sizes, or verify.",
            )
        )
    if top.has_own_rules and rungs[-1].are_identical:
        sentence, good = f"All replicates are identical, so there is no slope. {SEED_ADVICE}", []
    elif not fitted:
        sentence = "Runs do not vary, or stop at once, so there is no slope to measure."
    else:
        sentence = _sentence(slope, low, high, fitted, objection, bool(spaces)) + (
            f" From size {good[0]:,.12g} of this ladder on, the mean stays within the margin."
            if good
            else " At the largest size, the mean is not shown to stay within the margin."
        )
    return Convergence(
        settings=settings,
        sentence=sentence,
        warnings=warnings,
        species=list(given.species),
        slope=slope,
        slope_interval=(low, high),
        converges=converges,
        smallest_size=good[0] if good else None,
        ranges=ranges,
        _rungs=rungs,
    ).saved(out, force)


def _rung(mixed: Scenario, changes: dict[str, Any], number: int) -> tuple[Scenario, Trajectory]:
    """A rung's scenario, with random numbers of its own."""
    scenario = load_scenario(mixed, set=changes | {"seed": (changes["seed"] + number) % 2**63})
    name = scenario.engine
    lifetimes = scenario.setup.size * scenario.times[-1] * changes["replicates"]
    if name == "fast" and scenario.equations.continuous:
        cost = 10 if scenario.model.on_sites else 1  # of an event
        if cost * lifetimes * mean_total(scenario) > _MOST_LIFETIMES:
            setup = replace(scenario.setup, leap_error=scenario.document["leap_error"])
            scenario = replace(scenario, setup=setup)
    return prepare(scenario, name)


def _objection(top: Scenario, rungs: list[Rung], low: float, high: float) -> str | None:
    """Why this ladder does not show the mean field to be the limit."""
    if lasting := lasting_gap(rungs, top.setup.leap_error or 0):
        return (
            f'the mean of "{top.species[lasting[0]]}" stays off it, by up to {percent(lasting[1])} '
            "at the largest size"
        )
    if rungs[-1].verdict == DEPARTS:
        return "the largest size departs from it"
    if low > -0.5 + _TOLERANCE:
        return "a true limit gives size^-0.5 once the noise is small"
    if not high < _HALFWAY:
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
        pace = "as it should" if high >= -0.5 - _TOLERANCE else "even faster than it must"
        reading = f", {pace} if the mean field is the limit."
    return (
        f"{'Under global mixing, from' if is_local else 'From'} size {fitted[0]:,.12g} to "
        f"{fitted[-1]:,.12g}, the distance of single runs from the mean field goes as "
        f"size^{slope:.3f} (95% interval {low:.3f} to {high:.3f}){reading}"
    )
