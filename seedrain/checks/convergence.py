"""`converge`: is the mean field the limit?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from meanfield import Trajectory
from seedrain.checks.ladder import Rung, climb, fit_slope
from seedrain.checks.ranges import try_space, widened_spaces
from seedrain.checks.sizing import round_size, typical_abundances, well_mixed
from seedrain.errors import refusal
from seedrain.feasibility import EngineLike, prepare, with_engine
from seedrain.output.progress import progress_bar
from seedrain.output.study import Folder, Study, settings_of
from seedrain.output.text import jsonable
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.verdict.decision import AGREES, DEPARTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RAREST = 40
"""Individuals of the rarest lasting species on the lowest rung."""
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
    """Whether the slope can be -0.5 ± 0.05 and not -0.25, and the largest size does not depart."""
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
        keys = "sizes slope slope_interval converges smallest_size species ranges sentence warnings"
        columns = self.table().rename(columns={"its_error": "variance_ratio_error"}).to_dict("list")
        bias = {
            "bias": [rung.bias.value for rung in self._rungs],
            "bias_error": [rung.bias.error for rung in self._rungs],
            "predicted_bias": [rung.predicted_bias for rung in self._rungs],
        }
        return jsonable({key: getattr(self, key) for key in keys.split()} | columns | bias)

    def remarks(self) -> list[str]:
        return [
            f"On the map, {row['widened']}{f' x {factor}' * (factor > 1)}: {row['verdict']}, with "
            f"a typical gap of {row['gap']:.1%}."
            for row in self.ranges
            for factor in [row["factor"]]
        ]

    def figure(self) -> "Figure":
        from seedrain.checks.ladder_figure import draw  # Matplotlib is slow to import.

        return draw(self._rungs, self.slope, self.species, self.ranges)


def converge(
    scenario: ScenarioLike,
    *,
    engine: EngineLike = "fast",
    sizes: Sequence[float] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    force: bool = False,
    progress: bool = False,
) -> Convergence:
    """Run a ladder of sizes under global mixing and, in local space, a ladder of ranges too."""
    given = load_scenario(scenario, replicates=replicates, seed=seed, set=set)
    given, name = with_engine(given, engine)
    count = given.document["replicates"] if replicates or name == "fast" else 20
    if count < 2:
        raise refusal("replicates", "a slope's interval needs several runs; give 2 or more")
    sizes = _ladder(given, name) if sizes is None else sorted(dict.fromkeys(sizes))
    if len(sizes) < 2:
        raise refusal("sizes", "a ladder needs two rungs; give more sizes")
    settings = settings_of(given.document, engine=str(engine), sizes=sizes)
    Convergence.check_folder(out, settings, force)
    mixed = well_mixed(scenario, given)
    changes = {} if given.model.is_compiled else dict(set or {})
    changes |= {"replicates": count, "seed": given.document["seed"]}
    prepared = [_rung(mixed, changes | {"size": s}, engine, n) for n, s in enumerate(sizes, 1)]
    spaces = list(widened_spaces(given)) if given.setup.is_local else []
    on_map = prepare(given, name)[0] if spaces else given

    rungs, ranges = [], []
    with progress_bar("rungs", len(sizes) + len(spaces), progress) as report:
        for rung, trajectory in prepared:
            may_add = name == "fast" and not replicates and not rung.setup.leap_error
            rungs.append(climb(rung, trajectory, name, workers, may_add))
            report(len(rungs))
        for widened, factor, space in spaces:
            ranges.append(
                {"widened": widened, "factor": factor} | try_space(on_map, space, name, workers)
            )
            report(len(rungs) + len(ranges))

    slope, (low, high), fitted = fit_slope(rungs)
    fits = low <= -0.5 + _TOLERANCE and -0.5 - _TOLERANCE <= high < _HALFWAY
    converges = bool(fits) and rungs[-1].verdict != DEPARTS
    good = [r.size for n, r in enumerate(rungs) if all(s.verdict == AGREES for s in rungs[n:])]
    leaping = [f"{rung.setup.size:,.12g}" for rung, _ in prepared if rung.setup.leap_error]
    warnings = [f"From size {leaping[0]} on, runs leap over events."] if leaping else []
    if converges and not good:
        warnings.append("Noise could hide an error in the equations; try larger sizes, or verify.")
    return Convergence(
        settings=settings,
        sentence=_sentence(slope, low, high, fitted, converges, good, bool(spaces)),
        warnings=warnings,
        species=list(given.species),
        slope=slope,
        slope_interval=(low, high),
        converges=converges,
        smallest_size=good[0] if good else None,
        ranges=ranges,
        _rungs=rungs,
    ).saved(out, force)


def _ladder(scenario: Scenario, engine: str) -> list[float]:
    typical = typical_abundances(scenario)
    rarest = typical[typical >= 0.02 * typical.max()].min() or 1
    lowest = round_size(_RAREST / max(rarest, 1e-6 * scenario.start.sum()), scenario)
    if engine == "fast":
        return [lowest * 4**n for n in range(5)]
    return [round_size(lowest / 2, scenario) * 2**n for n in range(4)]


def _rung(
    mixed: ScenarioLike, changes: dict[str, Any], engine: EngineLike, number: int
) -> tuple[Scenario, Trajectory]:
    """A rung's scenario, with random numbers of its own."""
    loaded = load_scenario(mixed, set=changes | {"seed": (changes["seed"] + number) % 2**63})
    scenario, name = with_engine(loaded, engine)
    lifetimes = scenario.setup.size * scenario.times[-1] * changes["replicates"]
    if name == "fast" and scenario.equations.continuous:
        cost = 10 if scenario.model.on_sites else 1  # of an event
        if cost * lifetimes * typical_abundances(scenario).sum() > _MOST_LIFETIMES:
            setup = replace(scenario.setup, leap_error=scenario.document["leap_error"])
            scenario = replace(scenario, setup=setup)
    return prepare(scenario, name)


def _sentence(
    slope: float,
    low: float,
    high: float,
    fitted: list[float],
    converges: bool,
    good: list[float],
    is_local: bool,
) -> str:
    if not fitted:
        return "Runs do not vary, or stop at once, so there is no slope to measure."
    reading = (
        "as it should if the mean field is"
        if converges
        else "so this ladder does not show it to be"
    )
    enough = (
        f"The mean field is good enough from size {good[0]:,.12g} of this ladder."
        if good
        else "No size on this ladder is shown to be good enough."
    )
    return (
        f"{'Under global mixing, from' if is_local else 'From'} size {fitted[0]:,.12g} to "
        f"{fitted[-1]:,.12g}, the distance of single runs from the mean field goes as "
        f"size^{slope:.3f} (95% interval {low:.3f} to {high:.3f}), {reading} the limit. {enough}"
    )
