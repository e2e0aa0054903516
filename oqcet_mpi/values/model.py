"""The Hubbard model on a periodic rectangle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair

NEIGHBOURS: tuple[Pair, ...] = ((1, 0), (-1, 0), (0, 1), (0, -1))
DIAGONALS: tuple[Pair, ...] = ((1, 1), (-1, -1), (1, -1), (-1, 1))
UNBOUNDED: Pair = (1 << 30, 1 << 30)  # the size of a model whose lattice is the whole plane


class Hop(NamedTuple):
    """The term −`amplitude` Σ_r c†_r c_{r+offset}. Each comes with its reverse."""

    offset: Pair
    amplitude: float


@dataclass(frozen=True)
class Model:
    """The Hubbard model H = −J Σ c†_r c_{r+u} − t′ Σ c†_r c_{r+v} − μ Σ n + U Σ n↑ n↓ on a periodic lattice.

    The step u leads to one of four neighbours, and v across one of four diagonals. A side of length 2 joins its
    sites twice, and nothing hops along a side of length 1.

    Attributes:
        size: The sides (Lx, Ly).
        U: The interaction.
        temperature: T, in the unit of the energies.
        hopping: J.
        density: The filling n for both spins, if that is given.
        mu: The chemical potential, if that is given.
        next_hopping: t′.
        unit: The name of the unit of all its energies, such as "eV". It only labels them.
    """

    size: Pair
    U: float
    temperature: float
    hopping: float = 0.25
    density: float | None = None
    mu: float | None = None
    next_hopping: float = 0.0
    unit: str | None = None

    def __post_init__(self) -> None:
        """The band, the wedge of the stencil, the clusters and the tori all rest on these two properties."""
        hops = set(self._all_hops)
        mirrored = {Hop(image, amplitude) for (x, y), amplitude in hops for image in ((-x, y), (y, x))}
        if mirrored != hops or not {offset for offset, _ in hops} <= {*NEIGHBOURS, *DIAGONALS}:
            raise NotImplementedError("the hopping must have the square's symmetry, and reach no farther than (1, 1).")

    @property
    def sites(self) -> int:
        return self.size[0] * self.size[1]

    @property
    def _all_hops(self) -> list[Hop]:
        shells = ((NEIGHBOURS, self.hopping), (DIAGONALS, self.next_hopping))
        return [Hop(offset, amplitude) for offsets, amplitude in shells for offset in offsets if amplitude]

    @property
    def hops(self) -> list[Hop]:
        """The hopping on this lattice. Everything that depends on the band follows from this list."""
        return [hop for hop in self._all_hops if all(self.size[axis] > 1 or not hop.offset[axis] for axis in (0, 1))]

    @property
    def has_diagonals(self) -> bool:
        return any(offset in DIAGONALS for offset, _ in self._all_hops)

    @property
    def bandwidth(self) -> float:
        """The width of the band on a large lattice, whose extremes lie at Γ, X or M."""
        energies = []
        for kx, ky in ((0, 0), (math.pi, 0), (math.pi, math.pi)):
            energies.append(sum(t * math.cos(kx * x + ky * y) for (x, y), t in self._all_hops))
        return float(np.ptp(energies))

    @property
    def energy_span(self) -> float:
        """|U| plus the bandwidth: about the highest frequency of the response."""
        return abs(self.U) + self.bandwidth

    def band(self, kx: Array, ky: Array) -> Array:
        """ε_k on the grid of these components, shape (len(kx), len(ky))."""
        energies = np.zeros((len(kx), len(ky)))
        hops = self.hops
        for x, y in sorted({(abs(x), abs(y)) for (x, y), _ in hops}):
            total = sum(t for offset, t in hops if (abs(offset[0]), abs(offset[1])) == (x, y))
            energies -= total * np.outer(np.cos(x * kx), np.cos(y * ky))
        return energies

    def dispersion(self) -> Array:
        """ε_k, shape (Lx, Ly), with k = 0 first."""
        return self.band(*(2 * np.pi * np.arange(length) / length for length in self.size))

    def pair_band_edge(self, waves: Array) -> Array:
        """A bound on |ε_{k+q} − ε_k| over k, for wave vectors of shape (..., 2). It is reached if t′ = 0."""
        edge = np.zeros(waves.shape[:-1])
        for offset, t in self.hops:
            edge = edge + 2 * abs(t * np.sin(waves @ offset / 2))
        return edge

    def _joined(self, positions: Sequence[Pair], hops: Sequence[Hop]) -> Array:
        sites = np.array(positions)
        matrix = np.zeros((len(sites),) * 2)
        for offset, amplitude in hops:
            matrix += amplitude * ((sites[None] - sites[:, None] - offset) % self.size == 0).all(-1)
        np.fill_diagonal(matrix, 0)
        return matrix

    def bonds(self, positions: Sequence[Pair]) -> Array:
        """How many times the lattice joins each two of these sites as neighbours, shape (n, n)."""
        return self._joined(positions, [Hop(offset, 1) for offset in NEIGHBOURS]).astype(int)

    def hopping_matrix(self, positions: Sequence[Pair]) -> Array:
        """The amplitude between each two of these sites, shape (n, n). The Hamiltonian has minus this."""
        return self._joined(positions, self.hops)

    def wave_vectors(self, q: Array) -> Array:
        """The wave vectors in (−π, π] for the integers (mx, my), shape (..., 2)."""
        size = np.array(self.size)
        return 2 * np.pi * np.where(2 * (q % size) > size, q % size - size, q % size) / size

    def path_distance(self, q: Array) -> Array:
        """How far each of these wave vectors is from the first, along the path through them."""
        steps = self.wave_vectors(np.diff(q, axis=0, prepend=q[:1]))
        return np.cumsum(np.hypot(*steps.T))


def band_at(hops: Sequence[Hop], k: Array) -> Array:
    """ε_k for wave vectors of shape (..., 2)."""
    return -sum((amplitude * np.cos(k @ offset) for offset, amplitude in hops), np.zeros(k.shape[:-1]))


def folded(length: int) -> Array:
    """|Δ| on a ring, for Δ = 0 … length − 1."""
    steps = np.arange(length)
    return np.minimum(steps, length - steps)


def all_points(size: Pair) -> Array:
    """Every point of the lattice or of its zone, shape (Lx Ly, 2), in C order."""
    return np.indices(size).reshape(2, -1).T


def needs_closure(model: Model) -> bool:
    """Clusters act on X through U alone, and have nothing to pass on without hopping."""
    return bool(model.U and model.hops)
