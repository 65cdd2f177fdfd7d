"""Timing on a machine that is never quite quiet."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter


def best_times(
    *works: Callable[[], object], rounds: int = 7, clock: Callable[[], float] = perf_counter
) -> list[float]:
    """Each work's best seconds, taking turns so that all see the same load. One round warms up."""
    best = [float("inf")] * len(works)
    for _ in range(rounds + 1):
        for index, work in enumerate(works):
            started = clock()
            work()
            best[index] = min(best[index], clock() - started)
    return best


@dataclass(frozen=True)
class Row:
    """The target is `baseline / ours >= target`, or with `at_most`, `ours / baseline <= target`."""

    work: str
    ours: float
    baseline_name: str
    baseline: float
    target: float | None
    at_most: bool = False

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline if self.at_most else self.baseline / self.ours

    @property
    def goal(self) -> str:
        if not self.target:
            return ""
        met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
        return f"{'at most ' if self.at_most else ''}{self.target:,g}x{'' if met else ', MISSED'}"

    def __str__(self) -> str:
        shown = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return (
            f"| {self.work} | {duration(self.ours)} | {self.baseline_name}: "
            f"{duration(self.baseline)} | {shown}x {'the cost' if self.at_most else 'as fast'} | "
            f"{self.goal} |"
        )


@dataclass(frozen=True)
class Allowance(Row):
    """The target is in seconds. The baseline shows how fast the machine is."""

    at_most: bool = True

    @property
    def goal(self) -> str:
        return f"under {duration(self.target)}{', MISSED' if self.ours >= self.target else ''}"


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"
