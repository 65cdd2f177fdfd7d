"""What the site models' equations share: nested habitats and the seed lottery."""

import numpy as np

from meanfield.fields import Array

# Keeps a habitat without seeds from dividing by zero, and lies far above the complex step, so
# that the derivative there comes out right: 1 with seed limitation, and huge without.
_TRACE = 1e-100


def nested_habitats(tolerance: Array) -> tuple[Array, Array]:
    """Habitat sizes from mildest to harshest, and who tolerates each (species, habitat)."""
    edges = np.unique(np.append(tolerance[tolerance > 0], 1.0))
    return np.diff(edges, prepend=0.0), tolerance[:, None] >= edges


def chance_per_seed(total: Array, seed_limited: bool) -> Array:
    """L(x) = (1 - exp(-x)) / x of Haegeman's eq. 4, or its limit 1 / x (eq. 9)."""
    total = total + _TRACE
    if not seed_limited:
        return 1 / total
    # The quotient's derivative cancels near zero; the series' does not.
    series = 1 - total / 2 + total**2 / 6 - total**3 / 24
    return np.where(total.real < 1e-4, series, -np.expm1(-total) / total)


def lottery(rain: Array, seed_limited: bool) -> Array:
    """Each species' chance of winning a site, from mean seeds per site (..., species, habitat)."""
    return rain * chance_per_seed(rain.sum(axis=-2, keepdims=True), seed_limited)
