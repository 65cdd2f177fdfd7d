"""Test a simulator's single steps against the equations. docs/verify.md gives the error rates.

A residual is what happened in a step, minus what the equations expect from the state at its start.
The null hypothesis is that the simulator follows the equations' rules. A residual then has a mean
of zero given all earlier steps, at any population size. So a sum of residuals, weighted by anything
known beforehand, is a martingale, and is asymptotically normal.

A "kind" is one stage of one species. Kinds are numbered by species, and then by stage.
"""
