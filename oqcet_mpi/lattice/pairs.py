"""The lattice equations for the two-particle quantities d and ⟨n n⟩. They need X and K at short range only.

With F(r, r′) = ⟨n_r↓ c†_r↑ c_r′↑⟩ = K + n X, the double occupancy obeys dd_r/dt = −4 Σ_u t_u Im F(r, r + u).
For a bond (a, b), let o run over the other neighbours of a, and repeat each sum with a and b exchanged:

    P = 2J Σ_o n_b Im X(o, a)          d⟨n_a↑ n_b↑⟩/dt = P + Q
    Q = −2J Σ_o Im[X(o, b) X(b, a)]    d⟨n_a↑ n_b↓⟩/dt = P + 2J [Im F(a, b) + Im F(b, a)]
"""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from .local import CENTRE, DIFFERENCES, DOUBLE, IMAGINARY, OFFSETS, OPPOSITE, REAL, SAME, STEP_OFFSETS

OTHER, SAME_SITE, NO_BOND = range(3)


class Surroundings(NamedTuple):
    hopping: Array  # (9,): the amplitude for each of OFFSETS
    X0: Array  # (13,): the equilibrium X for each of NEAR
    around: Array  # (sites, 9): where δn of r + Δ lies
    relations: Array  # (4, 4): whether step v leads to another neighbour than u, to the same, or nowhere; or empty
    nonlinear: float  # 1, or 0 for equations that are linear in the probe


@inline
def _X(near: Surroundings, values: Array, s: int) -> complex:
    return complex(near.X0[s] + near.nonlinear * values[REAL + s], values[IMAGINARY + s])


@compiled
def _neighbour_slopes(near: Surroundings, site: int, values: Array, n: Array, K: Array, slope: Array) -> None:
    n0 = near.X0[CENTRE]
    filling = near.X0[CENTRE] + near.nonlinear * values[REAL + CENTRE]
    for u in range(4):
        s = STEP_OFFSETS[u]
        J = near.hopping[s]
        bond = _X(near, values, s)
        beyond = n0 + near.nonlinear * n[near.around[site, s]]
        P = Q = 0.0
        joins = 0  # how many steps lead to this neighbour; on a side of length 2 there are two
        for v in range(4):
            if near.relations[u, v] == SAME_SITE:
                joins += 1
            elif near.relations[u, v] == OTHER:
                # P: from this site's other neighbours. Q: from the other neighbours of the far end, at u − v.
                P -= 2 * J * beyond * values[IMAGINARY + STEP_OFFSETS[v]]
                Q -= 2 * J * (_X(near, values, DIFFERENCES[u, v]).conjugate() * bond).imag
        slope[SAME + u] = P + Q
        slope[OPPOSITE + u] = P + 2 * J * joins * (K[s, 0, 1] + filling * bond.imag)


@compiled
def advance_pairs(
    near: Surroundings, values: Array, n: Array, K: Array, pairs: Array, out: Array, slopes: Array, a: float, b: float
) -> None:
    """out ← pairs + a (pairs − out) + b × their derivatives, which also go into the sites' rows of `slopes`."""
    for site in range(len(pairs)):
        filling = near.X0[CENTRE] + near.nonlinear * values[site, REAL + CENTRE]
        slope = slopes[site]
        current = 0.0
        for s in range(len(OFFSETS)):
            current += near.hopping[s] * (K[site, s, 0, 1] + filling * values[site, IMAGINARY + s])
        slope[DOUBLE] = -4 * current
        if len(near.relations):
            _neighbour_slopes(near, site, values[site], n, K[site], slope)
        moving = pairs.shape[1] if len(near.relations) else 1  # without ⟨n n⟩, only d
        for k in range(np.uint64(moving)):
            out[site, k] = pairs[site, k] + a * (pairs[site, k] - out[site, k]) + b * slope[DOUBLE + np.int64(k)]
