"""The vectors of one sector, and how they are cooled and evolved by Chebyshev's recursion."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from ..compiler.lanes import TILE, aligned_zeros
from ..values.model import Hop
from . import loops
from .basis import Filling, filling_of, padded
from .geometry import Torus
from .loops import ROW, Operator, Scratch

TOLERANCE = 1e-4  # the last term of a series that is kept
LARGEST_COOLING = 6.0  # the exponent of one step in imaginary time, beyond which single precision loses the result
LANCZOS_STEPS, MARGIN = 24, 0.02  # the bounds of the spectrum are widened by this share of its width
ORTHOGONAL_UP_TO = 1 << 12  # states of a sector whose vectors are drawn from one orthogonal basis
WORK_AT_ONCE = 1 << 25  # entries times products between two chances to stop
FLOAT = np.float32
Tick = Callable[[], None]


@dataclass(frozen=True)
class Hubbard:
    """H on a torus, without μ."""

    torus: Torus
    hops: tuple[Hop, ...]
    U: float
    temperature: float

    def dimension(self, sector: Pair) -> int:
        return math.prod(math.comb(self.torus.sites, electrons) for electrons in sector)

    def entries(self, sector: Pair) -> int:
        """The complex numbers of a vector, its padding included."""
        return math.prod(padded(math.comb(self.torus.sites, electrons)) for electrons in sector)

    def fillings(self, sector: Pair) -> list[Filling]:
        return [filling_of(self.torus, tuple(offset for offset, _ in self.hops), electrons) for electrons in sector]

    def levels(self) -> Array:
        """Those of a free electron, rising."""
        return np.linalg.eigvalsh(self.torus.hopping(self.hops))

    def outer_bounds(self, sector: Pair) -> tuple[float, float]:
        """No energy lies outside the sums of the extremes of the hopping and of the interaction."""
        levels, doubles = self.levels(), (max(sum(sector) - self.torus.sites, 0), min(sector))
        lowest = sum(levels[:count].sum() for count in sector) + min(self.U * count for count in doubles)
        highest = sum(levels[::-1][:count].sum() for count in sector) + max(self.U * count for count in doubles)
        return float(lowest), float(highest)


def operator_on(system: Hubbard, sector: Pair, matrix: Array, sign: int, interaction: float, mask: int) -> Operator:
    """The one-body `matrix` for ↑ and `sign` times it for ↓, plus the `interaction` on the sites of the `mask`."""
    up, down = system.fillings(sector)
    return Operator(up.hops(matrix), down.hops(sign * matrix), FLOAT(interaction), np.uint32(mask), FLOAT(0))


@lru_cache(8)
def hamiltonian(system: Hubbard, sector: Pair) -> Operator:
    return operator_on(system, sector, system.torus.hopping(system.hops), 1, system.U, (1 << system.torus.sites) - 1)


def _in_pairs(terms: Array, size: float = 1.0) -> Array:
    """From the coefficients [k, sum] of T_k, which are real for even k, to the weights of `loops.expand`."""
    terms = np.where(abs(terms) > TOLERANCE * size, terms, 0)
    pairs = np.flatnonzero(terms.any(1)).max() // 2 + 1
    even, odd = terms[: 2 * pairs : 2], terms[1 : 2 * pairs : 2]
    return np.ascontiguousarray(np.stack([even.real, odd.real, odd.imag], axis=-1), FLOAT)


def _orders(argument: float) -> Array:
    return np.arange(2 * int(argument / 2 + 3 * argument ** (1 / 3) + 6))[:, None]


@lru_cache(256)
def _real_time_weights(angles: tuple[float, ...]) -> Array:
    """Of e^{−ixh} = Σ (2 − δ_k0) (−i)^k J_k(x) T_k(h), for each angle x."""
    k = _orders(max(angles))
    return _in_pairs(np.where(k, 2, 1) * np.array([1, -1j, -1, 1j])[k % 4] * scipy.special.jv(k, angles))


@lru_cache(256)
def _cooling_weights(exponent: float) -> Array:
    """Of e^{−x(h + 1)} = Σ (2 − δ_k0) (−1)^k e^{−x} I_k(x) T_k(h). A derivative by h is only of the size x."""
    k = _orders(exponent)
    return _in_pairs(np.where(k, 2, 1) * (-1.0) ** k * scipy.special.ive(k, exponent), 0.1 * min(exponent, 1))


@lru_cache(4)
def _orthogonal_phases(seed: tuple[int, ...], dimension: int) -> tuple[Array, Array]:
    """The n-th vector has the phases 2π (start + n step)/dimension: a shuffled Fourier basis, turned at random."""
    random = np.random.default_rng(seed)
    return dimension * random.random(dimension), random.permutation(dimension)


_bounds: dict[tuple[Hubbard, Pair], tuple[float, float]] = {}


class Space:
    """A pool of so many vectors of a sector. A vector is known by its row, and `tick` is called between long steps."""

    def __init__(self, system: Hubbard, sector: Pair, vectors: int, tick: Tick = lambda: None) -> None:
        self.system, self.sector, self.tick = system, sector, tick
        self.up, self.down = system.fillings(sector)
        ups, downs = len(self.up.bits), len(self.down.bits)
        self.shape = (downs // TILE, ups, 2, TILE)
        # Vectors that lie a multiple of a page apart would compete for the same places in the cache.
        self.pool = aligned_zeros(vectors, 2 * ups * downs + 5 * TILE, dtype=FLOAT)
        self.free = list(range(vectors))
        sizes = (downs * ROW, downs * ROW, TILE * ROW, TILE * ROW, ups * TILE)
        self.scratch = Scratch(*(aligned_zeros(size, dtype=FLOAT) for size in sizes))
        self.pairs_at_once = max(WORK_AT_ONCE // (2 * ups * downs), 1)
        self.H = hamiltonian(system, sector)
        if (system, sector) not in _bounds:
            _bounds[system, sector] = self._find_bounds()
        lowest, highest = _bounds[system, sector]
        self.centre, self.radius = float(FLOAT((highest + lowest) / 2)), (highest - lowest) / 2
        self.H = self.H._replace(shift=FLOAT(self.centre))

    def take(self, count: int) -> list[int]:
        return [self.free.pop() for _ in range(count)]

    def release(self, *rows: int) -> None:
        self.free += rows

    def strips(self, row: int) -> Array:
        """A view of a vector, as [strip of b, a, real or imaginary, b within the strip]."""
        return self.pool[row, : math.prod(self.shape)].reshape(self.shape)

    def multiply(self, operator: Operator, x: int, y: int, a: float = 1.0, b: float = 0.0) -> None:
        loops.multiply(operator, self.pool[x], self.pool[y], FLOAT(a), FLOAT(b), self.scratch)
        self.tick()

    def overlap(self, x: int, y: int) -> float:
        return loops.overlap(self.pool[x], self.pool[y])

    def draw(self, row: int, seed: tuple[int, ...], number: int) -> None:
        """Random phases. In a small sector they are orthogonal, so that all of one seed give the exact trace."""
        strips, ups, downs = self.strips(row), len(self.up.states), len(self.down.states)
        if ups * downs <= ORTHOGONAL_UP_TO:
            start, step = _orthogonal_phases((*seed, *self.sector), ups * downs)
            angles = (2 * np.pi / (ups * downs) * ((start + number * step) % (ups * downs))).astype(FLOAT)
            parts = np.zeros((self.shape[1], 2, self.shape[0] * TILE), FLOAT)
            parts[:ups, 0, :downs], parts[:ups, 1, :downs] = (f(angles).reshape(ups, downs) for f in (np.cos, np.sin))
            strips[:] = np.moveaxis(parts.reshape(*parts.shape[:2], -1, TILE), 2, 0)
            return
        random, half = np.random.default_rng([*seed, *self.sector, number]), FLOAT(math.sqrt(0.5))
        for strip in strips:
            bits = np.unpackbits(np.frombuffer(random.bytes(strip.size // 8), np.uint8))
            strip[:] = (bits * (2 * half) - half).reshape(strip.shape)
        strips[:, ups:] = 0
        strips[-1, ..., (downs - 1) % TILE + 1 :] = 0

    def _find_bounds(self) -> tuple[float, float]:
        """The extremes of Lanczos's matrix, with a margin. Their distance sets the number of terms in each series."""
        lowest, highest = self.system.outer_bounds(self.sector)
        floor = 1e-3 * (abs(self.system.U) + np.ptp(self.system.levels()) or 1)
        if self.system.dimension(self.sector) > LANCZOS_STEPS:
            now, before = self.take(2)
            self.draw(now, (0,), 0)
            self.pool[now] /= FLOAT(math.sqrt(self.overlap(now, now)))
            diagonal: list[float] = []
            beside = [0.0]
            while len(diagonal) < LANCZOS_STEPS and (not diagonal or beside[-1] > floor):
                self.multiply(self.H, now, before, 1.0, -beside[-1])
                diagonal.append(self.overlap(now, before))
                self._add(now, now, [before], np.array([[-diagonal[-1], 0, 0]], FLOAT), keep=True)
                beside.append(math.sqrt(self.overlap(before, before)))
                self.pool[before] /= FLOAT(max(beside[-1], floor))
                now, before = before, now
            self.release(now, before)
            ritz = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])
            margin = MARGIN * (highest - lowest)
            lowest, highest = max(lowest, ritz[0] - margin), min(highest, ritz[-1] + margin)
        return lowest - floor, highest + floor

    def _add(self, even: int, odd: int, sums: list[int], weights: Array, keep: bool) -> None:
        loops.add_terms(self.pool[even], self.pool[odd], self.pool, np.array(sums), weights, FLOAT(keep))

    def _series(self, row: int, weights: Array) -> list[int]:
        """The rows of the sums of T_k(h) x with these weights. The row of x is released."""
        rows = [row, *self.take(1 + weights.shape[1])]
        for first in range(0, len(weights), self.pairs_at_once):
            last = min(first + self.pairs_at_once, len(weights))
            loops.expand(self.H, FLOAT(1 / self.radius), self.pool, np.array(rows), weights, first, last, self.scratch)
            self.tick()
        self.release(*rows[:2])
        return rows[2:]

    def evolved(self, row: int, times: Array) -> list[int]:
        """e^{−i(H − centre)t} x at each of the times. The row of x is released."""
        return self._series(row, _real_time_weights(tuple(np.round(self.radius * times, 10).tolist())))

    def _cooling_steps(self) -> Iterator[Array]:
        exponent = self.radius / (2 * self.system.temperature)
        steps = math.ceil(exponent / LARGEST_COOLING)
        return (_cooling_weights(exponent / steps) for _ in range(steps))

    def _normalise(self, row: int, *others: int) -> float:
        """Divide all these by the norm of the first. Returns the logarithm of its square."""
        square = self.overlap(row, row)
        for each in (row, *others):
            self.pool[each] *= FLOAT(square**-0.5)
        return math.log(square)

    def cooled(self, row: int) -> tuple[int, float]:
        """ψ = e^{−βH/2} x, normalised, and log⟨ψ|ψ⟩ before that. The row of x is released."""
        log_norm = (self.radius - self.centre) / self.system.temperature
        for weights in self._cooling_steps():
            (row,) = self._series(row, weights)
            log_norm += self._normalise(row)
        return row, log_norm

    def cooled_derivative(self, row: int, B: Operator) -> int:
        """φ = d/dε e^{−β(H − εB)/2} x, over the norm of ψ. The row of x is released, and five more are needed.

        With h → h − εb, the recursion of T_k gives D_{k+1} = 2h D_k − 2b T_k − D_{k−1} for its derivative D_k.
        """
        psi, (phi,), scale = row, self.take(1), 1 / self.radius
        self.pool[phi] = 0
        for weights in self._cooling_steps():
            T, D, (psi, phi) = [psi, *self.take(1)], [phi, *self.take(1)], self.take(2)
            for k in range(1, 2 * len(weights)):
                now, new, a, b = (k - 1) % 2, k % 2, scale * min(k, 2), 1 - min(k, 2)
                self.multiply(self.H, D[now], D[new], a, b)
                self.multiply(B, T[now], D[new], -a, 1)
                self.multiply(self.H, T[now], T[new], a, b)
                if new:
                    self._add(T[0], T[1], [psi], weights[k // 2], keep=k > 1)
                    self._add(D[0], D[1], [phi], weights[k // 2], keep=k > 1)
            self.release(*T, *D)
            self._normalise(psi, phi)
        self.release(psi)
        return phi

    def measured(self, sign: int, lefts: list[int], rights: list[int], means: Array) -> Array:
        """See `loops.measure`."""
        out = np.zeros((len(lefts), *means.shape))
        up, down = self.up.pairs, self.down.pairs
        loops.measure(up, down, float(sign), self.pool, np.array(lefts), np.array(rights), means, self.scratch, out)
        self.tick()
        return out
