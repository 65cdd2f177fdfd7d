"""The deterministic side: each model's parameters and equations, and the tools that solve them."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from meanfield.base import lazy as _lazy

if _TYPE_CHECKING:
    from meanfield.base.fields import (
        ParameterError,
        Parameters,
        Spec,
        choice,
        matrix,
        number,
        trait,
    )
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
    from meanfield.methods.branching import establishment_chance, establishment_probability
    from meanfield.methods.equilibria import Equilibrium, find_equilibrium
    from meanfield.methods.maps.landscape import Landscape
    from meanfield.methods.maps.solving import MapTrajectory, solve_on_map
    from meanfield.methods.master import Distribution, master_equation
    from meanfield.methods.noise import Noise, noise_along, noise_at_equilibrium
    from meanfield.methods.timeline import Introduction
    from meanfield.methods.trajectory import Trajectory, solve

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

__getattr__ = _lazy.on_first_use(
    __name__,
    {
        "Distribution": "methods.master",
        "Equilibrium": "methods.equilibria",
        "Introduction": "methods.timeline",
        "Jumps": "base.system",
        "Kernel": "base.kernels",
        "Landscape": "methods.maps.landscape",
        "LocalRule": "base.local",
        "MapTrajectory": "methods.maps.solving",
        "Noise": "methods.noise",
        "Outcomes": "base.system",
        "ParameterError": "base.fields",
        "Parameters": "base.fields",
        "PerCapitaSystem": "base.system",
        "SiteSystem": "base.sites",
        "Spec": "base.fields",
        "System": "base.system",
        "Trajectory": "methods.trajectory",
        "Violation": "base.system",
        "births_and_deaths": "base.system",
        "choice": "base.fields",
        "establishment_chance": "methods.branching",
        "establishment_probability": "methods.branching",
        "find_equilibrium": "methods.equilibria",
        "master_equation": "methods.master",
        "matrix": "base.fields",
        "noise_along": "methods.noise",
        "noise_at_equilibrium": "methods.noise",
        "number": "base.fields",
        "solve": "methods.trajectory",
        "solve_on_map": "methods.maps.solving",
        "trait": "base.fields",
    },
)
_lazy.keep_old_names(__name__, {name: f"base.{name}" for name in ("fields", "sites", "system")})


def __dir__() -> list[str]:
    return __all__
