"""Release and follow: the torus is perturbed by −εB in equilibrium, and left alone from t = 0 on.

With ψ = e^{−βH/2} r and φ_B = d/dε e^{−β(H − ε(B − ⟨B⟩))/2} r, the change of ⟨O⟩ is 2 Re⟨ψ(t)|O − ⟨O⟩|φ_B(t)⟩.
Here ⟨B⟩ and ⟨O⟩ are the sector's own means. What the differences between sectors add is constant in time.
"""

from functools import lru_cache

import numpy as np

from ..basics.arrays import Array, Pair
from .geometry import Torus
from .loops import Operator
from .record import Record
from .space import FLOAT, Hubbard, Space, Tick, operator_on
from .timing import group_size, segment_length, segments
from .weighing import unpacked


@lru_cache
def released(torus: Torus, sign: int) -> Array:
    """The matrices M of the one-body B = Σ M_ij (c†_i↑ c_j↑ + sign c†_i↓ c_j↓): n, then Re X and Im X of half the Δ.

    For charge the last B is d, whose matrix is zero.
    """
    matrices = [torus.one_body([((0, 0), 1)], everywhere=False)]
    for offset in torus.held[1::2]:
        for weight in (1, 1j):
            half = torus.one_body([(offset, weight / 2)], everywhere=False)
            matrices.append(half + half.conj().T)
    return np.array(matrices + [0 * matrices[0]] * (sign > 0))


def released_means(torus: Torus, sign: int, packed: Array) -> Array:
    """⟨B⟩ along a last axis, from packed values with shape (..., N + 1, N)."""
    means = 2 * np.tensordot(unpacked(packed), released(torus, sign), ((-2, -1), (1, 2))).real
    if sign > 0:
        means[..., -1] = packed[..., -1, 0]
    return means


@lru_cache(10)
def _operator(system: Hubbard, sector: Pair, sign: int, number: int) -> Operator:
    matrix = released(system.torus, sign)[number]
    return operator_on(system, sector, matrix, sign, interaction=float(not matrix.any()), mask=1)


def groups(system: Hubbard, sector: Pair, sign: int) -> list[range]:
    """The released operators that are followed together."""
    count, size = len(released(system.torus, sign)), group_size(8 * system.entries(sector))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def vectors_held(system: Hubbard, sector: Pair) -> int:
    size = 8 * system.entries(sector)
    return group_size(size) + max(2 * segment_length(size) + 1, 5)


def follow(
    system: Hubbard,
    sector: Pair,
    sign: int,
    seed: int,
    number: int,
    group: range,
    times: Array,
    means: Array,
    tick: Tick,
) -> Record:
    """For one random vector. The values have the shape (1, times, B of the group, N + 1, N), packed as `means` is."""
    space, shifts = Space(system, sector, vectors_held(system, sector), tick), released_means(system.torus, sign, means)

    def random_vector() -> int:
        space.draw(row := space.take(1)[0], (seed, 1), number)
        return row

    operators = (_operator(system, sector, sign, b)._replace(shift=FLOAT(shifts[b])) for b in group)
    phis = [space.cooled_derivative(random_vector(), B) for B in operators]
    psi, log_norm = space.cooled(random_vector())
    values = np.zeros((len(times), len(group), *means.shape), FLOAT)
    values[0] = space.measured(sign, [psi] * len(phis), phis, means)
    for segment in segments(times, segment_length(8 * system.entries(sector))):
        steps = times[segment] - times[segment.start - 1]
        *early_psis, psi = space.evolved(psi, steps)
        for b in range(len(group)):
            *early_phis, phis[b] = space.evolved(phis[b], steps)
            values[segment, b] = space.measured(sign, [*early_psis, psi], [*early_phis, phis[b]], means)
            space.release(*early_phis)
        space.release(*early_psis)
    return Record(np.array([log_norm]), values[None])
