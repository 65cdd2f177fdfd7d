"""Make a `Scenario` from an `OwnModel`. The user's code is run briefly, to learn how it starts.

`own.events` means that the model runs on Mesa's scheduled events, not in fixed steps.
"""

import random
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from abm.base.habitats import Habitats
from abm.base.setup import Setup
from meanfield.base.fields import Array, Parameters
from seedrain.base import seeds
from seedrain.base.errors import refusal, suggest
from seedrain.base.notices import Notice
from seedrain.registry.model import Abilities, Model
from seedrain.scenarios.building.timeline import record_times
from seedrain.scenarios.own_model.declaration import (
    OwnModel,
    check_declaration,
    equations_key,
    is_continuous,
)
from seedrain.scenarios.own_model.engine import OwnEngine, OwnEquations, OwnRun
from seedrain.scenarios.own_model.parameters import OwnParameters, checked_values, declared_values
from seedrain.scenarios.reading.schema import Top, parse
from seedrain.scenarios.reading.source import Document, Source
from seedrain.scenarios.scenario import Scenario

_SETTINGS = ("time", "size", "replicates", "seed", "margin")
"""The fields of an `OwnModel` that are also keys of a scenario."""


@dataclass(frozen=True)
class OwnModelType(Model):
    """The `Model` that stands for an `OwnModel`."""

    own: OwnModel = field(kw_only=True)

    def build(self, document: Document, source: Source) -> Scenario:
        own = self.own
        top = _checked_keys(own, document, source)
        times = record_times(top, is_continuous(own), source)
        if not own.events and not np.isclose(times[-1] / own.step_length, len(times) - 1):
            problem = f"give a multiple of step_length, which is {own.step_length}"
            raise source.refusal("time", problem)
        size, seed = int(top.size or 0), seeds.fresh() if top.seed is None else top.seed
        uncounted = OwnParameters(own, top.parameters)  # The number of species is not known yet.
        start = _mean_start(uncounted, size, seed, top.replicates)
        names = tuple(own.species or (f"species {n + 1}" for n in range(len(start))))
        if len(set(names)) != len(start) or len(names) != len(start):
            problem = f"read gives {len(start)} abundances; give each its own name"
            raise source.refusal("species", problem)
        parameters = OwnParameters(own, top.parameters, len(start))
        if self.has_equations:
            OwnEquations(parameters).check(start, times)

        habitats = Habitats.nested(np.ones(len(start), dtype=int), 1)  # one habitat for all
        resolved = top.model_dump(exclude_none=True)
        resolved |= {"seed": seed, "species": {"name": list(names)}}
        setup = Setup(parameters, size, size * start[:, None, None], habitats)
        warnings = _seed_warnings(parameters, size, seeds.replicate(seed, 0), times[1].item())
        # The None is the stress map, and "mesa" is the engine.
        return Scenario(own.name, names, times, setup, resolved, warnings, self, None, "mesa")


def open_own(own: OwnModel) -> tuple[Document, Source]:
    """Describe an `OwnModel` as if read from a scenario file, so that its keys can be changed."""
    check_declaration(own)
    model = OwnModelType(
        "own",
        Parameters,
        OwnEquations,
        OwnEngine,
        can=Abilities(follow_setup=False, pause=own.events, mix=False),
        has_equations=equations_key(own) is not None,
        origin="user",
        own=own,
    )
    document = {"model": model.name, "species": {}, "parameters": declared_values(own)}
    document |= {key: getattr(own, key) for key in _SETTINGS}
    return document, Source(own.name, own.name, engine="mesa", model=model)


def _checked_keys(own: OwnModel, document: Document, source: Source) -> Top:
    """The keys that an own model has, checked."""
    keys = [*_SETTINGS, "most_replicates"]
    if own.events:
        keys.append("record_every")
    for key in source.overridden:
        if key == "equations":
            if document.get(key) != "mixed":
                problem = "your own model has only the equations that you gave it; leave this out"
                raise source.refusal(key, problem)
        elif key not in keys and key.partition(".")[0] != "parameters":
            known = [*keys, *(f"parameters.{name}" for name in own.parameters)]
            raise source.refusal(key, f"unknown key for your own model. {suggest(key, known)}")
    given = {key: document.get(key) for key in keys}
    given["parameters"] = checked_values(own, document.get("parameters", {}), source)
    if not own.events:
        given["record_every"] = own.step_length
    top = parse(Top, given | {"model": "own", "species": {}}, source)
    if top.size is None or top.size != int(top.size):
        raise source.refusal("size", "give a whole number")
    return top


def _mean_start(parameters: OwnParameters, size: int, seed: int, replicates: int) -> Array:
    """The abundances at time 0, averaged over the replicates. The equations start there."""
    starts = []
    for replicate in range(replicates):
        with closing(OwnRun(parameters, size, seeds.replicate(seed, replicate))) as run:
            starts.append(run.read())
    if len({len(start) for start in starts}) > 1:
        problem = "its lists differ in length; give one number per species"
        raise refusal(f"{parameters.own.name}: read", problem)
    return np.asarray(np.mean(starts, axis=0))


def _seed_warnings(
    parameters: OwnParameters, size: int, seed: int, time: float
) -> tuple[Notice, ...]:
    """A warning if the seed does not decide the run.

    The same run is started twice. It should give the same abundances both times, and leave the
    global generators of Python and NumPy in the same state.
    """

    def short_run() -> list[object]:
        with closing(OwnRun(parameters, size, seed)) as run:
            run.run_until(time)
            numpy_state = np.random.get_state(legacy=False)["state"].values()
            as_lists = [np.asarray(part).tolist() for part in numpy_state]
            return [run.read().round(9).tolist(), random.getstate(), as_lists]

    if short_run() == short_run():
        return ()
    text = (
        "The model draws random numbers that its seed does not decide, so another call may give "
        "other results. In make, pass the seed to the model, and to random.seed or "
        "numpy.random.seed if the model or a library such as NetworkX uses those generators."
    )
    return (Notice("seed_unused", text),)
