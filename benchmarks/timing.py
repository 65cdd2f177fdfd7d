"""Timing on a machine that is never quite quiet."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter


def best_times(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each work's best seconds, taking turns so that all see the same load. One round warms up."""
    best = [float("inf")] * len(works)
    for _ in range(rounds + 1):
        for index, work in enumerate(works):
            started = perf_counter()
            work()
            best[index] = min(best[index], perf_counter() - started)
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

    def __str__(self) -> str:
        ratio = self.ours / self.baseline if self.at_most else self.baseline / self.ours
        target = ""
        if self.target:
            met = ratio <= self.target if self.at_most else ratio >= self.target
            target = f"{'at most ' * self.at_most}{self.target:,g}x{'' if met else ', MISSED'}"
        shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
        return (
            f"| {self.work} | {duration(self.ours)} | {self.baseline_name}: "
            f"{duration(self.baseline)} | {shown}x {'the cost' if self.at_most else 'as fast'} | "
            f"{target} |"
        )


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"
