"""How long the diagnosis of a departure takes, beside the work that it is allowed.

`python -m benchmarks.diagnosis` runs the ready scenarios, and 200 random small communities.
"""

from time import perf_counter

import seedrain
from meanfield.base.work import SECOND
from seedrain.base.errors import InputError
from seedrain.execution.cost import work_of_ensemble
from seedrain.execution.ensemble import simulate
from seedrain.execution.executor import Executor
from seedrain.execution.feasibility import prepare
from seedrain.statistics.causes import MIN_DIAGNOSIS_WORK
from seedrain.statistics.decision import compare
from seedrain.statistics.verdict_text import explain_verdict
from tests.calibration.communities import community


def diagnose(scenario):
    """The seconds taken, the seconds allowed, and the judgement. Engines are compiled first."""
    loaded, trajectory = prepare(seedrain.load_scenario(scenario), "fast")
    simulate(loaded, workers=1, numbers=range(1))
    ensemble = simulate(loaded, workers=1)
    margin = loaded.document["margin"]
    comparison = compare(ensemble.abundance, trajectory.abundance, loaded.setup.size, margin)
    allowed = max(MIN_DIAGNOSIS_WORK, 2 * work_of_ensemble(loaded, ensemble)) / SECOND
    for _ in range(2):  # The first try may compile the engine of a control.
        started = perf_counter()
        judgement = explain_verdict(loaded, ensemble, trajectory, comparison, Executor(1))
        if (took := perf_counter() - started) < allowed:
            break
    return took, allowed, judgement


def report(name, scenarios):
    found = []
    for scenario in scenarios:
        try:
            found.append(diagnose(scenario))
        except InputError:
            continue
    departs = [row for row in found if row[2].verdict == "departs"]
    cut_short = sum("too much work" in " ".join(row[2].untested.values()) for row in departs)
    unexplained = sum(not row[2].causes for row in departs)
    worst = max(took / allowed for took, allowed, _ in found)
    print(f"| {name} | {len(found)} | {len(departs)} | {unexplained} | {cut_short} | {worst:.0%} |")


if __name__ == "__main__":
    print("| Scenarios | Run | Depart | No cause | Out of work | Most of the budget used |")
    print("|---|---|---|---|---|---|")
    report("ready", [row["name"] for row in seedrain.list_scenarios()])
    report("random", [community(number)[0] | {"seed": number} for number in range(200)])
