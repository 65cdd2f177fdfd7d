"""Warn of runs in which a user's model stopped itself, by setting `running = False`."""

from collections.abc import Mapping

from abm.base.engine import Incident
from seedrain.base.notices import Notice
from seedrain.scenarios.scenario import Scenario

ENDED = "ended"
"""The code of the `Incident` (an engine's note of a problem) when a model stops itself."""


def ended_early(scenario: Scenario, incident: Incident) -> bool:
    """Whether the model ended itself before the run's last record."""
    return incident.code == ENDED and bool(incident.time < scenario.times[-1])


def ending_warnings(
    scenario: Scenario, incidents: Mapping[int, Incident], runs: int
) -> list[Notice]:
    """A warning if any of the `runs` stopped early. `incidents` is keyed by the run's number."""
    ends = [i.time for i in incidents.values() if ended_early(scenario, i)]
    if not ends:
        return []
    text = (
        f"{len(ends):,} of {runs:,} runs ended themselves with running = False, the first at "
        f"{scenario.when(min(ends))}. Each keeps its last abundances from then on, so it loses no "
        "more species."
    )
    if scenario.model.has_equations:
        text += " The equations go on, so this alone can make them differ from the runs."
    return [Notice("model_ended", text)]
