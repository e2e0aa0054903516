"""The Markov chain of CT-INT.

The interaction is (U/2) Σ_s (n↑ − α↑)(n↓ − α↓) with α = ½ ± SHIFT s. A configuration is a list of vertices
(time, site, s), with weight (−U/2)^k det D↑ det D↓, where D_ab = G0(a − b) − α δ_ab. The chain keeps M = D⁻¹.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...basics.arrays import Array
from ...compiler.decorators import compiled, inline
from ...compiler.lanes import BATCH, WIDTH, aligned_zeros, load, store, total, zero

SHIFT = 0.51
MOVES_PER_SWEEP = 64
SWEEPS_PER_SNAPSHOT = 4  # equal-time measurements cost about as much as this many sweeps

# The random numbers of a move. A removal takes its vertex from the second.
FOR_DIRECTION, FOR_TIME, FOR_SITE, FOR_SPIN, FOR_ACCEPTANCE, NUMBERS_PER_MOVE = range(6)
FOR_VERTEX = FOR_TIME

# Places in Tally.scalars
SIGN, ORDER, DIAGONAL, SNAPSHOT_SIGN, DENSITY, DOUBLE, NUMBER_SQUARED, SCALARS = range(8)


class System(NamedTuple):
    beta: float
    U: float
    G0: Array  # (times + 2, classes): G0(Δ, τ) from τ = 0⁺ to β⁻, the last row twice
    classes: Array  # (N, N): the symmetry class of the Δ between two sites
    plaquettes: Array  # (4, N)
    expansion: Array  # (terms, 5): a minor, the row and column of an element, its cofactor's minor, and 1 for minus


class Vertices(NamedTuple):
    time: Array
    site: Array
    spin: Array


class Tally(NamedTuple):
    """Sums weighted with the sign, and summed over spin where that applies."""

    scalars: Array
    M: Array  # (bins, classes): M_ab by τ_a − τ_b, for a ≠ b
    X: Array  # (classes,)
    susceptibility: Array  # (classes,): ⟨n_i(τ) n_j(0)⟩ at random τ
    moments: Array  # (70, 70)
    spin: Array  # (classes + 1,): the same for m = n↑ − n↓, and then its own weight, since older chains lack it


@inline
def propagator(system: System, tau: float, kind: int) -> float:
    """G0 for a Δ of this symmetry class, and −β < τ < β."""
    sign = 1.0 if tau > 0 else -1.0
    place = (tau / system.beta + (0.0 if tau > 0 else 1.0)) * (len(system.G0) - 2)
    row = np.uint64(place)
    lower = system.G0[row, kind]
    return sign * (lower + (place - row) * (system.G0[row + np.uint64(1), kind] - lower))


@inline
def _diagonal(system: System, spin: int, sigma: int) -> float:
    direction = -1 if sigma == 1 and system.U > 0 else 1
    return -system.G0[-1, 0] - 0.5 - SHIFT * spin * direction


@compiled
def _fill(system: System, vertices: Vertices, sigma: int, D: Array) -> None:
    for a in range(len(D)):
        for b in range(len(D)):
            kind = system.classes[vertices.site[a], vertices.site[b]]
            D[a, b] = propagator(system, vertices.time[a] - vertices.time[b], kind)
        D[a, a] = _diagonal(system, vertices.spin[a], sigma)


def make_room(capacity: int) -> tuple[Array, Array]:
    """For M of both spins, and for scratch. Rows are whole vectors; what lies beyond the order is finite and unused."""
    width = capacity + -capacity % BATCH
    return aligned_zeros(2, capacity, width), aligned_zeros(5, width + BATCH)


def invert(system: System, vertices: Vertices, k: int, M: Array) -> float:
    """Compute M anew, and return the configuration's sign."""
    if k == 0:
        return 1.0
    negative = k if system.U > 0 else 0
    D = np.empty((k, k))
    for sigma in range(2):
        _fill(system, vertices, sigma, D)
        factors, pivots, _ = scipy.linalg.lapack.dgetrf(D)
        negative += int((factors.diagonal() < 0).sum() + (pivots != np.arange(k)).sum())
        M[sigma, :k, :k] = scipy.linalg.lapack.dgetri(factors, pivots, lwork=64 * k)[0]
    return -1.0 if negative % 2 else 1.0


@inline
def _dot(left: Array, start: int, right: Array, k: int) -> float:
    """Of `right`, which is zero beyond k, and the entries of `left` from `start` on."""
    partial = zero(WIDTH)
    for a in range(0, k, WIDTH):
        partial = partial + load(left, start + a, WIDTH) * load(right, a, WIDTH)
    return total(partial)


@inline
def _add(target: Array, start: int, factor: float, source: Array, first: int, k: int) -> None:
    for a in range(0, k, WIDTH):
        store(target, start + a, load(target, start + a, WIDTH) + factor * load(source, first + a, WIDTH))


@inline
def _clear_from(vector: Array, k: int) -> None:
    store(vector, k, zero(WIDTH))


@inline
def _add_border(M: Array, k: int, row: Array, product: Array, ratio: float, last: Array) -> None:
    """Give the k×k matrix M = D⁻¹ of one spin its new row and column, by Schur's formula.

    `row` is the new row of D, and `product` is M times its new column. `last` is scratch for the new row of M.
    """
    width = M.shape[1]
    inverse = 1 / ratio
    for a in range(0, k, WIDTH):
        _clear_from(last, a)
    for a in range(k):
        _add(last, 0, -inverse * row[a], M, a * width, k)
    _clear_from(last, k)
    for a in range(k):
        _add(M, a * width, -product[a], last, 0, k)
        M[a, k] = -inverse * product[a]
        M[k, a] = last[a]
    M[k, k] = inverse


@inline
def _insert(system: System, vertices: Vertices, k: int, M: Array, work: Array, random: Array) -> float:
    """Propose a new vertex. Returns the ratio of weights if it was accepted, else 0.

    It adds a row and a column to each D, whose determinant so gains the factor D_kk − row · M · column.
    """
    sites = len(system.classes)
    width = M.shape[2]
    time = system.beta * random[FOR_TIME]
    site = int(sites * random[FOR_SITE])
    spin = 1 if random[FOR_SPIN] < 0.5 else -1
    column = work[0]
    row = work[1]
    products = work[2:4]
    ratios = work[4]

    for a in range(k):
        kind = system.classes[site, vertices.site[a]]
        column[a] = propagator(system, vertices.time[a] - time, kind)
        row[a] = propagator(system, time - vertices.time[a], kind)
    _clear_from(column, k)
    for sigma in range(2):
        ratio = _diagonal(system, spin, sigma)
        for a in range(k):
            products[sigma, a] = _dot(M[sigma], a * width, column, k)
            ratio -= row[a] * products[sigma, a]
        ratios[sigma] = ratio
    ratio = -system.U * system.beta * sites / (k + 1) * ratios[0] * ratios[1]
    if abs(ratio) <= random[FOR_ACCEPTANCE] or k + 1 == M.shape[1]:
        return 0.0

    for sigma in range(2):
        _add_border(M[sigma], k, row, products[sigma], ratios[sigma], column)
    vertices.time[k] = time
    vertices.site[k] = site
    vertices.spin[k] = spin
    return ratio


@inline
def _remove(system: System, vertices: Vertices, k: int, M: Array, work: Array, random: Array) -> float:
    """Propose to remove a vertex. Returns the ratio of weights if it was accepted, else 0."""
    p = int(k * random[FOR_VERTEX])
    last = k - 1
    row = work[0]
    ratio = -k / (system.U * system.beta * len(system.classes)) * M[0, p, p] * M[1, p, p]
    if k == 0 or abs(ratio) <= random[FOR_ACCEPTANCE]:
        return 0.0
    for sigma in range(2):
        matrix = M[sigma]
        inverse = 1 / M[sigma, p, p]
        for a in range(k):
            row[a] = inverse * matrix[p, a]
        _clear_from(row, k)
        for a in range(k):
            _add(matrix, a * M.shape[2], -matrix[a, p], row, 0, k)
            matrix[a, p] = matrix[a, last]
        for a in range(k):
            matrix[p, a] = matrix[last, a]
    vertices.time[p] = vertices.time[last]
    vertices.site[p] = vertices.site[last]
    vertices.spin[p] = vertices.spin[last]
    return ratio


@compiled
def _measure_M(system: System, vertices: Vertices, k: int, M: Array, sign: float, tally: Tally) -> None:
    tally.scalars[SIGN] += sign
    tally.scalars[ORDER] += sign * k
    bins = len(tally.M)
    scale = bins / system.beta
    for a in range(k):
        tally.scalars[DIAGONAL] += sign * (M[0, a, a] + M[1, a, a])
        kinds = system.classes[vertices.site[a]]
        for b in range(a):
            place = (vertices.time[a] - vertices.time[b]) * scale
            kind = kinds[vertices.site[b]]
            order = sign if place > 0 else -sign
            row = min(int(place if place > 0 else place + bins), bins - 1)
            tally.M[row, kind] += order * (M[0, a, b] + M[1, a, b])
            tally.M[bins - 1 - row, kind] -= order * (M[0, b, a] + M[1, b, a])


@compiled
def walk(
    system: System,
    vertices: Vertices,
    k: int,
    sign: float,
    M: Array,
    work: Array,
    random: Array,
    measure: bool,
    tally: Tally,
) -> tuple[int, float]:
    """Sweep from the first k vertices, whose sign and M are given, and return the new order and sign.

    `random` has shape (sweeps, moves, numbers). The chain is lifted: it inserts until a move is refused and then
    removes, so the order mixes faster.
    """
    for sweep in range(len(random)):
        growing = random[sweep, 0, FOR_DIRECTION] < 0.5
        for numbers in random[sweep]:
            if growing:
                ratio = _insert(system, vertices, k, M, work, numbers)
                change = 1
            else:
                ratio = _remove(system, vertices, k, M, work, numbers)
                change = -1
            if ratio == 0:
                growing = not growing
            else:
                k += change
            if ratio < 0:
                sign = -sign
        if measure:
            _measure_M(system, vertices, k, M, sign, tally)
    return k, sign
