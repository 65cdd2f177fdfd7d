"""The result of `verify`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seedrain.report.study import Study

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Study):
    """Whether a simulator's steps have the means and variances that the equations give them."""

    kind = "verify"

    consistent: bool | None
    """None if the test cannot decide; the sentence says why."""
    p_value: float
    """The smallest p-value of any rule. A rule is the change of one species or stage in a step."""
    suspects: list[dict[str, Any]]
    """The `species` and `stage` of each rule that was rejected, the clearest first."""
    steps: int  # the number of simulated steps that were tested
    step_length_needed: float | None = None
    """If a model's steps are too long for the test to decide: a length that should be enough."""
    findings: list[dict[str, Any]] = field(default_factory=list)
    """The clearest rejected test of each suspect: its `species` and `stage`, the `moment` ("mean",
    "variance", "covariance" or "impossible"), the `partner` of a covariance, the `place` in words,
    the times `from` and `to`, and the `p_value`."""
    tested: dict[str, Any] = field(default_factory=dict)
    """The `moments` that were tested, the `map` as [rows, columns] or None, and the last `time`."""

    def table(self) -> pd.DataFrame:
        """A row per species and stage. Errors are per unit of time, relative to the abundance."""
        species, stages = self._array("species").tolist(), self._array("stage")
        columns: dict[str, Any] = {}
        if stages is not None:
            columns["stage"] = stages.tolist() * len(species)
            species = np.repeat(species, len(stages))
        for name, values in self._arrays("error", "standard_error", "z", "p_value").items():
            columns[name] = values.ravel()
        return pd.DataFrame(columns, index=pd.Index(species, name="species"))

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain verify --json` prints."""
        return self._json(*self._own_fields(), rules=self.table().reset_index().to_dict("records"))

    def _drawing(self) -> "Drawing":
        from seedrain.commands.verify.figure import drawing

        return drawing(self.table(), self.settings["level"], self._array("cell_z"))
