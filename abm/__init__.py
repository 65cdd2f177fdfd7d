"""Simulations of individuals: Mesa agents, compiled engines, landscapes and dispersal."""

import sys as _sys
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING

from meanfield.base import lazy as _lazy

if _TYPE_CHECKING:
    from abm.base.engine import Engine
    from abm.base.setup import Setup
    from abm.mesa_base.birth_death import BirthDeathCommunity, Breeder
    from abm.mesa_base.cells import CellCommunity
    from abm.mesa_base.community import Community, Individual
    from abm.mesa_base.sites import SiteCommunity

__all__ = [
    "BirthDeathCommunity",
    "Breeder",
    "CellCommunity",
    "Community",
    "Engine",
    "Individual",
    "Setup",
    "SiteCommunity",
]

__getattr__ = _lazy.on_first_use(
    __name__,
    {
        "BirthDeathCommunity": "mesa_base.birth_death",
        "Breeder": "mesa_base.birth_death",
        "CellCommunity": "mesa_base.cells",
        "Community": "mesa_base.community",
        "Engine": "base.engine",
        "Individual": "mesa_base.community",
        "Setup": "base.setup",
        "SiteCommunity": "mesa_base.sites",
    },
)

_lazy.keep_old_names(
    __name__,
    {
        "birthdeath.community": "mesa_base.birth_death",
        "cells": "mesa_base.cells",
        "community": "mesa_base.community",
        "engine": "base.engine",
        "setup": "base.setup",
        "sites": "mesa_base.sites",
    },
)
# The released path abm.birthdeath.community needs a package to stand in.
birthdeath = _sys.modules["abm.birthdeath"] = _ModuleType("abm.birthdeath")
vars(birthdeath).update(__path__=[], __getattr__=_lazy.on_first_use("abm.birthdeath", {}))


def __dir__() -> list[str]:
    return __all__
