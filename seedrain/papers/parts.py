"""What a reproduction is made of."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from meanfield.base.fields import Array
from seedrain.execution.ensemble import simulate
from seedrain.papers.claims import Claim
from seedrain.report.figures import finish
from seedrain.report.look import Look
from seedrain.scenarios.loading import ScenarioLike, load_scenario


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure with the numbers behind it, or a table alone. `name` names the files."""

    name: str
    caption: str
    data: pd.DataFrame
    figure: Figure | None = None

    def __post_init__(self) -> None:
        if self.figure:
            finish(self.figure, Look())


@dataclass(frozen=True)
class Effort:
    full: bool
    seed: int

    def of(self, reduced: int, full: int) -> int:
        return full if self.full else reduced

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def seeds(self, count: int) -> list[int]:
        """Seeds for `count` independent communities."""
        return self.rng().integers(2**62, size=count).tolist()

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
