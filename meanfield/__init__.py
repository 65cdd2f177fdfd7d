"""The deterministic side: each model's parameters and equations, and the tools that solve them."""

from meanfield.branching import establishment_chance
from meanfield.equilibria import Equilibrium, find_equilibrium
from meanfield.fields import ParameterError
from meanfield.master import Distribution, master_equation
from meanfield.noise import Noise, noise_along, noise_at_equilibrium
from meanfield.system import System
from meanfield.trajectory import Introduction, Trajectory, solve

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
