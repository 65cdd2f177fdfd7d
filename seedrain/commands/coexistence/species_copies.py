"""Parameters with a second copy of each species, whose traits may come from another year.

The decomposition of growth uses the copies as rare invaders with altered traits.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from meanfield.base.fields import Parameters
from meanfield.declared.parameters import Declaration, DeclaredParameters

_BY_SPECIES = {"habitat_fecundity": 2, "habitat_dispersal": 3}
"""These arrays have a row for each species if they have this many axes."""


def with_copies(real: Parameters, copies: Parameters, varying: tuple[str, ...]) -> Parameters:
    """The species of `real`, followed by those of `copies`.

    A copy's row of each matrix says how the real species affect it. A number that all species share
    comes from `copies`, except in a declared model, where `varying` numbers become traits.
    """
    if isinstance(real, DeclaredParameters):
        declaration = _with_traits(real.declaration, varying)
        specs = declaration.specs()
    else:
        declaration, specs = None, real.specs()
    values, count = {}, real.species
    for key, spec in specs.items():
        original, copied = real.value(key), copies.value(key)
        if copied is None:
            continue
        if spec.kind == "trait":
            values[key] = (
                np.repeat([original, copied], count)
                if np.ndim(copied) == 0
                else np.append(original, copied)
            )
        elif spec.kind == "matrix":
            values[key] = np.tile(np.concatenate([original, copied]), 2)
        elif np.ndim(copied) == _BY_SPECIES.get(key):
            values[key] = np.concatenate([original, copied])
        else:
            values[key] = copied
    return declaration(**values) if declaration else copies.with_values(values)


@cache
def _with_traits(declaration: Declaration, varying: tuple[str, ...]) -> Declaration:
    keys = tuple(
        (key, replace(spec, kind="trait") if key in varying and spec.kind == "number" else spec)
        for key, spec in declaration.keys
    )
    return replace(declaration, keys=keys)
