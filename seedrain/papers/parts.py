"""What a reproduction is made of."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from meanfield.fields import Array
from seedrain.ensemble import simulate
from seedrain.output.style import plain_log_ticks
from seedrain.scenarios.loading import ScenarioLike, load_scenario


@dataclass(frozen=True)
class Claim:
    """`expected` is the paper's value; for a misprint, the corrected one, beside the `printed`."""

    name: str
    source: str
    expected: Any
    found: Any
    holds: bool
    printed: Any = None
    evidence: str = ""


def matches(
    name: str, source: str, expected: ArrayLike, found: ArrayLike, within: float, **more: Any
) -> Claim:
    """The claim that two values, or lists of them, differ by `within` at most."""
    holds = np.shape(expected) == np.shape(found) and np.allclose(found, expected, 0, within)
    return Claim(name, source, expected, found, bool(holds), **more)


def always(name: str, source: str, outcomes: ArrayLike, **more: Any) -> Claim:
    """The claim that something is so in each of many cases."""
    cases, good = np.size(outcomes), int(np.sum(outcomes))
    return Claim(
        name, source, "in every case", f"in {good:,} of {cases:,}", 0 < good == cases, **more
    )


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure with the numbers behind it, or a table alone. `name` names the files."""

    name: str
    caption: str
    data: pd.DataFrame
    figure: Figure | None = None

    def __post_init__(self) -> None:
        if self.figure:
            plain_log_ticks(self.figure)


@dataclass(frozen=True)
class Effort:
    full: bool
    seed: int

    def of(self, reduced: int, full: int) -> int:
        return full if self.full else reduced

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def final(self, scenario: ScenarioLike, changes: Mapping[str, Any]) -> Array:
        """Individuals' abundances (replicate, species) at the end of a scenario."""
        ends = {"record_every": changes["time"], **changes}
        loaded = load_scenario(scenario, seed=self.seed, set=ends)
        return simulate(loaded, workers=None if self.full else 1).abundance[:, -1].sum(axis=-1)


Parts = Iterator[Claim | Exhibit]
Chapter = Callable[[Effort], Parts]


@dataclass(frozen=True)
class Paper:
    citation: str
    chapters: tuple[Chapter, ...]
