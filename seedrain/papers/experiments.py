"""The building blocks of a paper's reproduction.

A paper's module has a `CITATION`, and lists its `EXPERIMENTS` in the order of the page. Each of
these functions repeats one part of the paper, and yields exhibits (figures and tables) and claims
(statements that it has tested). The last experiment simulates individuals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from meanfield.base.fields import Array
from seedrain.execution.ensemble import simulate
from seedrain.papers.claims import Claim
from seedrain.report.figure_options import FigureOptions
from seedrain.report.figures import finish_figure
from seedrain.scenarios.loading import ScenarioLike, load_scenario


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure with the numbers behind it, or a table alone. Its files are called `name`."""

    name: str
    caption: str
    data: pd.DataFrame
    figure: Figure | None = None

    def __post_init__(self) -> None:
        if self.figure:
            finish_figure(self.figure, FigureOptions())


@dataclass(frozen=True)
class Sampling:
    """How an experiment draws its samples: at full or at reduced size, and from which seed."""

    full: bool
    seed: int

    def size(self, reduced: int, full: int) -> int:
        """Choose between two sample sizes. `full` is the paper's size, where the paper gives one.

        A `reduced` size trades precision for speed. It must be large enough that the claims hold
        for any seed, and fail if a bug is put in on purpose. See `tests/calibration/claims.py`.
        """
        return full if self.full else reduced

    def rng(self) -> np.random.Generator:
        """Return a new generator, so that experiments do not affect each other's samples."""
        return np.random.default_rng(self.seed)

    def seeds(self, reduced: int, full: int) -> list[int]:
        """Return a seed for each of `size(reduced, full)` independent communities."""
        return self.rng().integers(2**62, size=self.size(reduced, full)).tolist()

    def simulate(self, scenario: ScenarioLike, time: int, **changes: Any) -> Array:
        """Simulate individuals, and return their abundances (replicate, species) at `time`."""
        changes |= {"time": time, "record_every": time}
        loaded = load_scenario(scenario, seed=self.seed, set=changes)
        return simulate(loaded, workers=None if self.full else 1).abundance[:, -1].sum(axis=-1)


Findings = Iterator[Claim | Exhibit]
Experiment = Callable[[Sampling], Findings]
