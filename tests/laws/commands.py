"""Every command, kept small, with its answer in a form that can be compared."""

from dataclasses import dataclass, field

import numpy as np

import seedrain
from tests.laws.comparing import LEVEL, Count, Estimate, Sample
from tests.laws.drawing import has_map, is_on_sites, names

FOUNDERS, INTRODUCTIONS = 2, 10
"""With these some lines usually establish, and `invasion` takes a fraction of a second."""
VERIFIED_TIME = 4
"""Long enough for a year to turn and an introduction to arrive."""
FEW_REPLICATES = 4
"""For the commands whose individuals are only compared exactly."""
CODES_OF_INDIVIDUALS = {
    "runs_stopped",
    "ceiling_reached",
    "probability_capped",
    "low_power",
    "reference_excluded",
    "lines_undecided",
    "species_returns",
    "answers_disagree",
}
"""Warnings that depend on the random numbers of the runs."""


@dataclass(frozen=True)
class Answer:
    """Apart from `whole`, values are keyed by the species' names, so their order plays no part."""

    whole: dict
    """The JSON, with its sentences, and the variables of the dataset if there is one."""
    path: dict = field(default_factory=dict)
    """The mean field, by species and time."""
    equations: dict = field(default_factory=dict)
    """What else follows from the equations alone."""
    individuals: dict = field(default_factory=dict)
    result: object = None

    @property
    def codes(self):
        return set(self.whole.get("warning_codes", ())) - CODES_OF_INDIVIDUALS


def _by_name(found, *keys):
    return {
        f"{key} of {name}": found[key][i]
        for key in keys
        if found.get(key) is not None
        for i, name in enumerate(found["species"])
    }


def _path(species, times, mean_field):
    totals = np.reshape(mean_field, (len(times), len(species), -1)).sum(axis=2)
    return {
        f"mean field of {name} at {time:.6g}": totals[row, i]
        for row, time in enumerate(times)
        for i, name in enumerate(species)
    }


def totals_of(variable):
    return (variable.sum("stage", skipna=False) if "stage" in variable.dims else variable).values


def run(source, like, **options):
    return answer_of_run(seedrain.run(source, workers=1, **options))


def answer_of_run(result):
    data, last = result.dataset, totals_of(result.dataset["abundance"])[:, -1]
    return Answer(
        result.to_dict() | {name: data[name].values for name in data.data_vars},
        _path(result.species, data["time"].values, data["mean_field"].values),
        individuals={f"last {name}": Sample(last[:, i]) for i, name in enumerate(result.species)},
        result=result,
    )


def theory(source, like, **options):
    result = seedrain.theory(source, **options)
    found = result.to_dict()
    equations = {"stable": found["stable"], "has an equilibrium": found["equilibrium"] is not None}
    return Answer(
        found,
        _path(result.species, result.times, result.mean_field),
        equations | _by_name(found, "equilibrium"),
        result=result,
    )


def _pairs(species, growth, errors, pairs):
    equations = {
        f"growth of {invader} among {resident}": Estimate(growth[i][j], errors[i][j])
        for i, invader in enumerate(species)
        for j, resident in enumerate(species)
        if i != j
    }
    is_random = np.nanmax(errors, initial=0) > 0
    for pair, outcome, winner in pairs:
        # Whether a rate with an error can be told from zero may differ by chance.
        if not (is_random and outcome == "undecided"):
            equations[f"outcome of {' and '.join(sorted(pair))}"] = [outcome, winner]
    return equations


def coexistence(source, like, **options):
    result = seedrain.coexistence(source, replicates=FEW_REPLICATES, **options)
    found = result.to_dict()
    pairs = [(pair["species"], pair["outcome"], pair["winner"]) for pair in found["pairs"]]
    equations = _pairs(found["species"], result.growth_when_rare, result.growth_error, pairs)
    for one in found["among_the_rest"]:
        growth = np.array([one["growth"], one["error"]], dtype=float)
        equations[f"growth of {one['species']} among the rest"] = Estimate(*growth)
    return Answer(found, equations=equations | _by_name(found, "lasts_alone"), result=result)


def pairs_at(result, point):
    """Growth when rare and the outcomes, at one point of a sweep of coexistence."""
    found, data = result.to_dict(), result.dataset
    growth, errors = data["growth_when_rare"].values[point], data["growth_error"].values[point]
    pairs = [(p["species"], p["outcome"][point], p["winner"][point]) for p in found["pairs"]]
    return _pairs(found["species"], growth, errors, pairs)


def coexistence_sweep(source, like, **options):
    """A sweep of one point. In random years it is far quicker than `coexistence`."""
    result = seedrain.sweep(source, {"margin": [0.5]}, of="coexistence", workers=1, **options)
    return Answer(result.to_dict(), equations=pairs_at(result, 0), result=result)


def run_sweep(source, like, **options):
    result = seedrain.sweep(source, {"margin": [0.5]}, workers=1, **options)
    point = result.dataset.isel(margin=0)
    species, last = point["species"].values, totals_of(point["abundance"])[:, -1]
    return Answer(
        result.to_dict() | {name: point[name].values for name in ("abundance", "verdict", "gap")},
        _path(species, point["time"].values, point["mean_field"].values),
        individuals={f"last {name}": Sample(last[:, i]) for i, name in enumerate(species)},
        result=result,
    )


def invasion(source, like, **options):
    options = {"species": names(like)[-1], "founders": FOUNDERS} | options
    result = seedrain.invasion(source, replicates=INTRODUCTIONS, **options)
    found = result.to_dict()
    established = Count(round(found["established"][0] * INTRODUCTIONS), INTRODUCTIONS)
    equations = _by_name(found, "predicted", "criterion")
    return Answer(
        found, equations=equations, individuals={"established": established}, result=result
    )


def extinction(source, like, **options):
    result = seedrain.extinction(source, workers=1, **options)
    found, runs = result.to_dict(), like["replicates"]
    lost = _by_name(found, "extinct")
    return Answer(
        found,
        equations=_by_name(found, "mean_field", "exact"),
        individuals={key: Count(round(share * runs), runs) for key, share in lost.items()},
        result=result,
    )


def verify(source, like, **options):
    if not (is_on_sites(like) and has_map(like)):
        options["size"] = like["size"]
    changes = options.pop("set", {}) | {"time": min(like["time"], VERIFIED_TIME)}
    found = seedrain.verify(source, replicates=FEW_REPLICATES, level=LEVEL, set=changes, **options)
    return Answer(found.to_dict(), result=found)


def converge(source, like, **options):
    sizes = [225, 450, 900] if is_on_sites(like) else [25, 100, 400]
    found = seedrain.converge(source, sizes=sizes, replicates=FEW_REPLICATES, workers=1, **options)
    return Answer(found.to_dict(), result=found)


COMMANDS = {
    command.__name__: command
    for command in (
        theory,
        run,
        coexistence,
        coexistence_sweep,
        run_sweep,
        invasion,
        extinction,
        verify,
        converge,
    )
}
"""Each takes a scenario in any form, the generated scenario that it is `like`, and options."""
