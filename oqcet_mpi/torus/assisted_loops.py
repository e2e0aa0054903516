"""The hot loop of the energy current: hops whose amplitude depends on the other spin at both their ends.

The layout of the vectors, and the order of the work, are those of `loops.multiply`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import SINGLES, TILE, load, spread, store, transpose
from .loops import NEXT, ROW, ZERO, Hops, Scratch, Share, gather


class AssistedHops(NamedTuple):
    """Σ M_ij (m_i + m_j) c†_i c_j on one spin, where m is a number for each site and state of the other spin.

    `others`[strip, site] has the m of the TILE states of a strip. For entry e of the `hops`, `ends`[2e] and
    `ends`[2e + 1] are the places of i and of j in `others`[strip].
    """

    hops: Hops
    ends: Array
    others: Array


@inline
def _assisted(
    table: AssistedHops, shift: int, state: int, strip: Array, origin: int, m: Array, lane: int
) -> tuple[Any, Any]:
    """The real and imaginary part of one row of the product. `origin` is where the strip begins."""
    hops = table.hops
    ac = bd = ad = bc = spread(ZERO, SINGLES)  # of (a + ib)(c + id)
    earlier = np.uint64(shift * len(hops.factors))
    for e in range(np.uint64(hops.starts[state]), np.uint64(hops.starts[state + 1])):
        source = origin + lane + np.int64(hops.sources[e])
        m_i = load(m, np.int64(table.ends[e + e]) + lane, SINGLES)
        m_j = load(m, np.int64(table.ends[e + e + NEXT]) + lane, SINGLES)
        a, b = hops.factors[e + e - earlier], hops.factors[e + e - earlier + NEXT]
        c, d = (m_i + m_j) * load(strip, source, SINGLES), (m_i + m_j) * load(strip, source + TILE, SINGLES)
        ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
    return ac - bd, ad + bc


@compiled
def add_assisted(up: AssistedHops, down: AssistedHops, x: Array, y: Array, scratch: Scratch, share: Share) -> None:
    """y ← y + (up + down) x. All the blocks must be done before any strip."""
    shifts = up.hops.shifts
    ups, downs = len(up.hops.bits), len(down.hops.bits) // shifts
    tile, turned = scratch.tile, scratch.turned

    for block in range(share.first_block * TILE, share.last_block * TILE, TILE):
        gather(x, block, ups, downs, shifts, scratch.first)
        m = down.others[block // TILE]
        for first in range(0, shifts * downs, TILE):
            shift, column = divmod(first, downs)
            for row in range(TILE):
                for lane in range(0, TILE, SINGLES):
                    real, imaginary = _assisted(down, shift, first + row, scratch.first, 0, m, lane)
                    store(tile, row * ROW + lane, real)
                    store(tile, row * ROW + lane + TILE, imaginary)
            for part in range(0, ROW, TILE):
                transpose(tile, part, turned, part, ROW, TILE)
            place = (column // TILE * ups + shift * (ups // shifts) + block) * ROW
            for k in range(0, TILE * ROW, SINGLES):
                store(y, place + k, load(turned, k, SINGLES) + load(y, place + k, SINGLES))

    for strip in range(share.first_strip, share.last_strip):
        origin = strip * ups * ROW
        m = up.others[strip]
        for state in range(ups):
            shift = state // (ups // shifts)
            for lane in range(0, TILE, SINGLES):
                real, imaginary = _assisted(up, shift, state, x, origin, m, lane)
                k = origin + state * ROW + lane
                store(y, k, load(y, k, SINGLES) + real)
                store(y, k + TILE, load(y, k + TILE, SINGLES) + imaginary)
