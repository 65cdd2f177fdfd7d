"""The generalised Lotka–Volterra model: dx/dt = x (r + A x), with any signs."""

from meanfield.lotka_volterra.parameters import LotkaVolterraParameters

__all__ = ["LotkaVolterraParameters"]
