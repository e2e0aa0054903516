"""The probabilities of a site's four states, and small changes of density that keep them positive."""

import math

import numpy as np

from ..basics.arrays import Array, Pair
from .state import resize, symmetrise


def occupancies(n: float, d: float) -> Array:
    """The probabilities to be doubly occupied, to hold one given spin, and to be empty."""
    return np.array([d, n - d, 1 - 2 * n + d])


def carry_d(d: float, n: float, new: float) -> float:
    """d at a nearby density of one spin, keeping double × empty / single².

    That ratio does not depend on the density for an atom, for a free gas or for any dilute gas.
    """
    if occupancies(n, d).min() <= 0 or not 0 < new < 1:
        return d + new**2 - n**2
    ratio = d * (1 - 2 * n + d) / (n - d) ** 2
    scarce = min(new, 1 - new)
    linear = 1 - 2 * scarce + 2 * ratio * scarce
    # The root of (1 − ratio) pairs² + linear × pairs = ratio × scarce², in the form that is free of cancellation.
    discriminant = linear**2 + 4 * (1 - ratio) * ratio * scarce**2
    pairs = 2 * ratio * scarce**2 / (linear + math.sqrt(discriminant))
    return pairs + max(2 * new - 1, 0)  # above half filling these were pairs of holes


def carry_X(X: Array, new: float, size: Pair) -> Array:
    """X on the lattice `size` at a nearby density, scaled as for a dilute gas of particles or of holes."""
    n = X[0, 0]
    carried = resize(X, size) * (new * (1 - new) / (n * (1 - n)))
    carried[0, 0] = new
    return symmetrise(carried, size[0] == size[1] and X.shape[0] == X.shape[1])
