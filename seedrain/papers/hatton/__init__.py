"""Test the results of Hatton, Mazzarisi, Altieri, Barbier and Smerlak (2022).

The text is a draft supplement without figures, so all of these figures are ours.
"""

from seedrain.papers.hatton import abundances, identical, stability

CITATION = 'Hatton and others (2022), draft supplement to "Diversity begets stability"'
EXPERIMENTS = (
    identical.homogeneous,
    stability.spectrum,
    stability.logistic_threshold,
    abundances.cavity,
    stability.diversity,
    abundances.patterns,
    identical.individuals,
)
