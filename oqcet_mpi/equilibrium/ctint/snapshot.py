"""The correlators of one CT-INT configuration at two times, by Wick's theorem."""

import numpy as np

from ...basics.arrays import Array
from ...compiler.decorators import compiled
from .walk import DENSITY, DOUBLE, NUMBER_SQUARED, SNAPSHOT_SIGN, System, Tally, Vertices, propagator


@compiled
def _lines(system: System, vertices: Vertices, times: Array, values: Array, outgoing: Array, incoming: Array) -> None:
    """G0 from each vertex to each site at each of the times, and back; shape (times, k, N). `values` is scratch."""
    for t, time in enumerate(times):
        for a in range(outgoing.shape[1]):
            for kind in range(values.shape[1]):
                values[0, kind] = propagator(system, time - vertices.time[a], kind)
                values[1, kind] = propagator(system, vertices.time[a] - time, kind)
            for i, kind in enumerate(system.classes[vertices.site[a]]):
                outgoing[t, a, i], incoming[t, a, i] = values[0, kind], values[1, kind]


@compiled
def _subtract_from_free(system: System, times: Array, values: Array, G: Array) -> None:
    """G ← G0 − G, for G indexed [time, time, spin, site, site]."""
    for t in range(2):
        for s in range(2):
            for kind in range(len(values)):
                values[kind] = propagator(system, times[t] - times[s], kind)
            up, down = G[t, s, 0], G[t, s, 1]
            for i in range(len(up)):
                for j, kind in enumerate(system.classes[i]):
                    up[i, j] = values[kind] - up[i, j]
                    down[i, j] = values[kind] - down[i, j]


@compiled
def _add_equal_time(system: System, G: Array, sign: float, tally: Tally) -> None:
    for t in range(2):
        up = G[t, t, 0]
        down = G[t, t, 1]
        number = 0.0
        fluctuation = 0.0
        for i in range(len(up)):
            number += up[i, i] + down[i, i]
            tally.scalars[DOUBLE] += sign * up[i, i] * down[i, i]
            for j, kind in enumerate(system.classes[i]):
                tally.X[kind] += sign * (up[i, j] + down[i, j])
                fluctuation -= up[i, j] * up[j, i] + down[i, j] * down[j, i]
        tally.scalars[SNAPSHOT_SIGN] += sign
        tally.scalars[DENSITY] += sign * number
        tally.scalars[NUMBER_SQUARED] += sign * (number**2 + number + fluctuation)


@compiled
def _add_susceptibilities(system: System, G: Array, sign: float, tally: Tally) -> None:
    """The correlations of density and of spin between the two times."""
    first = G[0, 0]
    forth = G[0, 1]
    back = G[1, 0]
    second = G[1, 1]
    for i in range(len(system.classes)):
        density = first[0, i, i] + first[1, i, i]
        moment = first[0, i, i] - first[1, i, i]
        for j, kind in enumerate(system.classes[i]):
            exchange = forth[0, i, j] * back[0, j, i] + forth[1, i, j] * back[1, j, i]
            tally.susceptibility[kind] += 2 * sign * (density * (second[0, j, j] + second[1, j, j]) - exchange)
            tally.spin[kind] += sign * (moment * (second[0, j, j] - second[1, j, j]) - exchange)
    tally.spin[-1] += sign


@compiled
def _expand_minors(system: System, G: Array, sign: float, minors: Array) -> None:
    """det X[s, t] on every plaquette at both times, with X_ij = G_ji, into zeros indexed [spin, minor, time × site].

    Those of the up spin carry the sign.
    """
    N = len(system.classes)
    for sigma in range(2):
        for t in range(2):
            green = G[t, t, sigma]
            out = minors[sigma, :, t * N :]
            for p in range(N):
                out[0, p] = 1.0 if sigma else sign
            for minor, row, column, cofactor, odd in system.expansion:
                left = system.plaquettes[column]
                right = system.plaquettes[row]
                parity = -1.0 if odd else 1.0
                for p in range(N):
                    out[minor, p] += parity * green[left[p], right[p]] * out[cofactor, p]


def take_snapshot(system: System, vertices: Vertices, M: Array, sign: float, times: Array, tally: Tally) -> None:
    """Add to the tally. `M` has the shape (2, k, k), and there are two `times`."""
    N = len(system.classes)
    values = np.empty((2, system.G0.shape[1]))
    outgoing, incoming = np.empty((2, 2, M.shape[1], N))
    _lines(system, vertices, times, values, outgoing, incoming)
    G = outgoing.transpose(0, 2, 1)[:, None, None] @ (M @ incoming[:, None])
    _subtract_from_free(system, times, values[0], G)
    _add_equal_time(system, G, sign, tally)
    _add_susceptibilities(system, G, sign, tally)
    minors = np.zeros((2, len(tally.moments), 2 * N))
    _expand_minors(system, G, sign, minors)
    tally.moments[:] += minors[0] @ minors[1].T
