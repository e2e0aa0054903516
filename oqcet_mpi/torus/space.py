"""The vectors of one sector: where they lie, and the operations on them that the inner loops offer."""

import math
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.task import Tick, no_tick
from ..compiler.lanes import TILE, aligned_zeros
from . import loops
from .assisted_loops import AssistedHops, add_assisted
from .basis import SpinBasis, padded, spin_basis
from .geometry import Torus, Twist
from .hubbard import Hubbard
from .loops import ROW, Operator, Scratch
from .orbits import DOWN, UP, OrbitBasis, orbits_of

Side = SpinBasis | OrbitBasis  # what makes the tables of one spin
FLOAT = np.float32
WORK_AT_ONCE = 1 << 25  # entries times products between two ticks
STAGGER = 5 * TILE  # numbers between two vectors, which would compete for the cache if they lay whole pages apart


def entries(system: Hubbard, sector: Pair, one_momentum: bool = False) -> int:
    """The complex numbers of a vector, its padding included. For one momentum it is a close estimate."""
    sites = system.torus.sites
    shifts = sites if one_momentum else 1
    return shifts * math.prod(padded(math.ceil(math.comb(sites, electrons) / shifts)) for electrons in sector)


def vector_bytes(system: Hubbard, sector: Pair, one_momentum: bool = False) -> int:
    return 2 * FLOAT().itemsize * entries(system, sector, one_momentum)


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


class Momentum(NamedTuple):
    """The `number`-th of the torus's momenta, as the total one of all electrons under this `twist`."""

    twist: Twist
    number: int


def _orbit_bases(torus: Torus, steps: tuple[Pair, ...], sector: Pair, momentum: Momentum) -> tuple[Side, Side]:
    up, down = (orbits_of(torus, steps, electrons) for electrons in sector)
    return (
        OrbitBasis(torus, up, UP, momentum.twist.up, torus.momenta[momentum.number]),
        OrbitBasis(torus, down, DOWN, momentum.twist.down, np.zeros(2)),
    )


class Space:
    """Room for `capacity` vectors of a sector at a time. `tick` is called between long steps.

    With a `momentum` it holds only the states of that. Its operators must then be uniform, and it cannot `measure`.
    """

    def __init__(
        self, system: Hubbard, sector: Pair, capacity: int, tick: Tick = no_tick, momentum: Momentum | None = None
    ) -> None:
        self.system = system
        self.sector = sector
        self.tick = tick
        self.momentum = momentum
        steps = tuple(offset for offset, _ in system.hops)
        self.up: SpinBasis = spin_basis(system.torus, steps, sector[0])
        self.down: SpinBasis = spin_basis(system.torus, steps, sector[1])
        self._sides: tuple[Side, Side] = (self.up, self.down)
        shifts = 1
        if momentum is not None:
            self._sides = _orbit_bases(system.torus, steps, sector, momentum)
            shifts = system.torus.sites

        ups, downs = (len(side.bits) for side in self._sides)
        self.shape = (downs // shifts // TILE, ups, 2, TILE)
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
        up_side, down_side = self._sides
        return Operator(up_side.hops(up), down_side.hops(down), FLOAT(interaction), mask, shift=FLOAT(0))

    def assisted_operator(self, up: Array, down: Array) -> tuple[AssistedHops, AssistedHops]:
        """Σ up_ij (n_i↓ + n_j↓ − 1) c†_i↑ c_j↑, and the same for the down spin."""
        up_side, down_side = self._sides
        return up_side.assisted_hops(up, down_side.bits), down_side.assisted_hops(down, up_side.bits)

    def confine(self, vector: Vector) -> None:
        """Remove from arbitrary numbers what is no state. With a momentum that needs one more vector.

        One momentum stands for all N, so its vector also gets the factor √N.
        """
        if self.momentum is None:
            strips = self.strips(vector)
            in_last_strip = (len(self.down.states) - 1) % TILE + 1
            strips[:, len(self.up.states) :] = 0
            strips[-1, ..., in_last_strip:] = 0
            return
        sites = self.system.torus.sites
        nothing = np.zeros((sites, sites))
        one_up, one_down = (np.eye(sites) / electrons for electrons in self.sector)  # Σ n_i / N_σ = 1
        half_way = self.vector()
        self.multiply(self.operator(one_up, nothing), vector, half_way)
        self.multiply(self.operator(nothing, one_down), half_way, vector, factor=math.sqrt(sites))

    def hamiltonian(self, twist: Twist) -> Operator:
        system = self.system
        up, down = (system.torus.hopping(system.hops, angles) for angles in twist)
        return self.operator(up, down, system.U, on_sites=system.torus.sites)

    def multiply(self, operator: Operator, x: Vector, y: Vector, factor: float = 1.0, kept: float = 0.0) -> None:
        """y ← factor × operator x + kept × y."""
        loops.multiply(operator, x.numbers, y.numbers, FLOAT(factor), FLOAT(kept), self._scratch)
        self.tick()

    def add_assisted(self, operator: tuple[AssistedHops, AssistedHops], x: Vector, y: Vector) -> None:
        """y ← y + operator x."""
        add_assisted(*operator, x.numbers, y.numbers, self._scratch)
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
