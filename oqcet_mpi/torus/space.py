"""The vectors of one sector: where they lie, and the operations on them that the inner loops offer."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.lanes import TILE, aligned_zeros
from ..scheduling.team import ALONE, Team
from . import loops
from .assisted_loops import AssistedHops, add_assisted
from .basis import SpinBasis, padded, spin_basis
from .geometry import Torus, Twist
from .hubbard import Hubbard
from .loops import ROW, Measurement, Operator, Pairs, Scratch, Share
from .orbits import DOWN, UP, OrbitBasis, orbits_of
from .segments import SEGMENT

Side = SpinBasis | OrbitBasis  # what makes the tables of one spin
FLOAT = np.float32
SERIES_AT_ONCE = 1 << 18  # the most numbers of a vector whose whole series is summed in one call, between two ticks
DEALT_AT_ONCE = 1 << 20  # numbers that a rank of a team takes on at a time, which outweighs the cost of a call
STAGGER = 5 * TILE  # numbers between two vectors, which would compete for the cache if they lay whole pages apart


def pieces(system: Hubbard, sector: Pair, one_momentum: bool = False) -> Pair:
    """The blocks and the strips of a vector. For one momentum they are a close estimate."""
    sites = system.torus.sites
    shifts = sites if one_momentum else 1
    blocks, strips = (padded(math.ceil(math.comb(sites, electrons) / shifts)) // TILE for electrons in sector)
    return blocks, strips


def entries(system: Hubbard, sector: Pair, one_momentum: bool = False) -> int:
    """The complex numbers of a vector, its padding included."""
    shifts = system.torus.sites if one_momentum else 1
    return shifts * TILE**2 * math.prod(pieces(system, sector, one_momentum))


def vector_bytes(system: Hubbard, sector: Pair, one_momentum: bool = False) -> int:
    return 2 * FLOAT().itemsize * entries(system, sector, one_momentum)


class Vector:
    """A state of a sector. It lies in one `row` of its space's pool, until the space frees it."""

    def __init__(self, pool: Array, row: int) -> None:
        self._pool = pool
        self.row = row

    @property
    def numbers(self) -> Array:
        """In the layout of `loops`."""
        return self._pool[self.row]

    def swap(self, other: "Vector") -> None:
        """Trade contents with another vector of the space, without copying."""
        self.row, other.row = other.row, self.row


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


class Vectors:
    """Room for `capacity` vectors of a sector at a time, which the ranks of a `team` work on together.

    `up` and `down` are the states of each spin. The tables of operators are made by the `sides`, which are those two
    unless the vectors hold one momentum. When a method returns, every rank can read all that it has written.
    """

    def __init__(
        self, up: SpinBasis, down: SpinBasis, capacity: int, team: Team, sides: tuple[Side, Side] | None = None
    ) -> None:
        self.up = up
        self.down = down
        self.team = team
        self.sites = len(up.occupied)
        self._sides = sides or (up, down)
        shifts = self.sites if sides else 1

        ups, downs = (len(side.bits) for side in self._sides)
        self.shape = (downs // shifts // TILE, ups, 2, TILE)
        self._pool = _aligned_pool(team, capacity, math.prod(self.shape) + STAGGER)
        self._free_rows = list(range(capacity))
        self._in_use: list[Vector] = []
        self._touched_rows: set[int] = set()

        self._blocks = ups // shifts // TILE
        self.own_strips = team.share(self.shape[0])
        self._whole = Share(0, self._blocks, 0, self.shape[0], strip_length=ups * ROW)
        self._overlaps = team.zeros(self.shape[0], dtype=float)
        self._scratch = Scratch(
            first=aligned_zeros(downs * ROW, dtype=FLOAT),
            second=aligned_zeros(downs * ROW, dtype=FLOAT),
            tile=aligned_zeros(TILE * ROW, dtype=FLOAT),
            turned=aligned_zeros(TILE * ROW, dtype=FLOAT),
            weights=aligned_zeros(ups * TILE, dtype=FLOAT),
        )

    @property
    def room(self) -> int:
        """How many more vectors it can hold."""
        return len(self._free_rows)

    def vector(self) -> Vector:
        """A new vector with arbitrary contents."""
        assert self._free_rows, "more vectors are in use than the space was planned for"
        vector = Vector(self._pool, self._free_rows.pop())
        self._in_use.append(vector)
        if self.team.size > 1 and vector.row not in self._touched_rows:
            # The system puts each page into the memory domain of the rank that writes to it first.
            self._touched_rows.add(vector.row)
            self._clear(vector)
        return vector

    def free(self, vector: Vector) -> None:
        """Give its room back. It cannot be used after that."""
        self._in_use.remove(vector)
        self._free_rows.append(vector.row)
        del vector.row

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """The vectors that are made within this block are freed at its end."""
        older = set(self._in_use)
        yield
        for vector in [each for each in self._in_use if each not in older]:
            self.free(vector)

    def zeros(self) -> Vector:
        vector = self.vector()
        self._clear(vector)
        return vector

    def _clear(self, vector: Vector) -> None:
        self.own(vector)[:] = 0
        self.team.barrier()

    def scale(self, vector: Vector, factor: float) -> None:
        self.own(vector)[:] *= FLOAT(factor)
        self.team.barrier()

    def _in_strips(self) -> Iterator[Share]:
        """What this rank gets of the strips, while the team goes through them all."""
        strip_length = self._whole.strip_length
        for first, last in self.team.deal(self.shape[0], math.ceil(DEALT_AT_ONCE / strip_length)):
            yield Share(0, 0, first, last, strip_length)

    def _in_blocks(self) -> Iterator[Share]:
        block_length = math.prod(self.shape) / self._blocks
        for first, last in self.team.deal(self._blocks, math.ceil(DEALT_AT_ONCE / block_length)):
            yield Share(first, last, 0, 0, self._whole.strip_length)

    def _in_blocks_and_strips(self) -> Iterable[Share]:
        return [self._whole] if self.team.size == 1 else chain(self._in_blocks(), self._in_strips())

    def own(self, vector: Vector) -> Array:
        """This rank's `strips`. Whoever writes to them must then pass the team's barrier."""
        return self.strips(vector)[self.own_strips]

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
        """Remove from arbitrary numbers what is no state."""
        strips = self.own(vector)
        strips[:, len(self.up.states) :] = 0
        if self.own_strips.stop == self.shape[0]:
            in_last_strip = (len(self.down.states) - 1) % TILE + 1
            strips[-1, ..., in_last_strip:] = 0
        self.team.barrier()

    def multiply(self, operator: Operator, x: Vector, y: Vector, factor: float = 1.0, kept: float = 0.0) -> None:
        """y ← factor × operator x + kept × y."""
        for share in self._in_blocks_and_strips():
            loops.multiply(operator, x.numbers, y.numbers, FLOAT(factor), FLOAT(kept), self._scratch, share)
        self.team.tick()

    def add_assisted(self, operator: tuple[AssistedHops, AssistedHops], x: Vector, y: Vector) -> None:
        """y ← y + operator x."""
        for share in self._in_blocks_and_strips():
            add_assisted(*operator, x.numbers, y.numbers, self._scratch, share)
        self.team.tick()

    def overlap(self, x: Vector, y: Vector) -> float:
        """Re⟨x|y⟩."""
        for share in self._in_strips():
            loops.overlap(x.numbers, y.numbers, share, self._overlaps)
        return float(self.team.total(self._overlaps))

    def add_terms(self, even: Vector, odd: Vector, totals: list[Vector], weights: Array, kept: float) -> None:
        """total ← kept × total + w[0] × even + (w[1] + i w[2]) × odd, for each total and its row w of the weights."""
        rows = np.array([total.row for total in totals])
        weights = np.asarray(weights, FLOAT).reshape(len(totals), 3)
        for share in self._in_strips():
            loops.add_terms(even.numbers, odd.numbers, self._pool, rows, weights, FLOAT(kept), share)

    def series(self, operator: Operator, scale: float, x: Vector, weights: Array, totals: list[Vector]) -> None:
        """Sum some series in the Chebyshev polynomials T_k(scale × operator) x into the `totals`. That overwrites x.

        `weights`[pair] are those of `add_terms` for T_{2 pair} and the next. This needs room for one more vector.
        """
        even, odd = x, self.vector()
        if self.team.size == 1 and math.prod(self.shape) <= SERIES_AT_ONCE:
            rows = np.array([vector.row for vector in (even, odd, *totals)])
            loops.expand(operator, FLOAT(scale), self._pool, rows, weights, self._scratch, self._whole)
            self.team.tick(2 * len(weights) - 1)
        else:
            # With h = scale × operator: T_1 = h T_0, and T_k = 2h T_{k−1} − T_{k−2} after that.
            self.multiply(operator, even, odd, scale)
            self.add_terms(even, odd, totals, weights[0], kept=0)
            for pair_weights in weights[1:]:
                self.multiply(operator, odd, even, 2 * scale, kept=-1)
                self.multiply(operator, even, odd, 2 * scale, kept=-1)
                self.add_terms(even, odd, totals, pair_weights, kept=1)
        self.free(odd)

    def measure(self, left: Vector, right: Vector, pairs: tuple[Pairs, Pairs] | None = None) -> Measurement:
        return Measurement(*(values[0] for values in self.measure_each([left], [right], pairs)))

    def measure_each(
        self, lefts: list[Vector], rights: list[Vector], pairs: tuple[Pairs, Pairs] | None = None
    ) -> Measurement:
        """Up to a segment of pairs of vectors, along a first axis. `pairs` are tables of some X_ij of each spin."""
        up, down = pairs or (self.up.pairs, self.down.pairs)
        terms = self._measured_terms
        for number, (left, right) in enumerate(zip(lefts, rights, strict=True)):
            own = Measurement(terms.up[number], terms.down[number], terms.d[number], terms.norm[number])
            for share in self._in_blocks_and_strips():
                loops.measure(up, down, left.numbers, right.numbers, self._scratch, share, own)
        measurements = Measurement(*(self.team.total(each[: len(lefts)].swapaxes(0, 1)) for each in terms))
        self.team.tick(len(lefts))
        return measurements

    @cached_property
    def _measured_terms(self) -> Measurement:
        """Indexed [pair of vectors, strip or block, ...]."""
        front = (SEGMENT, max(self.shape[0], self._blocks))
        sites = self.sites
        return Measurement(
            up=self.team.zeros(*front, sites, sites, dtype=complex),
            down=self.team.zeros(*front, sites, sites, dtype=complex),
            d=self.team.zeros(*front, sites, dtype=float),
            norm=self.team.zeros(*front, dtype=float),
        )


class Space(Vectors):
    """The vectors of a sector of a torus.

    With a `momentum` it holds only the states of that. Its operators must then be uniform, and it cannot `measure`.
    """

    def __init__(
        self, system: Hubbard, sector: Pair, capacity: int, team: Team = ALONE, momentum: Momentum | None = None
    ) -> None:
        self.system = system
        self.sector = sector
        self.momentum = momentum
        steps = tuple(offset for offset, _ in system.hops)
        up, down = (spin_basis(system.torus, steps, electrons) for electrons in sector)
        sides = None if momentum is None else _orbit_bases(system.torus, steps, sector, momentum)
        super().__init__(up, down, capacity, team, sides)

    def confine(self, vector: Vector) -> None:
        """With a momentum this needs one more vector. One momentum stands for all N, and so gets the factor √N."""
        if self.momentum is None:
            super().confine(vector)
            return
        nothing = np.zeros((self.sites, self.sites))
        one_up, one_down = (np.eye(self.sites) / electrons for electrons in self.sector)  # Σ n_i / N_σ = 1
        half_way = self.vector()
        self.multiply(self.operator(one_up, nothing), vector, half_way)
        self.multiply(self.operator(nothing, one_down), half_way, vector, factor=math.sqrt(self.sites))
        self.free(half_way)

    def hamiltonian(self, twist: Twist) -> Operator:
        system = self.system
        up, down = (system.torus.hopping(system.hops, angles) for angles in twist)
        return self.operator(up, down, system.U, on_sites=self.sites)


def _aligned_pool(team: Team, rows: int, length: int) -> Array:
    """Zeros whose rows begin on a cache line."""
    spare = team.zeros(rows * length + TILE, dtype=FLOAT)
    first = -(spare.ctypes.data // spare.itemsize) % TILE
    return spare[first : first + rows * length].reshape(rows, length)
