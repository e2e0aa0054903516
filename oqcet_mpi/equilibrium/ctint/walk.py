"""The Markov chain of CT-INT, and its measurements.

The interaction is (U/2) Σ_s (n↑ − α↑)(n↓ − α↓) with α = ½ ± SHIFT s. A configuration is a list of vertices
(time, site, s), with weight (−U/2)^k det D↑ det D↓, where D_ab = G0(a − b) − α δ_ab. The chain keeps M = D⁻¹.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import algebra_kernel, inline

SHIFT = 0.51
MOVES_PER_SWEEP = 64
SWEEPS_PER_SNAPSHOT = 4  # equal-time measurements cost about as much as this many sweeps

# Places in Tally.scalars
SIGN, ORDER, DIAGONAL, SNAPSHOT_SIGN, DENSITY, DOUBLE, NUMBER_SQUARED, SCALARS = range(8)


class System(NamedTuple):
    beta: float
    U: float
    G0: Array  # (times + 2, classes): G0(Δ, τ) from τ = 0⁺ to β⁻, the last row twice
    classes: Array  # (N, N): the symmetry class of the Δ between two sites
    plaquettes: Array  # (N, 4)
    expansion: Array  # (terms, 5): a minor, the row and column of an element, its cofactor's minor, and the sign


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
def _propagator(system: System, tau: float, kind: int) -> float:
    sign = 1.0 if tau > 0 else -1.0
    place = (tau / system.beta + (0.0 if tau > 0 else 1.0)) * (len(system.G0) - 2)
    row = np.uint64(place)
    lower = system.G0[row, kind]
    return sign * (lower + (place - row) * (system.G0[row + np.uint64(1), kind] - lower))


@inline
def _diagonal(system: System, spin: int, sigma: int) -> float:
    direction = -1 if sigma == 1 and system.U > 0 else 1
    return -system.G0[-1, 0] - 0.5 - SHIFT * spin * direction


@algebra_kernel
def invert(system: System, vertices: Vertices, k: int, M: Array) -> float:
    """Compute M anew, and return the configuration's sign."""
    sign = -1.0 if system.U > 0 and k % 2 else 1.0
    D = np.empty((k, k))
    for a in range(k):
        for b in range(k):
            kind = system.classes[vertices.site[a], vertices.site[b]]
            D[a, b] = _propagator(system, vertices.time[a] - vertices.time[b], kind)
    for sigma in range(2 if k else 0):
        for a in range(k):
            D[a, a] = _diagonal(system, vertices.spin[a], sigma)
        M[sigma, :k, :k] = np.linalg.inv(D)
        sign *= np.linalg.slogdet(D)[0]
    return sign


@inline
def _dot(left: Array, right: Array, k: int) -> float:
    total = 0.0
    for a in range(k):
        total += left[a] * right[a]
    return total


@inline
def _add(target: Array, factor: float, source: Array, k: int) -> None:
    for a in range(k):
        target[a] += factor * source[a]


@algebra_kernel
def _insert(system: System, vertices: Vertices, k: int, M: Array, work: Array, random: Array) -> float:
    """Propose a new vertex. Returns the ratio of weights if it was accepted, else 0."""
    sites = len(system.classes)
    time, site, spin = system.beta * random[1], int(sites * random[2]), 1 if random[3] < 0.5 else -1
    column, row, product, ratios = work[0], work[1], work[2:4], work[4]
    for a in range(k):
        kind = system.classes[site, vertices.site[a]]
        column[a] = _propagator(system, vertices.time[a] - time, kind)
        row[a] = _propagator(system, time - vertices.time[a], kind)
    for sigma in range(2):
        for a in range(k):
            product[sigma, a] = _dot(M[sigma, a], column, k)
        ratios[sigma] = _diagonal(system, spin, sigma) - _dot(row, product[sigma], k)
    ratio = -system.U * system.beta * sites / (k + 1) * ratios[0] * ratios[1]
    if abs(ratio) <= random[4] or k + 1 == M.shape[1]:
        return 0.0
    for sigma in range(2):
        inverse, last = 1 / ratios[sigma], column
        last[:k] = 0.0
        for a in range(k):
            _add(last, -inverse * row[a], M[sigma, a], k)
        for a in range(k):
            _add(M[sigma, a], -product[sigma, a], last, k)
            M[sigma, a, k], M[sigma, k, a] = -inverse * product[sigma, a], last[a]
        M[sigma, k, k] = inverse
    vertices.time[k], vertices.site[k], vertices.spin[k] = time, site, spin
    return ratio


@algebra_kernel
def _remove(system: System, vertices: Vertices, k: int, M: Array, work: Array, random: Array) -> float:
    """Propose to remove a vertex. Returns the ratio of weights if it was accepted, else 0."""
    p, last = int(k * random[1]), k - 1
    ratio = -k / (system.U * system.beta * len(system.classes)) * M[0, p, p] * M[1, p, p]
    if k == 0 or abs(ratio) <= random[4]:
        return 0.0
    for sigma in range(2):
        for a in range(k):
            work[0, a] = M[sigma, p, a] / M[sigma, p, p]
        for a in range(k):
            _add(M[sigma, a], -M[sigma, a, p], work[0], k)
            M[sigma, a, p] = M[sigma, a, last]
        for a in range(k):
            M[sigma, p, a] = M[sigma, last, a]
    vertices.time[p], vertices.site[p], vertices.spin[p] = vertices.time[last], vertices.site[last], vertices.spin[last]
    return ratio


@algebra_kernel
def _measure_M(system: System, vertices: Vertices, k: int, M: Array, sign: float, tally: Tally) -> None:
    tally.scalars[SIGN] += sign
    tally.scalars[ORDER] += sign * k
    bins = len(tally.M)
    scale = bins / system.beta
    for a in range(k):
        tally.scalars[DIAGONAL] += sign * (M[0, a, a] + M[1, a, a])
        kinds = system.classes[vertices.site[a]]
        for b in range(a):
            place, kind = (vertices.time[a] - vertices.time[b]) * scale, kinds[vertices.site[b]]
            order = sign if place > 0 else -sign
            row = min(int(place if place > 0 else place + bins), bins - 1)
            tally.M[row, kind] += order * (M[0, a, b] + M[1, a, b])
            tally.M[bins - 1 - row, kind] -= order * (M[0, b, a] + M[1, b, a])


@algebra_kernel
def _lines(system: System, vertices: Vertices, k: int, time: float, direction: float) -> Array:
    """G0 from each vertex to each site at `time` (direction 1), or back (−1); shape (k, N)."""
    result, values = np.empty((k, len(system.classes))), np.empty(system.G0.shape[1])
    for a in range(k):
        for kind in range(len(values)):
            values[kind] = _propagator(system, direction * (time - vertices.time[a]), kind)
        for i in range(len(system.classes)):
            result[a, i] = values[system.classes[vertices.site[a], i]]
    return result


@algebra_kernel
def _green(system: System, tau: float, left: Array, right: Array) -> Array:
    """G_ij = G0_ij(τ) − (leftᵀ right)_ij in one configuration."""
    G = left.T @ right
    values = np.array([_propagator(system, tau, kind) for kind in range(system.G0.shape[1])])
    for i in range(len(G)):
        for j in range(len(G)):
            G[i, j] = values[system.classes[i, j]] - G[i, j]
    return G


@algebra_kernel
def _minors(system: System, G: Array) -> Array:
    """det X[s, t] on every plaquette, with X_ij = G_ji; shape (70, N)."""
    minors = np.zeros((system.expansion[-1, 0] + 1, len(G)))
    minors[0] = 1.0
    for minor, row, column, cofactor, sign in system.expansion:
        for p in range(len(G)):
            minors[minor, p] += sign * G[system.plaquettes[p, column], system.plaquettes[p, row]] * minors[cofactor, p]
    return minors


@algebra_kernel
def _snapshot(system: System, vertices: Vertices, k: int, M: Array, sign: float, times: Array, tally: Tally) -> None:
    """Equal-time correlators at two times, and the density and spin correlations between them, by Wick's theorem."""
    N = len(system.classes)
    outgoing = [_lines(system, vertices, k, time, 1.0) for time in times]
    incoming = [_lines(system, vertices, k, time, -1.0) for time in times]
    matrices = [M[sigma, :k, :k].copy() for sigma in range(2)]
    right = [[matrix @ lines for lines in incoming] for matrix in matrices]
    density, moment, exchange = np.zeros((2, N)), np.zeros((2, N)), np.zeros((N, N))
    for t in range(2):
        up, down = _green(system, 0.0, outgoing[t], right[0][t]), _green(system, 0.0, outgoing[t], right[1][t])
        fluctuation = 0.0
        for i in range(N):
            density[t, i], moment[t, i] = up[i, i] + down[i, i], up[i, i] - down[i, i]
            tally.scalars[DOUBLE] += sign * up[i, i] * down[i, i]
            for j in range(N):
                tally.X[system.classes[i, j]] += sign * (up[i, j] + down[i, j])
                fluctuation -= up[i, j] * up[j, i] + down[i, j] * down[j, i]
        number = density[t].sum()
        tally.scalars[SNAPSHOT_SIGN] += sign
        tally.scalars[DENSITY] += sign * number
        tally.scalars[NUMBER_SQUARED] += sign * (number**2 + number + fluctuation)
        tally.moments[:] += sign * (_minors(system, up) @ _minors(system, down).T)
    for sigma in range(2):
        forth = _green(system, times[0] - times[1], outgoing[0], right[sigma][1])
        exchange += forth * _green(system, times[1] - times[0], outgoing[1], right[sigma][0]).T
    for i in range(N):
        for j in range(N):
            tally.susceptibility[system.classes[i, j]] += 2 * sign * (density[0, i] * density[1, j] - exchange[i, j])
            tally.spin[system.classes[i, j]] += sign * (moment[0, i] * moment[1, j] - exchange[i, j])
    tally.spin[-1] += sign


@algebra_kernel
def walk(
    system: System, vertices: Vertices, k: int, sign: float, M: Array, random: Array, times: Array, tally: Tally
) -> tuple[int, float]:
    """Sweep from the first k vertices, whose sign and M are given, and return the new order and sign.

    `random` has shape (sweeps, moves, 5). `times` (snapshots, 2) is empty while the chain only thermalises.
    The chain is lifted: it inserts until a move is refused and then removes, so the order mixes faster.
    """
    work = np.zeros((5, len(vertices.time)))
    for sweep in range(len(random)):
        growing = random[sweep, 0, 0] < 0.5
        for numbers in random[sweep]:
            if growing:
                ratio = _insert(system, vertices, k, M, work, numbers)
                k += ratio != 0
            else:
                ratio = _remove(system, vertices, k, M, work, numbers)
                k -= ratio != 0
            if ratio < 0:
                sign = -sign
            elif ratio == 0:
                growing = not growing
        if len(times):
            _measure_M(system, vertices, k, M, sign, tally)
            if sweep % SWEEPS_PER_SNAPSHOT == 0:
                _snapshot(system, vertices, k, M, sign, times[sweep // SWEEPS_PER_SNAPSHOT], tally)
    return k, sign
