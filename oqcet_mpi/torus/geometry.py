"""A tilted square of sites that closes on itself with a twist.

Operators live on the whole plane, and c_{r+a} = e^{iθ_a} c_r for each of the torus's two sides a. So only a hop across
the edge has a phase, and X(r, r + Δ) = c†_r c_{r+Δ} has its meaning for every offset Δ of the plane.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import DIAGONALS, NEIGHBOURS, Hop
from ..values.settings import TORI

Angles: TypeAlias = tuple[float, float]  # the θ of the two sides


class Twist(NamedTuple):
    """The angles of each spin."""

    up: Angles
    down: Angles


QUARTER_TURNS: Angles = (np.pi / 2, np.pi / 2)
FIXED_TWIST = Twist(QUARTER_TURNS, QUARTER_TURNS)  # it cancels the paths of one electron that go round once


class Torus:
    """The torus of one of the names in TORI.

    Attributes:
        sides: Its two sides as rows.
        positions: Its N sites with shape (N, 2), the origin first.
        momenta: Its N momenta Q with shape (N, 2), zero first.
        held: The offsets whose X the closure follows: zero, and then each Δ followed by −Δ.
    """

    def __init__(self, name: str) -> None:
        x, y = TORI[name]
        self.name = name
        self.sites = x * x + y * y
        self.sides = np.array([(x, y), (-y, x)])

        box = np.indices((self.sites, self.sites)).reshape(2, -1).T  # it holds every site and momentum many times
        inside = np.unique(box - self._windings(box) @ self.sides, axis=0)
        self.positions = inside[np.argsort(inside.any(1), kind="stable")]
        self.momenta = 2 * np.pi / self.sites * np.unique(box @ self.sides % self.sites, axis=0)

        if name == "torus5":  # its diagonals are its bonds again
            self.held = np.array([(0, 0), *NEIGHBOURS])
        else:
            self.held = np.array([(0, 0), *NEIGHBOURS, *DIAGONALS])

    def _windings(self, points: Array) -> Array:
        """How many times each side must be taken off these points to bring them into the torus."""
        return points @ self.sides.T // self.sites

    def site_of(self, points: Array) -> Array:
        """The site i in c_r = phase × c_i, for points r of the plane with shape (..., 2)."""
        home = points - self._windings(points) @ self.sides
        return (home[..., None, :] == self.positions).all(-1).argmax(-1)

    def wave_shift(self, angles: Angles) -> Array:
        """The A by which the twist moves an electron's wave vectors from Q to Q + A."""
        return np.linalg.solve(self.sides, angles)

    def one_body(self, terms: Iterable[tuple[Pair, complex]], angles: Angles, everywhere: bool) -> Array:
        """The matrix M of Σ M_ij c†_i c_j = Σ weight X(r, r + offset), for `terms` of an offset and a weight.

        The sum is over all r, or has only the origin.
        """
        matrix = np.zeros((self.sites, self.sites), complex)
        terms = list(terms)
        if not terms:
            return matrix
        offsets, weights = zip(*terms, strict=True)
        starts = np.arange(self.sites if everywhere else 1)
        ends, windings = _steps(self, offsets)
        np.add.at(matrix, (starts[:, None], ends[starts]), np.array(weights) * _phase(windings[starts], angles))
        return matrix

    def joined(self, steps: tuple[Pair, ...]) -> Array:
        """How many of these steps lead from each site to each other one."""
        return self.one_body([(step, 1) for step in steps], angles=(0, 0), everywhere=True).real

    def hopping(self, hops: Iterable[Hop], angles: Angles) -> Array:
        """The one-body matrix h of the kinetic energy."""
        return self.one_body(((offset, -amplitude) for offset, amplitude in hops), angles, everywhere=True)

    def along(self, matrices: Array, offsets: Sequence[Pair], angles: Angles) -> Array:
        """From ⟨c†_i c_j⟩ with shape (..., N, N) to X(r, r + Δ) with shape (..., N, offsets)."""
        ends, windings = _steps(self, tuple(offsets))
        starts = np.arange(self.sites)[:, None]
        return matrices[..., starts, ends] * _phase(windings, angles)


def _phase(windings: Array, angles: Angles) -> Array:
    """It is rounded so that a quarter turn is purely imaginary."""
    return np.exp(1j * (windings @ angles)).round(15)


@lru_cache(128)
def _steps(torus: Torus, offsets: tuple[Pair, ...]) -> tuple[Array, Array]:
    """Indexed [site, offset]: the site that it leads to, and the windings on the way. Every twist needs them."""
    ends = torus.positions[:, None] + np.array(offsets)
    return torus.site_of(ends), torus._windings(ends)


@lru_cache(len(TORI))
def torus_of(name: str) -> Torus:
    return Torus(name)
