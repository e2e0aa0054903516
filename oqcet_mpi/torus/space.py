"""The vectors of one sector: where they lie, and the operations on them that the inner loops offer."""

import math
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.task import Tick, no_tick
from ..compiler.lanes import TILE, aligned_zeros
from . import loops
from .basis import SpinBasis, padded, spin_basis
from .geometry import Twist
from .hubbard import Hubbard
from .loops import ROW, Operator, Scratch

FLOAT = np.float32
WORK_AT_ONCE = 1 << 25  # entries times products between two ticks
STAGGER = 5 * TILE  # numbers between two vectors, which would compete for the cache if they lay whole pages apart


def entries(system: Hubbard, sector: Pair) -> int:
    """The complex numbers of a vector, its padding included."""
    return math.prod(padded(math.comb(system.torus.sites, electrons)) for electrons in sector)


def vector_bytes(system: Hubbard, sector: Pair) -> int:
    return 2 * FLOAT().itemsize * entries(system, sector)


class Vector:
    """A state of a sector. It lies in one row of its space's pool, and gives that back when it is no longer used."""

    def __init__(self, pool: Array, free_rows: list[int]) -> None:
        self._pool = pool
        self._free_rows = free_rows
        self.row = free_rows.pop()

    def __del__(self) -> None:
        self._free_rows.append(self.row)

    @property
    def numbers(self) -> Array:
        """In the layout of `loops`."""
        return self._pool[self.row]

    def swap(self, other: "Vector") -> None:
        """Trade contents with another vector of the space, without copying."""
        self.row, other.row = other.row, self.row


class Measurement(NamedTuple):
    """⟨left|O|right⟩ + ⟨right|O|left⟩ for O = c†_i c_j of the spins `up` and `down`, for d_i, and for 1."""

    up: Array
    down: Array
    d: Array
    norm: Array

    @staticmethod
    def stacked(measurements: list["Measurement"]) -> "Measurement":
        """Put several along a new first axis."""
        return Measurement(*(np.array(values) for values in zip(*measurements, strict=True)))


class Space:
    """Room for `capacity` vectors of a sector at a time. `tick` is called between long steps."""

    def __init__(self, system: Hubbard, sector: Pair, capacity: int, tick: Tick = no_tick) -> None:
        self.system = system
        self.sector = sector
        self.tick = tick
        steps = tuple(offset for offset, _ in system.hops)
        self.up: SpinBasis = spin_basis(system.torus, steps, sector[0])
        self.down: SpinBasis = spin_basis(system.torus, steps, sector[1])

        ups, downs = len(self.up.bits), len(self.down.bits)
        self.shape = (downs // TILE, ups, 2, TILE)
        self._pool = aligned_zeros(capacity, math.prod(self.shape) + STAGGER, dtype=FLOAT)
        self._free_rows = list(range(capacity))
        self._scratch = Scratch(
            first=aligned_zeros(downs * ROW, dtype=FLOAT),
            second=aligned_zeros(downs * ROW, dtype=FLOAT),
            tile=aligned_zeros(TILE * ROW, dtype=FLOAT),
            turned=aligned_zeros(TILE * ROW, dtype=FLOAT),
            weights=aligned_zeros(ups * TILE, dtype=FLOAT),
        )

    def vector(self) -> Vector:
        """A new vector with arbitrary contents."""
        assert self._free_rows, "more vectors are in use than the space was planned for"
        return Vector(self._pool, self._free_rows)

    def zeros(self) -> Vector:
        vector = self.vector()
        vector.numbers[:] = 0
        return vector

    def strips(self, vector: Vector) -> Array:
        """A view of a vector, as [strip of down states, up state, real or imaginary, down state within the strip]."""
        return vector.numbers[: math.prod(self.shape)].reshape(self.shape)

    def operator(self, up: Array, down: Array, interaction: float = 0.0, on_sites: int = 0) -> Operator:
        """Σ up_ij c†_i↑ c_j↑ + Σ down_ij c†_i↓ c_j↓ + interaction × Σ d_i, over the first so many sites."""
        mask = np.uint32((1 << on_sites) - 1)
        return Operator(self.up.hops(up), self.down.hops(down), FLOAT(interaction), mask, shift=FLOAT(0))

    def hamiltonian(self, twist: Twist) -> Operator:
        system = self.system
        up, down = (system.torus.hopping(system.hops, angles) for angles in twist)
        return self.operator(up, down, system.U, on_sites=system.torus.sites)

    def multiply(self, operator: Operator, x: Vector, y: Vector, factor: float = 1.0, kept: float = 0.0) -> None:
        """y ← factor × operator x + kept × y."""
        loops.multiply(operator, x.numbers, y.numbers, FLOAT(factor), FLOAT(kept), self._scratch)
        self.tick()

    def overlap(self, x: Vector, y: Vector) -> float:
        """Re⟨x|y⟩."""
        return loops.overlap(x.numbers, y.numbers)

    def add_terms(self, even: Vector, odd: Vector, total: Vector, weights: Array, kept: float) -> None:
        """total ← kept × total + weights[0] × even + (weights[1] + i weights[2]) × odd."""
        weights = np.array(weights, FLOAT).reshape(1, 3)
        loops.add_terms(even.numbers, odd.numbers, self._pool, np.array([total.row]), weights, FLOAT(kept))

    def series(self, operator: Operator, scale: float, x: Vector, weights: Array) -> list[Vector]:
        """Sum some series in the Chebyshev polynomials T_k(scale × operator) x. That overwrites x.

        `weights`[pair, series] are those of `add_terms` for T_{2 pair} and the next. Beside the results, this needs
        room for one more vector.
        """
        vectors = [x, *(self.vector() for _ in range(1 + weights.shape[1]))]
        rows = np.array([vector.row for vector in vectors])
        pairs_at_once = max(WORK_AT_ONCE // math.prod(self.shape), 1)
        for first in range(0, len(weights), pairs_at_once):
            last = min(first + pairs_at_once, len(weights))
            loops.expand(operator, FLOAT(scale), self._pool, rows, weights, first, last, self._scratch)
            self.tick()
        return vectors[2:]

    def measure(self, left: Vector, right: Vector) -> Measurement:
        sites = self.system.torus.sites
        X, d = np.zeros((2, sites, sites), complex), np.zeros(sites)
        norm = loops.measure(self.up.pairs, self.down.pairs, left.numbers, right.numbers, self._scratch, X, d)
        self.tick()
        return Measurement(X[0], X[1], d, np.array(norm))
