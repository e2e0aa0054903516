"""The Markov chain of CT-INT.

The interaction is (U/2) Σ_s (n↑ − α↑)(n↓ − α↓) with α = ½ ± SHIFT s. A configuration is a list of vertices
(time, site, s), with weight (−U/2)^k det D↑ det D↓, where D_ab = G0(a − b) − α δ_ab. The chain keeps M = D⁻¹.
"""

from typing import NamedTuple, cast

import numpy as np
import scipy

from ...basics.arrays import Array
from ...compiler.decorators import compiled, inline
from ...compiler.lanes import BATCH, aligned_zeros
from .inverse import DELAY, add_border, catch_up, clear_from, diagonal_entry, dot, multiply, take_out

SHIFT = 0.51
MOVES_PER_SWEEP = 64
SWEEPS_PER_SNAPSHOT = 4  # equal-time measurements cost about as much as this many sweeps
NONE_WAITING = cast(int, np.int64(0))  # for a plain 0, numba would compile the loops that take it twice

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


class Work(NamedTuple):
    """Scratch for the moves. All but the new `column` and `row` of D have the spin as their first index."""

    column: Array
    row: Array
    right: Array  # M times the column
    left: Array  # the row times M
    ratios: Array  # of the determinants
    waiting: Array  # the updates that M has not had yet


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


def make_room(capacity: int) -> tuple[Array, Work]:
    """For M of both spins, and for scratch. Rows are whole vectors; what lies beyond the order is finite and unused."""
    width = capacity + -capacity % BATCH
    room = width + BATCH
    column, row = aligned_zeros(2, room)
    right, left = aligned_zeros(2, 2, room)
    work = Work(column, row, right, left, ratios=np.zeros(2), waiting=aligned_zeros(2, 2 * DELAY, room))
    return aligned_zeros(2, capacity, width), work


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
def _insert(system: System, vertices: Vertices, k: int, M: Array, work: Work, free: int, random: Array) -> float:
    """Propose a new vertex. Returns the ratio of weights if it was accepted, else 0.

    It adds a row and a column to each D, whose determinant so gains the factor D_kk − row · M · column.
    """
    sites = len(system.classes)
    time = system.beta * random[FOR_TIME]
    site = int(sites * random[FOR_SITE])
    spin = 1 if random[FOR_SPIN] < 0.5 else -1
    column, row, right, left, ratios, waiting = work

    for a in range(k):
        kind = system.classes[site, vertices.site[a]]
        column[a] = propagator(system, vertices.time[a] - time, kind)
        row[a] = propagator(system, time - vertices.time[a], kind)
    clear_from(column, k)
    clear_from(row, k)
    for sigma in range(2):
        multiply(M[sigma], waiting[sigma], k, column, row, right[sigma], left[sigma])
        ratios[sigma] = _diagonal(system, spin, sigma) - dot(row, right[sigma], k)
    ratio = -system.U * system.beta * sites / (k + 1) * ratios[0] * ratios[1]
    if abs(ratio) <= random[FOR_ACCEPTANCE] or k + 1 == M.shape[1]:
        return 0.0

    for sigma in range(2):
        add_border(M[sigma], waiting[sigma], free, k, right[sigma], left[sigma], ratios[sigma])
    vertices.time[k] = time
    vertices.site[k] = site
    vertices.spin[k] = spin
    return ratio


@inline
def _remove(system: System, vertices: Vertices, k: int, M: Array, work: Work, free: int, random: Array) -> float:
    """Propose to remove a vertex. Returns the ratio of weights if it was accepted, else 0."""
    p = int(k * random[FOR_VERTEX])
    last = k - 1
    ratio = -k / (system.U * system.beta * len(system.classes))
    for sigma in range(2):
        ratio *= diagonal_entry(M[sigma], work.waiting[sigma], p)
    if k == 0 or abs(ratio) <= random[FOR_ACCEPTANCE]:
        return 0.0

    for sigma in range(2):
        take_out(M[sigma], work.waiting[sigma], free, k, p)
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
    work: Work,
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
        delayed = NONE_WAITING
        for move, numbers in enumerate(random[sweep]):
            if growing:
                ratio = _insert(system, vertices, k, M, work, delayed, numbers)
                change = 1
            else:
                ratio = _remove(system, vertices, k, M, work, delayed, numbers)
                change = -1
            if ratio == 0:
                growing = not growing
            else:
                k += change
                delayed += 1
            if ratio < 0:
                sign = -sign
            if delayed == DELAY or move == random.shape[1] - 1:
                for sigma in range(2):
                    catch_up(M[sigma], work.waiting[sigma], k)
                delayed = NONE_WAITING
        if measure:
            _measure_M(system, vertices, k, M, sign, tally)
    return k, sign
