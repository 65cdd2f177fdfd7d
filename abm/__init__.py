"""The stochastic side: Mesa agents, compiled engines, landscapes and dispersal."""

import sys as _sys
from types import ModuleType as _ModuleType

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

# Module names that an earlier release taught.
for _old, _new in {
    "engine": Engine.__module__,
    "setup": Setup.__module__,
    "community": Community.__module__,
    "cells": CellCommunity.__module__,
    "sites": SiteCommunity.__module__,
}.items():
    globals()[_old] = _sys.modules[f"abm.{_old}"] = _sys.modules[_new]
birthdeath = _sys.modules["abm.birthdeath"] = _ModuleType("abm.birthdeath")
vars(birthdeath)["community"] = _sys.modules["abm.birthdeath.community"] = _sys.modules[
    Breeder.__module__
]
