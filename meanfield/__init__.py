"""The deterministic side: each model's parameters and equations, and the tools that solve them."""

from meanfield.equilibria import Equilibrium, find_equilibrium
from meanfield.fields import ParameterError
from meanfield.system import System
from meanfield.trajectory import Introduction, Trajectory, solve

__all__ = [
    "Equilibrium",
    "Introduction",
    "ParameterError",
    "System",
    "Trajectory",
    "find_equilibrium",
    "solve",
]
