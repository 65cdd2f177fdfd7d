"""From the band to one of three verdicts."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.limits import MOST_VALUES
from seedrain.base.notices import Notice
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.own_model.endings import ending_warnings
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.band import LEVEL, Band, allowing_for_bursts, gap_band, species_scale
from seedrain.statistics.losses import Losses, find_losses
from seedrain.statistics.own_years import mean_fields

AGREES, DEPARTS, INCONCLUSIVE = "agrees", "departs", "inconclusive"
_FIRST_LOOK = 25
_FEWEST_OFF = 20
"""Individuals. The floor may hide a smaller gap: the last few of a species vanish by chance."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """An ensemble beside its mean field, up to the first stop on either side.

    Where stages are judged on their own, each counts as a species here.
    """

    runs: Array  # (replicate, time, species)
    mean_field: Array
    band: Band
    margin: float
    is_complete: bool
    losses: Losses
    endings: tuple[Notice, ...] = field(default=(), kw_only=True)
    """That someone's own model ended runs early, if it did."""
    own: Array | None = field(default=None, kw_only=True)
    """Each run's mean field, where they have years of their own. `mean_field` is their mean."""
    of_own_years: tuple[Trajectory, Array] | None = field(default=None, kw_only=True)
    """Then the same two in full, with all times and stages."""

    @property
    def residuals(self) -> Array:
        """Each run less its mean field."""
        return self.runs - (self.mean_field if self.own is None else self.own)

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
        if self.outside.any() or self.losses.are_surely_usual:
            return DEPARTS
        is_close = self.is_complete and self.bound <= self.margin
        return AGREES if is_close and not self.losses.are_usual else INCONCLUSIVE

    @property
    def verdicts(self) -> Array:
        """For each species, from the same band."""
        is_lost = self.losses.by_species[-1] > 0.5
        is_close = np.maximum(self.band.high, -self.band.low).max(axis=0) <= self.margin
        departs = self.outside.any(axis=0) | (is_lost & self.losses.are_surely_usual)
        agrees = is_close & ~is_lost & self.is_complete
        return np.select([departs, agrees], [DEPARTS, AGREES], INCONCLUSIVE)

    @property
    def are_identical(self) -> bool:
        """Whether several runs did just the same, other than die out at once."""
        is_alive = bool(self.runs[0, 1:].any())
        return len(self.runs) > 1 and is_alive and not np.ptp(self.runs, axis=0).any()

    def replicates_needed(self) -> int:
        """About how many replicates would settle an inconclusive verdict."""
        band, count = self.band, len(self.runs)
        gap = np.abs(band.gap)
        # The band's half-width, and as much again for the largest error that it has to cover.
        spread = 2 * float(ndtri(1 - (1 - LEVEL) / (2 * gap.size)))
        noise = band.noise if count > 1 else gap
        noise = np.maximum(noise / 2, np.sqrt((noise**2).mean(axis=0)))
        real = np.nan_to_num(np.maximum(np.maximum(band.low, -band.high), 0))  # beyond doubt
        to_agree = (spread * noise / np.maximum(np.abs(self.margin - real), self.margin / 4)) ** 2
        beyond = (real > 0) & (gap > self.margin)
        to_depart = (spread * noise[beyond] / (gap[beyond] - self.margin)) ** 2
        needed = max(min(to_agree.max(), to_depart.min(initial=np.inf)), 2 * count, 20)
        if self.losses.are_usual:
            needed = max(self.losses.replicates_needed(), 2 * count, 20)
        unit = 10 ** (int(math.log10(needed)) - 1)
        return math.ceil(needed / unit) * unit


def compare(
    abundance: Array, mean_field: Array, size: float, margin: float, level: float = LEVEL
) -> Comparison:
    """Compare `abundance` (replicate, time, species, stage) with its mean field, or each run's."""
    runs, expected = abundance.sum(axis=-1), mean_field.sum(axis=-1)
    own, expected = (expected, expected.mean(axis=0)) if expected.ndim == 3 else (None, expected)
    running = int((~np.isnan(runs).any(axis=(0, 2)) & ~np.isnan(expected).any(axis=1)).sum())
    is_complete = running == len(expected)
    runs, expected = runs[:, :running], expected[:running]
    own = None if own is None else own[:, :running]
    losses = find_losses(runs, expected if own is None else own, 1 / size, level)
    # The floor must hide neither the loss of a rare species, nor a mean that is far off.
    scale = species_scale(expected, 1 / size)
    scale = np.where(losses.by_species > 0.5, np.maximum(expected, 1 / size), scale)
    centred = runs if own is None else runs - own + expected
    band = gap_band(centred, expected, 1 / size, scale, level)
    if (is_hidden := _is_far_off(band, expected, size) & (scale > expected)).any():
        scale = np.where(is_hidden, np.maximum(expected, 1 / size), scale)
        band = gap_band(centred, expected, 1 / size, scale, level)
    return Comparison(runs, expected, band, margin, is_complete, losses, own=own)


def _is_far_off(band: Band, mean_field: Array, size: float) -> Array:
    """Where the mean is surely above twice the mean field, or below half of it."""
    above, below = band.low * band.scale, -band.high * band.scale
    least = _FEWEST_OFF / size
    return (above > np.maximum(mean_field, least)) | (below > np.maximum(mean_field / 2, least))


def looks_of(scenario: Scenario) -> list[int]:
    """The numbers of replicates at which the verdict may be read."""
    if not (most := scenario.document.get("most_replicates")):
        return [scenario.document["replicates"]]
    each = len(scenario.times) * scenario.setup.initial[..., 0].size
    most = max(2, min(most, MOST_VALUES // 10 // each))
    return [*(count for n in range(24) if (count := _FIRST_LOOK * 2**n) < most), most]


def compare_run(scenario: Scenario, ensemble: Ensemble, trajectory: Trajectory) -> Comparison:
    """Where replicates are added until the verdict is settled, the looks share the error rate."""
    size, margin = scenario.setup.size, scenario.document["margin"]
    level = 1 - (1 - LEVEL) / len(looks_of(scenario))
    each = (
        None
        if scenario.shares_years
        else mean_fields(scenario, trajectory, len(ensemble.abundance))
    )
    sides = ensemble.abundance, each[1] if each else trajectory.abundance
    runs, expected = (scenario.as_judged(side)[..., None] for side in sides)
    found = replace(compare(runs, expected, size, margin, level), of_own_years=each)
    if not (scenario.has_own_rules or scenario.model.is_declared or scenario.by_stage):
        return found  # Our five models have no bursts, and no species of theirs comes back.
    losable = can_be_lost(scenario, found.runs)
    expected = found.mean_field if found.own is None else found.own
    presence, kept = found.runs, expected * losable
    if scenario.by_stage:  # A stage that can fill again is lost only with its whole species.
        stages = len(scenario.model.stages)
        totals = ensemble.abundance[:, : len(found.mean_field)].sum(axis=-1).repeat(stages, axis=-1)
        presence = np.where(losable, found.runs, totals)
        kept = expected * (losable | can_be_lost(scenario, totals))
    band = found.band
    if scenario.has_own_rules or scenario.setup.parameters.has_bursts:
        band = allowing_for_bursts(
            band, found.runs if found.own is None else found.residuals + found.mean_field, 1 / size
        )
    return replace(
        found,
        band=band,
        losses=find_losses(presence, kept, 1 / size, level),
        endings=tuple(ending_warnings(scenario, ensemble.warnings, len(found.runs))),
    )


def can_be_lost(scenario: Scenario, runs: Array) -> Array:
    """By species. Not one that is seen to rise from zero by itself, as a class of wealth does;
    nor one that never came.
    """
    rises = (runs[:, :-1] == 0) & (runs[:, 1:] > 0)
    times, each = scenario.times[: runs.shape[1]], runs.shape[2] // len(scenario.species)
    for arrival in scenario.setup.arrivals:
        then = (times[:-1] <= arrival.time) & (arrival.time <= times[1:])
        rises[:, then, each * arrival.species : each * (arrival.species + 1)] = False
    return np.asarray(~rises.any(axis=(0, 1)) & runs.any(axis=(0, 1)))
