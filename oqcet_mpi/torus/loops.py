"""The hot loops on the vectors of one sector, in single precision.

A vector is a matrix x[a, b] over the states a of the up spins and b of the down spins, both padded with zeros to a
multiple of TILE. It lies in strips, as [strip of b, a, real or imaginary, b within the strip]. The up spins then act on
whole rows of a strip, which stays in cache. For the down spins, TILE rows are transposed into a strip of their own.

A vector of one total momentum has a third index, the shift between the two spins, which `orbits` explains. Its rows
then run over the shifts and within each over the up spins, and a transposed strip over the shifts and the down spins.
"""

from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import SINGLES, TILE, load, prefetch, shared_bits, spread, store, total, transpose

ROW = 2 * TILE  # numbers in a row of a strip
ZERO, ONE = np.float32(0), np.float32(1)
NEXT = np.uint64(1)  # unsigned, so that numba does not test an index for being negative


class Hops(NamedTuple):
    """A one-body operator on one spin, as a sparse matrix.

    Entry e adds (factors[2e] + i factors[2e + 1]) times the row at `sources`[e] to its own row. `bits` are the occupied
    sites of each row. Each of the `shifts` has equally many rows.

    If every entry is real or imaginary, as under the fixed twist, the table is `pure` and needs half the products. Then
    factors[2e] takes the part at `sources`[e] to the real part, and factors[2e + 1] the other to the imaginary one.
    """

    starts: Array
    sources: Array
    factors: Array
    bits: Array
    shifts: int
    pure: bool


class Operator(NamedTuple):
    """up + down + `interaction` × the number of doubly occupied sites among those of `mask` − `shift`."""

    up: Hops
    down: Hops
    interaction: np.float32
    mask: np.uint32
    shift: np.float32


class Pairs(NamedTuple):
    """For each i < j and then each sign, the states of one spin with c†_i c_j |source⟩ = sign |target⟩.

    `rows`[e] has the places of target and source in a strip. `occupied`[i] lists those of the states that hold site i.
    """

    starts: Array
    rows: Array
    occupied: Array
    bits: Array


class Scratch(NamedTuple):
    """Two transposed strips, a tile before and after its transposition, and the weights of a strip's entries."""

    first: Array
    second: Array
    tile: Array
    turned: Array
    weights: Array


@inline
def _hopped(hops: Hops, state: int, strip: Array, origin: int) -> tuple[Any, Any]:
    """The real and imaginary part of one row of the product. `origin` is where the strip's lanes begin."""
    ac = bd = ad = bc = spread(ZERO, SINGLES)  # of (a + ib)(c + id): four sums that need not wait for each other
    if hops.pure:
        for e in range(np.uint64(hops.starts[state]), np.uint64(hops.starts[state + 1])):
            part = np.int64(hops.sources[e])
            ac = ac + hops.factors[e + e] * load(strip, origin + part, SINGLES)
            ad = ad + hops.factors[e + e + NEXT] * load(strip, origin + (part ^ TILE), SINGLES)
        return ac, ad
    for e in range(np.uint64(hops.starts[state]), np.uint64(hops.starts[state + 1])):
        source = origin + np.int64(hops.sources[e])
        a, b = hops.factors[e + e], hops.factors[e + e + NEXT]
        c, d = load(strip, source, SINGLES), load(strip, source + TILE, SINGLES)
        ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
    return ac - bd, ad + bc


@inline
def gather(x: Array, block: int, ups: int, downs: int, shifts: int, strip: Array) -> None:
    """The TILE rows from `block` on, of each shift, transposed into one strip."""
    for shift in range(shifts):
        for column in range(0, downs, TILE):
            place = (column // TILE * ups + shift * (ups // shifts) + block) * ROW
            for line in range(0, TILE * ROW, TILE):
                prefetch(x, place + ups * ROW + line)
            for part in range(0, ROW, TILE):
                transpose(x, place + part, strip, (shift * downs + column) * ROW + part, ROW, TILE)


@compiled
def multiply(operator: Operator, x: Array, y: Array, a: np.float32, b: np.float32, scratch: Scratch) -> None:
    """y ← a (operator x) + b y."""
    up, down, shifts = operator.up, operator.down, operator.up.shifts
    ups, downs = len(up.bits), len(down.bits) // shifts
    tile, turned = scratch.tile, scratch.turned

    # The down spins hop: TILE rows at a time are transposed, multiplied and transposed back.
    for block in range(0, ups // shifts, TILE):
        gather(x, block, ups, downs, shifts, scratch.first)
        for first in range(0, shifts * downs, TILE):
            shift, column = divmod(first, downs)
            place = (column // TILE * ups + shift * (ups // shifts) + block) * ROW
            for row in range(TILE):
                prefetch(y, place + row * ROW)
                prefetch(y, place + row * ROW + TILE)
                for lane in range(0, TILE, SINGLES):
                    real, imaginary = _hopped(down, first + row, scratch.first, lane)
                    store(tile, row * ROW + lane, real)
                    store(tile, row * ROW + lane + TILE, imaginary)
            for part in range(0, ROW, TILE):
                transpose(tile, part, turned, part, ROW, TILE)
            for k in range(0, TILE * ROW, SINGLES):
                store(y, place + k, a * load(turned, k, SINGLES) + b * load(y, place + k, SINGLES))

    # The up spins hop within each strip, and the diagonal is added.
    for column in range(0, downs, TILE):
        origin = column // TILE * ups * ROW
        for state in range(ups):
            prefetch(x, origin + (ups + state) * ROW)
            prefetch(x, origin + (ups + state) * ROW + TILE)
            for lane in range(0, TILE, SINGLES):
                real, imaginary = _hopped(up, state, x, origin + lane)
                doubles = shared_bits(down.bits, column + lane, up.bits[state] & operator.mask, SINGLES)
                diagonal = operator.interaction * doubles - spread(operator.shift, SINGLES)
                k = origin + state * ROW + lane
                store(y, k, load(y, k, SINGLES) + a * (real + diagonal * load(x, k, SINGLES)))
                k += TILE
                store(y, k, load(y, k, SINGLES) + a * (imaginary + diagonal * load(x, k, SINGLES)))


@compiled
def add_terms(even: Array, odd: Array, pool: Array, sums: Array, weights: Array, keep: np.float32) -> None:
    """pool[sums[s]] ← keep × itself + weights[s, 0] × even + (weights[s, 1] + i weights[s, 2]) × odd."""
    for first in range(0, len(even) // (TILE * ROW) * (TILE * ROW), TILE * ROW):
        for s in range(len(sums)):
            out = pool[sums[s]]
            a, b, c = weights[s, 0], weights[s, 1], weights[s, 2]
            if a == 0 and b == 0 and c == 0 and keep != 0:  # the series of an early time has ended
                continue
            for row in range(first, first + TILE * ROW, ROW):
                for k in range(row, row + TILE, SINGLES):
                    real, imaginary = load(odd, k, SINGLES), load(odd, k + TILE, SINGLES)
                    gain = a * load(even, k, SINGLES) + b * real - c * imaginary
                    store(out, k, keep * load(out, k, SINGLES) + gain)
                    gain = a * load(even, k + TILE, SINGLES) + b * imaginary + c * real
                    store(out, k + TILE, keep * load(out, k + TILE, SINGLES) + gain)


@compiled
def expand(
    H: Operator, scale: np.float32, pool: Array, rows: Array, weights: Array, first: int, last: int, scratch: Scratch
) -> None:
    """The pairs `first` to `last` of the terms T_k(scale × H) x, added to the vectors `rows`[2:] with `weights`.

    x is in `rows`[0], and the recursion overwrites it and `rows`[1].
    """
    even, odd = pool[rows[0]], pool[rows[1]]
    for pair in range(first, last):
        # With h = scale × H: T_1 = h T_0, and T_k = 2h T_{k−1} − T_{k−2} after that.
        if pair == 0:
            multiply(H, even, odd, scale, ZERO, scratch)
            keep = ZERO
        else:
            multiply(H, odd, even, scale + scale, -ONE, scratch)
            multiply(H, even, odd, scale + scale, -ONE, scratch)
            keep = ONE
        add_terms(even, odd, pool, rows[2:], weights[pair], keep)


@compiled
def overlap(x: Array, y: Array) -> float:
    """Re ⟨x|y⟩, with the tiles added up in double precision."""
    result = 0.0
    for first in range(0, len(x) // (TILE * ROW) * (TILE * ROW), TILE * ROW):
        part = spread(ZERO, SINGLES)
        for k in range(first, first + TILE * ROW, SINGLES):
            part = part + load(x, k, SINGLES) * load(y, k, SINGLES)
        result += total(part)
    return result


@inline
def _transition(pairs: Pairs, kind: int, left: Array, right: Array, origin: int) -> tuple[Any, Any]:
    """Σ left*[target] right[source] + right*[target] left[source] over one list of pairs, in eight separate sums."""
    rr = ii = ri = ir = rr2 = ii2 = ri2 = ir2 = spread(ZERO, SINGLES)
    for e in range(pairs.starts[kind], pairs.starts[kind + 1]):
        target, source = origin + np.int64(pairs.rows[e, 0]), origin + np.int64(pairs.rows[e, 1])
        a, b = load(left, target, SINGLES), load(left, target + TILE, SINGLES)
        c, d = load(right, source, SINGLES), load(right, source + TILE, SINGLES)
        rr, ii, ri, ir = rr + a * c, ii + b * d, ri + a * d, ir + b * c
        a, b = load(right, target, SINGLES), load(right, target + TILE, SINGLES)
        c, d = load(left, source, SINGLES), load(left, source + TILE, SINGLES)
        rr2, ii2, ri2, ir2 = rr2 + a * c, ii2 + b * d, ri2 + a * d, ir2 + b * c
    return (rr + ii) + (rr2 + ii2), (ri - ir) + (ri2 - ir2)


@compiled
def _add_transitions(pairs: Pairs, left: Array, right: Array, origin: int, X: Array) -> None:
    """Add what one strip gives to the X_ij with i < j, for the spin of its rows."""
    plus = 0  # the list of the pairs with the sign +1; those with −1 follow it
    for i in range(len(X)):
        for j in range(i + 1, len(X)):
            if pairs.starts[plus] < pairs.starts[plus + 2]:
                for lane in range(0, TILE, SINGLES):
                    real, imaginary = _transition(pairs, plus, left, right, origin + lane)
                    minus_real, minus_imaginary = _transition(pairs, plus + 1, left, right, origin + lane)
                    X[i, j] += complex(total(real - minus_real), total(imaginary - minus_imaginary))
            plus += 2


@inline
def _add_densities(
    up: Pairs, down: Pairs, left: Array, right: Array, column: int, weights: Array, X: Array, d: Array
) -> float:
    """Add what one strip gives to each spin's X_ii and to d_i, and return its share of 2 Re⟨left|right⟩."""
    origin = column // TILE * len(up.bits) * ROW
    result = 0.0
    for lane in range(0, TILE, SINGLES):
        whole = spread(ZERO, SINGLES)
        for row in range(lane, len(up.bits) * ROW, ROW):
            weight = load(left, origin + row, SINGLES) * load(right, origin + row, SINGLES)
            weight = weight + load(left, origin + row + TILE, SINGLES) * load(right, origin + row + TILE, SINGLES)
            store(weights, row // ROW * TILE + lane, weight)
            whole = whole + weight
        result += 2 * total(whole)
        for i in range(len(d)):
            has_down = shared_bits(down.bits, column + lane, np.uint32(1 << i), SINGLES)
            with_up = spread(ZERO, SINGLES)
            for e in range(up.occupied.shape[1]):
                with_up = with_up + load(weights, np.int64(up.occupied[i, e]) * TILE + lane, SINGLES)
            X[0, i, i] += 2 * total(with_up)
            X[1, i, i] += 2 * total(has_down * whole)
            d[i] += 2 * total(has_down * with_up)
    return result


@compiled
def measure(up: Pairs, down: Pairs, left: Array, right: Array, scratch: Scratch, X: Array, d: Array) -> float:
    """Put ⟨left|O|right⟩ + ⟨right|O|left⟩ into zeros, and return the same for O = 1.

    X[spin, i, j] gets that of c†_i c_j, and d[i] that of the double occupancy.
    """
    ups, downs = len(up.bits), len(down.bits)
    norm = 0.0
    for column in range(0, downs, TILE):
        norm += _add_densities(up, down, left, right, column, scratch.weights, X, d)
        _add_transitions(up, left, right, column // TILE * ups * ROW, X[0])
    for block in range(0, ups, TILE):
        gather(left, block, ups, downs, 1, scratch.first)
        gather(right, block, ups, downs, 1, scratch.second)
        _add_transitions(down, scratch.first, scratch.second, 0, X[1])
    for spin in range(2):
        for i in range(len(d)):
            for j in range(i):
                X[spin, i, j] = X[spin, j, i].conjugate()
    return norm
