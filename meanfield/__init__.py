"""The deterministic side: each model's parameters and equations, and the tools that solve them."""

import sys as _sys

from meanfield.base.fields import ParameterError, Parameters, Spec, choice, matrix, number, trait
from meanfield.base.kernels import Kernel
from meanfield.base.local import LocalRule
from meanfield.base.sites import SiteSystem
from meanfield.base.system import (
    Jumps,
    Outcomes,
    PerCapitaSystem,
    System,
    Violation,
    births_and_deaths,
)
from meanfield.methods.branching import establishment_probability
from meanfield.methods.equilibria import Equilibrium, find_equilibrium
from meanfield.methods.maps.landscape import Landscape
from meanfield.methods.maps.solving import MapTrajectory, solve_on_map
from meanfield.methods.master import Distribution, master_equation
from meanfield.methods.noise import Noise, noise_along, noise_at_equilibrium
from meanfield.methods.trajectory import Introduction, Trajectory, solve

__all__ = [
    "Distribution",
    "Equilibrium",
    "Introduction",
    "Jumps",
    "Kernel",
    "Landscape",
    "LocalRule",
    "MapTrajectory",
    "Noise",
    "Outcomes",
    "ParameterError",
    "Parameters",
    "PerCapitaSystem",
    "SiteSystem",
    "Spec",
    "System",
    "Trajectory",
    "Violation",
    "births_and_deaths",
    "choice",
    "establishment_chance",
    "establishment_probability",
    "find_equilibrium",
    "master_equation",
    "matrix",
    "noise_along",
    "noise_at_equilibrium",
    "number",
    "solve",
    "solve_on_map",
    "trait",
]

establishment_chance = establishment_probability  # its released name

# Module names that an earlier release taught.
for _name in ("fields", "system", "sites"):
    globals()[_name] = _sys.modules[f"meanfield.{_name}"] = _sys.modules[f"meanfield.base.{_name}"]
