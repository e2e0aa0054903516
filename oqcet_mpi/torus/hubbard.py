"""The Hubbard model on a torus, as far as it can be known without any vector."""

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import Hop
from .geometry import FIXED_TWIST, QUARTER_TURNS, Angles, Torus, Twist


@dataclass(frozen=True)
class Hubbard:
    """H = Σ h_ij c†_iσ c_jσ + U Σ n_i↑ n_i↓, without μ. A sector is a pair (N↑, N↓), which H conserves."""

    torus: Torus
    hops: tuple[Hop, ...]
    U: float
    temperature: float

    def dimension(self, sector: Pair) -> int:
        return math.prod(math.comb(self.torus.sites, electrons) for electrons in sector)

    def levels(self, angles: Angles = QUARTER_TURNS) -> Array:
        """The energies of a free electron, rising."""
        return np.linalg.eigvalsh(self.torus.hopping(self.hops, angles))

    def outer_bounds(self, sector: Pair, twist: Twist = FIXED_TWIST) -> tuple[float, float]:
        """No energy of the sector lies outside the sums of the extremes of the hopping and of the interaction."""
        lowest = highest = 0.0
        for electrons, angles in zip(sector, twist, strict=True):
            levels = self.levels(angles)
            lowest += levels[:electrons].sum()
            highest += levels[::-1][:electrons].sum()
        fewest_doubles = max(sum(sector) - self.torus.sites, 0)
        interactions = (self.U * fewest_doubles, self.U * min(sector))
        return float(lowest + min(interactions)), float(highest + max(interactions))
