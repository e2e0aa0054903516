"""The far field of X to first order in the probe, as Chebyshev chains (our extension).

With p = k − q/2 and w = ε_{k−q} − ε_k, each q obeys dx(p)/dt = i w x(p) + Σ_c f_c(p) s_c. The channel c = 0 has
f = i(n_k − n_{k−q}) and s = δV. Each offset Δ that a cluster holds has f = e^{−ip·Δ} and s = iUY(Δ). The expansion
x = Σ_c f_c Σ_m i^m b_m T_m(w/W) makes each channel a real chain, which for e_0 = 2b_0 and e_m = b_m reads

    de_0/dt = −W e_1 + 2s          de_m/dt = (W/2)(e_{m−1} − e_{m+1})

X at short range is read back through moments. The q are worked on in batches of similar W.
"""

from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import BATCH, WIDTH, load, prefetch, store, zero
from .local import CENTRE, OFFSETS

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


class _Batch(NamedTuple):
    """Where a batch's chains and moments begin. Each chain has `room` for so many numbers, and uses `size` of them."""

    entries: int
    tables: int
    room: int
    size: int
    next_room: int


@inline
def _batch(chains: Chains, lengths: Array, number: int) -> _Batch:
    starts = chains.starts
    channels = chains.table_of.shape[1]
    after_next = min(number + 2, len(lengths))
    return _Batch(
        entries=starts[number] * channels * BATCH,
        tables=starts[number] * chains.tables * BATCH,
        room=(starts[number + 1] - starts[number]) * BATCH,
        size=lengths[number] * BATCH,
        next_room=(starts[after_next] - starts[number + 1]) * BATCH,
    )


@inline
def _sum_of_moments(chains: Chains, batch: _Batch, r: int, lane: int, work: Array, coming: Array) -> Any:
    """Σ_c Σ_m moment × de_m/dt for the readout r, where `work` holds the de/dt.

    Meanwhile a quarter of the next batch's chains is fetched into the cache, from `coming`.
    """
    moments = chains.moments
    channels = chains.table_of.shape[1]
    total = zero(WIDTH)
    for c in range(channels):
        table = batch.tables + chains.table_of[r, c] * batch.room + lane
        kept = c * batch.size + lane
        ahead = batch.entries + channels * batch.room + c * batch.next_room + (r & 2) * BATCH
        s0 = s1 = s2 = s3 = zero(WIDTH)  # by m modulo UNROLL, so that the sums need not wait for each other
        for m in range(0, batch.size, UNROLL * BATCH):
            i = table + m
            j = kept + m
            prefetch(coming, ahead + m)
            prefetch(coming, ahead + m + BATCH)
            s0 = s0 + load(moments, i, WIDTH) * load(work, j, WIDTH)
            s1 = s1 + load(moments, i + BATCH, WIDTH) * load(work, j + BATCH, WIDTH)
            s2 = s2 + load(moments, i + 2 * BATCH, WIDTH) * load(work, j + 2 * BATCH, WIDTH)
            s3 = s3 + load(moments, i + 3 * BATCH, WIDTH) * load(work, j + 3 * BATCH, WIDTH)
        total = total + chains.signs[r, c, 0] * (s0 + s2) + chains.signs[r, c, 1] * (s1 + s3)
    return total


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
    for number in range(len(lengths)):
        batch = _batch(chains, lengths, number)
        for lane in range(0, BATCH, WIDTH):
            half_W = 0.5 * load(chains.widths, number * BATCH + lane, WIDTH)
            for c in range(channels):
                first = batch.entries + c * batch.room + lane
                kept = c * batch.size + lane
                source = load(sources, (number * channels + c) * BATCH + lane, WIDTH)
                slope = 2.0 * (source - half_W * load(now, first + BATCH, WIDTH))
                store(work, kept, slope)
                _step(now, out, first, slope, a, b)
                for m in range(BATCH, batch.size, BATCH):
                    # The moments are fetched while the chains move. There are about two tables for each channel.
                    prefetch(chains.moments, batch.tables + 2 * c * batch.room + m)
                    prefetch(chains.moments, batch.tables + (2 * c + 1) * batch.room + m)
                    slope = half_W * (load(now, first + m - BATCH, WIDTH) - load(now, first + m + BATCH, WIDTH))
                    store(work, kept + m, slope)
                    _step(now, out, first + m, slope, a, b)
            for r in range(readouts):
                total = _sum_of_moments(chains, batch, r, lane, work, now if r & 1 else out)
                store(slopes, (number * readouts + r) * BATCH + lane, total)


@compiled
def site_sources(U: float, K: Array, potential: Array, out: Array) -> None:
    """Re + Im of iUY for each of a site's nine offsets, with δV in place of the middle one."""
    for site in range(len(K)):
        for s in range(len(OFFSETS)):
            out[site, s] = U * (K[site, s, 0, 0] - K[site, s, 1, 0] - K[site, s, 0, 1] - K[site, s, 1, 1])
        out[site, CENTRE] = potential[site]


@compiled
def advance_near(columns: Array, now: Array, out: Array, slopes: Array, a: float, b: float) -> None:
    """The same update for these columns of the sites' short-range X."""
    for site in range(len(now)):
        for k in columns:
            out[site, k] = now[site, k] + a * (now[site, k] - out[site, k]) + b * slopes[site, k]
