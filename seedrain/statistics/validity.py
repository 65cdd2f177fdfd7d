"""Warnings that the equations on a map were used outside the range in which they are valid.

The "map" equations follow each cell's mean density. The "clustered" ones add covariances (`pairs`).
"""

from meanfield import Trajectory
from seedrain.base.notices import Notice
from seedrain.scenarios.maps import is_on_map
from seedrain.scenarios.scenario import Scenario

_WHY = {
    "few_neighbours": "at {when}, individuals number only about {amount:.2g} to a neighbourhood",
    "few_competitors": (
        'at {when}, only about {amount:.2g} individuals in a neighbourhood affect "{name}", so '
        "a single neighbour changes its rates strongly"
    ),
    "founders": (
        '"{name}"{or_stage} spreads from scattered founders ({amount:.2g} to a neighbourhood at '
        "{when}), which grow in patches that these equations cannot follow"
    ),
    "negative": 'by {when}, densities of "{name}" turn negative',
    "large_correction": 'by {when}, the correction for "{name}" is too large for second order',
    "long_range": 'covariances reach too far to be kept, which may move "{name}" by {amount:.1%}',
    "diverges": "they grow without bound at {when}",
}


def limit_warnings(scenario: Scenario, trajectory: Trajectory) -> list[Notice]:
    """One warning for each limit of validity that the solver recorded."""
    if not is_on_map(trajectory):
        return []
    opening = f"The {'map' if trajectory.pairs is None else 'clustered'} equations are out of range"
    or_stage = ", or one of its stages," if scenario.model.stages else ""
    warnings = []
    for code, species, time, amount in trajectory.limits:
        name, when = scenario.species[species], scenario.when(time)
        why = _WHY[code].format(name=name, when=when, amount=amount, or_stage=or_stage)
        warnings.append(Notice("out_of_range", f"{opening}: {why}."))
    return warnings
