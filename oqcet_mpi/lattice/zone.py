"""Lists of wave vectors, as the integers (mx, my)."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import all_points
from .paths import corners_of


def _nearest(component: Fraction, side: int) -> int:
    """The m whose 2πm/side is nearest to so many π. Of two it is the smaller."""
    return math.ceil(component * side / 2 - Fraction(1, 2))


def path_points(path: str, size: Pair) -> tuple[Array, list[int]]:
    """The lattice's wave vectors nearest to a path such as "G-X-M-G", and the places of its corners among them."""
    corners = [np.array([_nearest(x, size[0]), _nearest(y, size[1])]) for _, x, y in corners_of(path)]
    points, places = [corners[0]], [0]
    for start, stop in pairwise(corners):
        steps = int(abs(stop - start).max())
        points += [np.rint(start + (stop - start) * step / steps).astype(int) for step in range(1, steps + 1)]
        places.append(len(points) - 1)
    return np.array(points) % size, places


def requested_points(request: str | tuple[Pair, ...], size: Pair) -> Array:
    """The wave vectors that `spectrum.q` asks for, in [0, L)."""
    if request == "all":
        return all_points(size)
    return path_points(request, size)[0] if isinstance(request, str) else np.array(request) % size


def irreducible(q: Array, size: Pair, isotropic: bool) -> tuple[Array, Array]:
    """The distinct wave vectors up to the lattice's symmetry, and the place of each q among them."""
    folded = np.minimum(q % size, -q % size)
    distinct, places = np.unique(np.sort(folded, axis=1) if isotropic else folded, axis=0, return_inverse=True)
    return distinct, places.ravel()
