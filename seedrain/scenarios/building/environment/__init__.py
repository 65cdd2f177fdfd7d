"""The [environment] table, which makes years differ: by types of year, by noise, or by both.

A type of year, such as "dry", sets other values of some parameters. The table is read after the
rest of the scenario is built, because it changes those values. Years are `shared` if all replicates
get the same years, and `draw` then numbers the random sequence of years that they get.
"""

from dataclasses import replace

import numpy as np

from meanfield.base.environment import Environment
from meanfield.base.fields import Parameters
from seedrain.scenarios.building.environment.keys import Community
from seedrain.scenarios.building.environment.noise import read_noise
from seedrain.scenarios.building.environment.order import read_order
from seedrain.scenarios.building.environment.year_types import check_overrides, read_types
from seedrain.scenarios.building.timeline import whole_steps
from seedrain.scenarios.reading.schema import EnvironmentTable, parse
from seedrain.scenarios.reading.source import Document

_MAX_YEARS = 10_000_000
"""The most years in a run. It guards against an interval that is far too short."""


def read_environment(
    value: object, community: Community, time: float
) -> tuple[Parameters, Environment | None, Document]:
    """The base parameters, the environment, and the table as a result stores it.

    If all years turn out to be alike, it returns their common parameters, and no environment.
    """
    source, base = community.source, community.parameters
    table = parse(EnvironmentTable, value, source, "environment")
    if not (table.types or table.noise):
        problem = "this says nothing of the years; add [environment.types.NAME], or noise"
        raise source.refusal("environment", f"{problem} under [[environment.noise]]")
    interval = table.interval
    if not base.continuous:
        interval = whole_steps(interval, "environment.interval", source)
    if time / interval > _MAX_YEARS:
        problem = f"that makes more than {_MAX_YEARS:,} years; raise it, or shorten the time"
        raise source.refusal("environment.interval", problem)
    types, written = read_types(table.types, community)
    # The names are sorted, so that the years do not depend on how the table was written.
    names = tuple(sorted(types))
    sequence, transitions, stored_order = read_order(table, names, time / interval, source)
    year_parameters = tuple(types[name] for name in names) or (base,)
    noise, listed = read_noise(table.noise, community, year_parameters)  # `listed` is to be stored.
    resolved = {"interval": interval, "shared": table.shared, "types": written, "noise": listed}
    if table.draw is not None:
        resolved["draw"] = table.draw
    resolved |= stored_order

    labels = names or ("every year",)
    # The () stands for the parameters that vary, which are found below.
    environment = Environment(labels, year_parameters, (), sequence, transitions, noise, interval)
    if table.draw is not None and not (table.shared and environment.is_random):
        text = "environment.draw has no effect unless the years are random, and shared."
        source.warn("key_unused", text)
    used = [p for p, share in zip(year_parameters, environment.shares, strict=True) if share]
    occurring = [name for name, share in zip(names, environment.shares, strict=False) if share]
    for name in (name for name in names if name not in occurring):
        text = f'No year is of the type "{name}"'
        if table.transitions:
            text += ": the transitions lead away from it. For a lasting shift, give a sequence"
        source.warn("key_unused", f"{text}.")
    check_overrides([written[name] for name in occurring], community)
    # A parameter varies if it has noise, or if it differs between the types that do occur.
    # Its name is the second part of a key such as species.fecundity.0.
    given = dict.fromkeys(key.split(".")[1] for changes in written.values() for key in changes)
    keys = {key for key in given if any(np.any(k.value(key) != used[0].value(key)) for k in used)}
    keys |= {fluctuation.key for fluctuation in noise}
    if not keys:
        return used[0], None, resolved
    for key in sorted(keys & base.unused.keys()):
        text = f"That {key} differs between years has no effect {base.unused[key]}."
        source.warn("key_unused", text)
    shared = table.shared or not environment.is_random
    environment = replace(environment, keys=tuple(sorted(keys)), shared=shared)
    return base, environment, resolved
