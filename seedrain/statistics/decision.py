"""The verdict: an equivalence test of the ensemble mean against the mean field.

A test of "no difference" would be useless, because the mean of a finite community always differs a
little. So the simultaneous confidence band of the gap (ensemble mean minus mean field, relative to
the species' abundance) is compared with a `margin`:

- "agrees" if the band lies within the margin for every species at every time;
- "departs" if it lies wholly outside somewhere, or significantly more than half of the runs lose
  a species that the mean field keeps;
- "inconclusive" otherwise.

With `replicates = "auto"` the design is group sequential. The test is repeated each time that the
replicates are doubled, and Bonferroni's correction divides the error rate among the planned tests.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtrc, ndtri

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.limits import MAX_VALUES
from seedrain.base.notices import Notice
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.own_model.endings import ending_warnings
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.band import LEVEL, Band, allowing_for_bursts, gap_band, species_scale
from seedrain.statistics.random_years import mean_fields

_log = logging.getLogger(__name__)

AGREES, DEPARTS, INCONCLUSIVE = "agrees", "departs", "inconclusive"
_FIRST_SAMPLE = 25
"""Replicates at the first test of a sequential design: quick, and enough to resample the band."""
_MAX_SEQUENTIAL_VALUES = MAX_VALUES // 10
"""With "auto" replicates, a result may hold only a tenth of the usual limit on stored values."""
_MIN_DIFFERENCE = 20
"""Individuals. A smaller gap never lowers the scale's floor: the last few die out at random."""
_MIN_ADVISED = 20
"""Replicates. With fewer, the band is much wider than the normal approximation says."""


@dataclass(frozen=True, eq=False)
class Losses:
    """How many runs lose a species that the mean field keeps.

    A mean can match the mean field although most runs have lost the species, as under neutral
    drift. So the verdict also uses an exact one-sided binomial test. Its null hypothesis is that a
    run loses some species with a probability of at most a half.
    """

    by_species: Array
    """(time, species): the share of runs in which the species has died out for good."""
    of_any: Array
    """(time,): the share of runs that have lost at least one species."""
    replicates: int
    level: float

    @property
    def is_majority(self) -> bool:
        """Whether more than half of these runs lost a species."""
        return bool(self.of_any[-1] > 0.5)

    @property
    def is_significant_majority(self) -> bool:
        """Whether the binomial test rejects, at the error rate of one side of the band."""
        lost = round(self.of_any[-1] * self.replicates)
        p_value = bdtrc(lost - 1, self.replicates, 0.5)
        return self.is_majority and bool(p_value < (1 - self.level) / 2)


@dataclass(frozen=True, eq=False)
class Comparison:
    """An ensemble compared with its mean field, up to the first time at which either stops.

    If stages are compared separately, each stage of each species counts as a species here.
    """

    runs: Array  # (replicate, time, species)
    mean_field: Array  # (time, species)
    expected: Array
    """`mean_field`; or, if each run has its own random years, the mean field of each run."""
    band: Band
    margin: float
    is_complete: bool
    """Whether all runs and the mean field reached the end."""
    losses: Losses
    endings: tuple[Notice, ...] = ()
    """Warnings that a user's own model ended runs early."""
    of_own_years: tuple[Trajectory, Array] | None = None
    """If runs differ in their years: `mean_field` and `expected`, with all times and stages."""

    @property
    def residuals(self) -> Array:
        """Each run minus its mean field."""
        return self.runs - self.expected

    @property
    def outside(self) -> Array:
        """Where the band lies wholly outside the margin: (time, species)."""
        return (self.band.low > self.margin) | (self.band.high < -self.margin)

    @property
    def bound(self) -> float:
        """The largest gap that the band allows; NaN without a band."""
        return float(np.maximum(self.band.high, -self.band.low).max())

    @property
    def verdict(self) -> str:
        if self.outside.any() or self.losses.is_significant_majority:
            return DEPARTS
        is_close = self.is_complete and self.bound <= self.margin
        return AGREES if is_close and not self.losses.is_majority else INCONCLUSIVE

    @property
    def verdicts(self) -> Array:
        """The verdict for each species, from the same band."""
        is_lost = self.losses.by_species[-1] > 0.5
        is_close = np.maximum(self.band.high, -self.band.low).max(axis=0) <= self.margin
        departs = self.outside.any(axis=0) | (is_lost & self.losses.is_significant_majority)
        agrees = is_close & ~is_lost & self.is_complete
        return np.select([departs, agrees], [DEPARTS, AGREES], INCONCLUSIVE)

    @property
    def are_identical(self) -> bool:
        """Whether there are several runs and all are identical, other than by dying out at once."""
        is_alive = bool(self.runs[0, 1:].any())
        return len(self.runs) > 1 and is_alive and not np.ptp(self.runs, axis=0).any()

    def replicates_needed(self) -> int:
        """A rough power calculation: the replicates that would decide an inconclusive verdict."""
        band, count = self.band, len(self.runs)
        gap = np.abs(band.gap)
        # In standard errors: the band's half-width, and as much again for the error of the mean.
        spread = 2 * float(ndtri(1 - (1 - LEVEL) / (2 * gap.size)))
        noise = band.noise if count > 1 else gap
        # The largest of many estimated standard deviations is biased upwards. So halve each of
        # them, but not below the root mean square over time.
        noise = np.maximum(noise / 2, np.sqrt((noise**2).mean(axis=0)))
        min_gap = np.nan_to_num(np.maximum(np.maximum(band.low, -band.high), 0))
        room = np.maximum(np.abs(self.margin - min_gap), self.margin / 4)
        to_agree = (spread * noise / room) ** 2
        beyond = (min_gap > 0) & (gap > self.margin)
        to_depart = (spread * noise[beyond] / (gap[beyond] - self.margin)) ** 2
        needed = min(to_agree.max(), to_depart.min(initial=np.inf))
        if self.losses.is_majority:
            # Put the share of losses three standard errors above a half. The observed excess is
            # uncertain, so it is clipped to give from 36 to 3,600 replicates.
            needed = (3 * 0.5 / np.clip(self.losses.of_any[-1] - 0.5, 0.025, 0.25)) ** 2
        needed = max(needed, 2 * count, _MIN_ADVISED)
        unit = 10 ** (int(math.log10(needed)) - 1)  # Round up to two significant digits.
        return math.ceil(needed / unit) * unit


def compare(
    abundance: Array, mean_field: Array, size: float, margin: float, level: float = LEVEL
) -> Comparison:
    """Compare `abundance` (replicate, time, species, stage) with one mean field or one per run."""
    runs, expected = abundance.sum(axis=-1), mean_field.sum(axis=-1)
    has_own_years = expected.ndim == 3
    common = expected.mean(axis=0) if has_own_years else expected
    running = int((~np.isnan(runs).any(axis=(0, 2)) & ~np.isnan(common).any(axis=1)).sum())
    is_complete = running == len(common)
    runs, common, expected = (values[..., :running, :] for values in (runs, common, expected))
    centred = runs - expected + common if has_own_years else runs  # without the effect of years
    losses = _find_losses(runs, expected, 1 / size, level)

    # Gaps are divided by the mean field, or by a floor where that is small. The floor must not hide
    # the loss of a rare species, nor a band wholly above twice the mean field or below half of it.
    without_floor = np.maximum(common, 1 / size)
    scale = np.where(losses.by_species > 0.5, without_floor, species_scale(common, 1 / size))
    band = gap_band(centred, common, 1 / size, scale, level)
    is_far_above = band.low * scale > np.maximum(common, _MIN_DIFFERENCE / size)
    is_far_below = -band.high * scale > np.maximum(common / 2, _MIN_DIFFERENCE / size)
    is_hidden = (is_far_above | is_far_below) & (scale > common)
    if is_hidden.any():
        band = gap_band(centred, common, 1 / size, np.where(is_hidden, without_floor, scale), level)
    return Comparison(runs, common, expected, band, margin, is_complete, losses)


def planned_sample_sizes(scenario: Scenario) -> list[int]:
    """The numbers of replicates at which the test is made: one, unless the design is sequential."""
    limit = scenario.document.get("most_replicates")
    if not limit:
        return [scenario.document["replicates"]]
    values_per_run = len(scenario.times) * scenario.setup.initial[..., 0].size
    limit = max(2, min(limit, _MAX_SEQUENTIAL_VALUES // values_per_run))
    doublings = (_FIRST_SAMPLE * 2**n for n in range(24))
    return [*(count for count in doublings if count < limit), limit]


def simulate_until_decided(
    scenario: Scenario, trajectory: Trajectory, simulate: Callable[[range], Ensemble]
) -> tuple[Ensemble, Comparison]:
    """Follow the design until the verdict is decided. `simulate` runs the numbered replicates."""
    first, *later = planned_sample_sizes(scenario)
    ensemble = simulate(range(first))
    comparison = compare_run(scenario, ensemble, trajectory)
    for count in later:
        is_deterministic = scenario.has_own_rules and comparison.are_identical
        more_can_help = comparison.is_complete and not is_deterministic
        if comparison.verdict != INCONCLUSIVE or not more_can_help:
            break
        _log.info("Inconclusive so far; going on to %d replicates", count)
        ensemble = ensemble.followed_by(simulate(range(len(ensemble.abundance), count)))
        comparison = compare_run(scenario, ensemble, trajectory)
    return ensemble, comparison


def compare_run(scenario: Scenario, ensemble: Ensemble, trajectory: Trajectory) -> Comparison:
    """Compare a scenario's ensemble with its mean field, at the level that its design needs."""
    size, margin = scenario.setup.size, scenario.document["margin"]
    level = 1 - (1 - LEVEL) / len(planned_sample_sizes(scenario))
    own_years, mean_field = None, trajectory.abundance
    if not scenario.shares_years:
        own_years = mean_fields(scenario, trajectory, len(ensemble.abundance))
        _, mean_field = own_years
    runs, expected = (scenario.as_judged(a)[..., None] for a in (ensemble.abundance, mean_field))
    found = replace(compare(runs, expected, size, margin, level), of_own_years=own_years)
    if not (scenario.has_own_rules or scenario.model.is_declared or scenario.by_stage):
        return found  # Built-in models have no large random jumps, and a lost species stays lost.

    losable = can_be_lost(scenario, found.runs)
    presence, kept = found.runs, found.expected * losable
    if scenario.by_stage:  # A stage that can fill again is lost only with its whole species.
        stages = len(scenario.model.stages)
        totals = ensemble.abundance[:, : len(found.mean_field)].sum(axis=-1).repeat(stages, axis=-1)
        presence = np.where(losable, found.runs, totals)
        kept = found.expected * (losable | can_be_lost(scenario, totals))
    band = found.band
    if scenario.has_own_rules or scenario.setup.parameters.has_bursts:
        centred = found.runs if own_years is None else found.residuals + found.mean_field
        band = allowing_for_bursts(band, centred, 1 / size)
    losses = _find_losses(presence, kept, 1 / size, level)
    endings = tuple(ending_warnings(scenario, ensemble.warnings, len(found.runs)))
    return replace(found, band=band, losses=losses, endings=endings)


def can_be_lost(scenario: Scenario, runs: Array) -> Array:
    """For each species, whether a count of zero means extinction.

    It does not for a species that was never present, or that rises from zero in some run without
    an introduction. (In a user's own model, a "species" may be a class that can fill again.)
    """
    rises = (runs[:, :-1] == 0) & (runs[:, 1:] > 0)
    times, stages = scenario.times[: runs.shape[1]], runs.shape[2] // len(scenario.species)
    for arrival in scenario.setup.arrivals:
        then = (times[:-1] <= arrival.time) & (arrival.time <= times[1:])
        rises[:, then, stages * arrival.species : stages * (arrival.species + 1)] = False
    return np.asarray(~rises.any(axis=(0, 1)) & runs.any(axis=(0, 1)))


def _kept_species(mean_field: Array, individual: float) -> Array:
    """For each species, whether the mean field ends with at least one individual and keeps it.

    A species that is still declining is extrapolated: its decline in the last quarter of the run
    is continued for four more quarters. That is not done if the species has at least doubled from
    a low point since its peak, because it may be cycling.
    """
    last, earlier = mean_field[-1], mean_field[3 * (len(mean_field) - 1) // 4]
    since_peak = np.greater_equal.outer(np.arange(len(mean_field)), mean_field.argmax(axis=0))
    came_back = (since_peak & (mean_field < last / 2)).any(axis=0)
    decline = np.divide(last, earlier, out=np.ones_like(last), where=(earlier > last) & ~came_back)
    return last * decline**4 >= individual * (1 - 1e-9)


def _find_losses(runs: Array, mean_field: Array, individual: float, level: float) -> Losses:
    """Count the losses in `runs` (replicate, time, species), against one mean field or one each."""
    gone = np.logical_and.accumulate(runs[:, ::-1] == 0, axis=1)[:, ::-1]
    gone &= _kept_species(np.moveaxis(mean_field, -2, 0), individual)[..., None, :]
    gone &= mean_field > 0  # A species that is yet to be introduced is not lost.
    return Losses(gone.mean(axis=0), gone.any(axis=2).mean(axis=0), len(runs), level)
