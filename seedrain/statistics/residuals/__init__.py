"""The exact test of a simulator's rules. docs/verify.md gives the reasoning.

A residual is what happened in a step minus what the equations expected from the state at its start.
Under the right rules its expectation is zero, given all that went before, at any size. So sums of
residuals, weighted by anything known beforehand, are martingales.
"""

from seedrain.statistics.residuals.totals import Findings, examine_rules

__all__ = ["Findings", "examine_rules"]
