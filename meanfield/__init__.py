"""The deterministic side: each model's parameters and equations, and the tools that solve them."""

from meanfield.base.fields import ParameterError
from meanfield.base.system import System
from meanfield.methods.branching import establishment_chance
from meanfield.methods.equilibria import Equilibrium, find_equilibrium
from meanfield.methods.master import Distribution, master_equation
from meanfield.methods.noise import Noise, noise_along, noise_at_equilibrium
from meanfield.methods.trajectory import Introduction, Trajectory, solve

__all__ = [
    "Distribution",
    "Equilibrium",
    "Introduction",
    "Noise",
    "ParameterError",
    "System",
    "Trajectory",
    "establishment_chance",
    "find_equilibrium",
    "master_equation",
    "noise_along",
    "noise_at_equilibrium",
    "solve",
]
