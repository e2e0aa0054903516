"""The ends of a sector's spectrum. Their distance sets the number of terms in each Chebyshev series."""

import math
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from ..basics.arrays import Pair
from ..scheduling.team import Team
from .geometry import FIXED_TWIST, Twist
from .hubbard import Hubbard
from .random_vectors import RandomVector
from .space import Momentum, Space

LANCZOS_STEPS = 24
MARGIN = 0.02  # Lanczos's extremes lie inside the spectrum, so they are widened by this share of its outer bounds
RESOLUTION = 1e-3  # of |U| plus the bandwidth; a narrower spectrum is widened to that
LANCZOS_KEY = (0,)  # the start vector needs no seed of the user's

# For each team apart, so that all of its ranks know an interval or none does. They go when the team does.
_known: WeakKeyDictionary[Team, dict[tuple[Hubbard, Pair, Momentum | None], tuple[float, float]]] = WeakKeyDictionary()


def spectral_bounds(
    system: Hubbard, sector: Pair, twist: Twist, momentum: Momentum | None, team: Team
) -> tuple[float, float]:
    """An interval that holds all the energies of the sector, or of one momentum in it, and not much more."""
    if twist != FIXED_TWIST:  # no other comes twice
        return _find_bounds(system, sector, twist, momentum, team)
    known = _known.setdefault(team, {})
    if (system, sector, momentum) not in known:
        known[system, sector, momentum] = _find_bounds(system, sector, twist, momentum, team)
    return known[system, sector, momentum]


def _find_bounds(
    system: Hubbard, sector: Pair, twist: Twist, momentum: Momentum | None, team: Team
) -> tuple[float, float]:
    lowest, highest = system.outer_bounds(sector, twist)
    floor = RESOLUTION * (abs(system.U) + np.ptp(system.levels()) or 1)
    if system.dimension(sector) > LANCZOS_STEPS:
        first, last = _lanczos_extremes(Space(system, sector, capacity=2, team=team, momentum=momentum), twist, floor)
        margin = MARGIN * (highest - lowest)
        lowest = max(lowest, first - margin)
        highest = min(highest, last + margin)
    return lowest - floor, highest + floor


def widened(system: Hubbard, sector: Pair, twist: Twist, lowest: float, highest: float) -> tuple[float, float]:
    """The bounds of the fixed twist, moved outwards by as much as this twist moves the outer bounds."""
    lower, higher = np.subtract(system.outer_bounds(sector, twist), system.outer_bounds(sector))
    return lowest + min(lower, 0), highest + max(higher, 0)


def _lanczos_extremes(space: Space, twist: Twist, floor: float) -> tuple[float, float]:
    """The extreme eigenvalues of the tridiagonal matrix from b_{n+1} v_{n+1} = (H − a_n) v_n − b_n v_{n−1}."""
    H = space.hamiltonian(twist)
    current = RandomVector(LANCZOS_KEY, space.sector, space.system.dimension(space.sector), number=0).draw(space)
    space.scale(current, space.overlap(current, current) ** -0.5)
    other = space.zeros()
    a: list[float] = []
    b = [0.0]
    for _ in range(LANCZOS_STEPS):
        space.multiply(H, current, other, kept=-b[-1])
        a.append(space.overlap(current, other))
        space.add_terms(current, current, [other], np.array([-a[-1], 0, 0]), kept=1)
        b.append(math.sqrt(space.overlap(other, other)))
        if b[-1] <= floor:  # the start vector holds no further level
            break
        space.scale(other, 1 / b[-1])
        current.swap(other)
    levels = scipy.linalg.eigvalsh_tridiagonal(a, b[1:-1])
    return levels[0], levels[-1]
