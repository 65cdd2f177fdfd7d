"""The last parts of a paper's methods text: the runs, the test of agreement, and the software."""

import json

import xarray as xr

from seedrain.base import references
from seedrain.base.errors import joined_with_and
from seedrain.report.markdown import escaped
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import planned_sample_sizes

_EQUATIONS = {
    "mixed": "follow the expected abundances under global mixing, in the limit of a large system",
    "map": "follow the expected individuals in every cell of the map, with its kernels and edges, "
    "and neglect covariance between cells",
    "clustered": "follow the expected individuals in every cell of the map, and the covariance "
    "between nearby cells, with its second-order effect on the means (for such expansions in "
    f"continuous space, see {references.CORNELL.short})",
}
_LIBRARIES = ("Python", "NumPy", "SciPy", "Numba", "Mesa")


def simulation(scenario: Scenario, dataset: xr.Dataset) -> list[str]:
    is_mesa, is_sweep = dataset.attrs["engine"] == "mesa", "sweep" in dataset.attrs
    engine = (
        "Runs used seedrain's compiled engine. It draws from the distribution that these rules "
        "define, up to the rounding that its manual states, and need not follow each individual."
    )
    if is_mesa:
        engine = f"Runs used one Mesa agent for each individual ({references.MESA.short})."
    if scenario.setup.leap_error:
        engine = (
            "Runs used seedrain's compiled engine, with an approximation: time advanced in leaps, "
            "during which rates were held fixed (`leap_error` = "
            f"{escaped(scenario.setup.leap_error)})."
        )
    elif scenario.setup.parameters.continuous:
        engine += " Time was not divided into steps."
    sizes = planned_sample_sizes(scenario)
    count = f"The number of independent replicates was {sizes[0]:,}."
    if len(sizes) > 1:
        count = (
            "Replicates were added until the verdict was settled, with looks at "
            f"{joined_with_and(f'{size:,}' for size in sizes)} replicates, which shared the error "
            "rate equally."
        )
        count += "" if is_sweep else f" The run ended with {dataset.sizes['replicate']:,}."
    seed = f"Random numbers came from the seed {scenario.document['seed']}."
    stopped = 0 if is_sweep else int((dataset["stop_reason"] != "").sum())
    stops = f" Of the replicates, {stopped:,} stopped early." if stopped else ""
    return [f"{engine} {count} {seed}{stops}"]


def comparison(scenario: Scenario | None, dataset: xr.Dataset) -> list[str]:
    """How the verdict was reached. Without a scenario, only what holds for every model."""
    equations, judged, margin = "", "species", "the margin"
    version = json.loads(dataset.attrs["versions"])["seedrain"]
    if scenario:
        if len(scenario.model.stages) > 1:
            judged = "stage of every species" if scenario.by_stage else "species (stages summed)"
        equations = f"The mean-field equations {_EQUATIONS[scenario.theory]}. They have the same "
        equations += "parameters and starting abundances as the individuals"
        equations += ", and the same years. " if scenario.setup.years else ". "
        if scenario.theory == "mixed" and scenario.setup.mixed().is_local:
            equations += _stress_in_equations(scenario, version)
        if not scenario.shares_years:
            equations += "Each replicate was compared with the solution for its own years. "
    value = scenario.document["margin"] if scenario else dataset.attrs.get("margin")
    if value:
        margin = f"a margin of ±{escaped(100 * value)}%"
    test = (
        f"{equations}The gap is the mean over replicates minus the mean field, divided by a scale. "
        "That scale is the mean field itself, with a floor for abundances that fall far below "
        "their peak or below one individual. A simultaneous 95% confidence band for the gap covers "
        f'every {judged} and every recorded time. The verdict is "agrees" if the band lies within '
        f'{margin} throughout, "departs" if it lies wholly outside somewhere, and otherwise '
        '"inconclusive". If a run or the mean field stops early, only earlier times are compared, '
        'and the verdict is not "agrees".'
    )
    if version != "0.1.0":  # That version had no rule about lost species.
        test += (
            " Nor is it if most runs lose a species that the mean field keeps; it is then "
            '"departs" if a binomial test confirms that.'
        )
    if "sweep" in dataset.attrs:
        return [test]
    verdict, sentence = (escaped(dataset.attrs[key]) for key in ("verdict", "sentence"))
    return [test, f'The verdict was "{verdict}". {sentence}']


def _stress_in_equations(scenario: Scenario, version: str) -> str:
    """How that version of seedrain treated stress in the mixed equations."""
    if version == "0.2.0":  # Rules could not depend on stress before that version.
        return "They use the mean stress of the map in every rule. "
    return (
        f"They follow each stage at each of {scenario.equations.shape[-1]} levels of stress, "
        "weighted by their shares of the map. "
    )


def software(versions: dict[str, str]) -> list[str]:
    used = [name for name in _LIBRARIES if name.lower() in versions]
    libraries = [f"{name} {escaped(versions[name.lower()])}" for name in used]
    digests = {"source digest": versions.get("code"), "model's digest": versions.get("model code")}
    code = ", ".join(f"{name} {escaped(digest)}" for name, digest in digests.items() if digest)
    version = escaped(versions["seedrain"]) + (f" ({code})" if code else "")
    return [
        f"The result was made with seedrain {version}, installed with {joined_with_and(libraries)}."
    ]
