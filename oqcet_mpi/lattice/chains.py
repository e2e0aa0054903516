"""The far field of X to first order in the probe, as Chebyshev chains (our extension).

With p = k − q/2 and w = ε_{k−q} − ε_k, each q obeys dx(p)/dt = i w x(p) + Σ_c f_c(p) s_c. The channel c = 0 has
f = i(n_k − n_{k−q}) and s = δV. Each offset Δ that a cluster holds has f = e^{−ip·Δ} and s = iUY(Δ). The expansion
x = Σ_c f_c Σ_m i^m b_m T_m(w/W) makes each channel a real chain, which for e_0 = 2b_0 and e_m = b_m reads

    de_0/dt = −W e_1 + 2s          de_m/dt = (W/2)(e_{m−1} − e_{m+1})

X at short range is read back through moments. The q are worked on in batches of similar W.
"""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import BATCH, WIDTH, load, prefetch, store, zero

UNROLL = 4  # every length is a multiple of this


class Chains(NamedTuple):
    """Batch j keeps its e as [channel, m, q] from `starts`[j] × channels × BATCH on, and its moments likewise."""

    widths: Array  # (batches, BATCH): W
    starts: Array  # (batches + 1,): the sums of the batches' room, which is one entry more than they can use
    moments: Array
    tables: int  # how many moments there are for each q and m
    table_of: Array  # (readouts, channels)
    signs: Array  # (readouts, channels, 2): with which that table enters, for even and for odd m


def chain_length(phase: Array | float) -> Array:
    """The entries needed when Wt = `phase`. An impulse spreads as J_m(Wt), which is below 1e-9 beyond them."""
    return UNROLL * np.ceil((phase + 8 * np.cbrt(phase) + 6) / UNROLL).astype(int)


@inline
def _step(now: Array, out: Array, k: int, slope: object, a: float, b: float) -> None:
    value = load(now, k, WIDTH)
    store(out, k, value + a * (value - load(out, k, WIDTH)) + b * slope)  # type: ignore[operator]


@compiled
def advance_chains(
    chains: Chains,
    lengths: Array,
    sources: Array,
    now: Array,
    out: Array,
    work: Array,
    a: float,
    b: float,
    slopes: Array,
) -> None:
    """out ← e + a (e − out) + b de/dt, for `sources` (batches, channels, BATCH).

    `slopes` (batches, readouts, BATCH) gets the time derivatives of X at the offsets that are read.
    """
    readouts, channels = chains.table_of.shape
    starts, moments = chains.starts, chains.moments
    for batch in range(len(lengths)):
        room, size = (starts[batch + 1] - starts[batch]) * BATCH, lengths[batch] * BATCH
        entries, tables = starts[batch] * channels * BATCH, starts[batch] * chains.tables * BATCH
        next_room = (starts[min(batch + 2, len(lengths))] - starts[batch + 1]) * BATCH
        for lane in range(0, BATCH, WIDTH):
            half = 0.5 * load(chains.widths, batch * BATCH + lane, WIDTH)
            for c in range(channels):
                first, kept = entries + c * room + lane, c * size + lane
                drive = load(sources, (batch * channels + c) * BATCH + lane, WIDTH)
                slope = 2.0 * (drive - half * load(now, first + BATCH, WIDTH))
                store(work, kept, slope)
                _step(now, out, first, slope, a, b)
                for m in range(BATCH, size, BATCH):
                    # The moments are fetched while the chains move. There are about two tables for each channel.
                    prefetch(moments, tables + 2 * c * room + m)
                    prefetch(moments, tables + (2 * c + 1) * room + m)
                    slope = half * (load(now, first + m - BATCH, WIDTH) - load(now, first + m + BATCH, WIDTH))
                    store(work, kept + m, slope)
                    _step(now, out, first + m, slope, a, b)
            for r in range(readouts):
                total = zero(WIDTH)
                coming = now if r & 1 else out
                for c in range(channels):
                    table, kept = tables + chains.table_of[r, c] * room + lane, c * size + lane
                    # And the next batch's chains while the moments are summed, a quarter of them for each readout.
                    ahead = entries + channels * room + c * next_room + (r & 2) * BATCH
                    s0 = s1 = s2 = s3 = zero(WIDTH)
                    for m in range(0, size, UNROLL * BATCH):
                        i, j = table + m, kept + m
                        prefetch(coming, ahead + m)
                        prefetch(coming, ahead + m + BATCH)
                        s0 = s0 + load(moments, i, WIDTH) * load(work, j, WIDTH)
                        s1 = s1 + load(moments, i + BATCH, WIDTH) * load(work, j + BATCH, WIDTH)
                        s2 = s2 + load(moments, i + 2 * BATCH, WIDTH) * load(work, j + 2 * BATCH, WIDTH)
                        s3 = s3 + load(moments, i + 3 * BATCH, WIDTH) * load(work, j + 3 * BATCH, WIDTH)
                    total = total + chains.signs[r, c, 0] * (s0 + s2) + chains.signs[r, c, 1] * (s1 + s3)
                store(slopes, (batch * readouts + r) * BATCH + lane, total)


@compiled
def site_sources(U: float, K: Array, potential: Array, out: Array) -> None:
    """Re + Im of iUY for each of a site's nine offsets, with δV in place of the middle one."""
    for site in range(len(K)):
        for s in range(9):
            out[site, s] = U * (K[site, s, 0, 0] - K[site, s, 1, 0] - K[site, s, 0, 1] - K[site, s, 1, 1])
        out[site, 4] = potential[site]


@compiled
def advance_near(columns: Array, now: Array, out: Array, slopes: Array, a: float, b: float) -> None:
    """The same update for these columns of the sites' short-range X."""
    for site in range(len(now)):
        for k in columns:
            out[site, k] = now[site, k] + a * (now[site, k] - out[site, k]) + b * slopes[site, k]
