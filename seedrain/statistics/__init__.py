"""Statistical comparisons of simulations with their equations.

The "gap" is the mean of the replicates minus the mean field, relative to each species' abundance.
`band` gives its confidence band, `decision` the verdict, and `causes` the reasons for a departure.
`residuals` is a separate test, of single steps.
"""
