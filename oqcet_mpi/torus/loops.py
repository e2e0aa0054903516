"""The hot loops on the vectors of one sector, in single precision.

A vector is a matrix x[a, b] over the states a of the up spins and b of the down spins, both padded with zeros to a
multiple of TILE. It lies in strips, as [strip of b, a, real or imaginary, b within the strip]. The up spins then act on
whole rows of a strip, which stays in cache. For the down spins, TILE rows are transposed into a strip of their own.

A vector of one total momentum has a third index, the shift between the two spins, which `orbits` explains. Its rows
then run over the shifts and within each over the up spins, and a transposed strip over the shifts and the down spins.

The ranks of a team divide the strips, and for the down spins the blocks of TILE rows. No loop reads what another rank
writes at the same time, and each sum is kept by strip or block, so that the team does not change a single bit.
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
    sites of each row. The `shifts` have equally many rows and entries, and all use the `factors` of the first.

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


class Share(NamedTuple):
    """The blocks and the strips that one call works on. A vector has so many numbers in a strip."""

    first_block: int
    last_block: int
    first_strip: int
    last_strip: int
    strip_length: int


class Measurement(NamedTuple):
    """⟨left|O|right⟩ + ⟨right|O|left⟩ for O = c†_i c_j of the spins `up` and `down`, for d_i, and for 1."""

    up: Array
    down: Array
    d: Array
    norm: Array


@inline
def _hopped(hops: Hops, shift: int, state: int, strip: Array, origin: int) -> tuple[Any, Any]:
    """The real and imaginary part of one row of the product. `origin` is where the strip's lanes begin."""
    ac = bd = ad = bc = spread(ZERO, SINGLES)  # of (a + ib)(c + id): four sums that need not wait for each other
    if hops.pure:
        for e in range(np.uint64(hops.starts[state]), np.uint64(hops.starts[state + 1])):
            part = np.int64(hops.sources[e])
            ac = ac + hops.factors[e + e] * load(strip, origin + part, SINGLES)
            ad = ad + hops.factors[e + e + NEXT] * load(strip, origin + (part ^ TILE), SINGLES)
        return ac, ad
    earlier = np.uint64(shift * len(hops.factors))
    for e in range(np.uint64(hops.starts[state]), np.uint64(hops.starts[state + 1])):
        source = origin + np.int64(hops.sources[e])
        a, b = hops.factors[e + e - earlier], hops.factors[e + e - earlier + NEXT]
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


@inline
def _hop_down(operator: Operator, x: Array, y: Array, a: Any, b: Any, block: int, scratch: Scratch) -> None:
    """y ← a (down x) + b y on the TILE rows from `block` on: they are transposed, multiplied and transposed back."""
    shifts = operator.up.shifts
    ups, downs = len(operator.up.bits), len(operator.down.bits) // shifts
    tile, turned = scratch.tile, scratch.turned
    gather(x, block, ups, downs, shifts, scratch.first)
    for first in range(0, shifts * downs, TILE):
        shift, column = divmod(first, downs)
        place = (column // TILE * ups + shift * (ups // shifts) + block) * ROW
        for row in range(TILE):
            prefetch(y, place + row * ROW)
            prefetch(y, place + row * ROW + TILE)
            for lane in range(0, TILE, SINGLES):
                real, imaginary = _hopped(operator.down, shift, first + row, scratch.first, lane)
                store(tile, row * ROW + lane, real)
                store(tile, row * ROW + lane + TILE, imaginary)
        for part in range(0, ROW, TILE):
            transpose(tile, part, turned, part, ROW, TILE)
        for k in range(0, TILE * ROW, SINGLES):
            store(y, place + k, a * load(turned, k, SINGLES) + b * load(y, place + k, SINGLES))


@inline
def _hop_up(operator: Operator, x: Array, y: Array, a: Any, strip: int) -> None:
    """y ← y + a (up + diagonal) x on one strip."""
    up, down_bits = operator.up, operator.down.bits
    ups = len(up.bits)
    origin = strip * ups * ROW
    rows = ups // up.shifts
    for shift in range(up.shifts):
        for state in range(shift * rows, (shift + 1) * rows):
            prefetch(x, origin + (ups + state) * ROW)
            prefetch(x, origin + (ups + state) * ROW + TILE)
            for lane in range(0, TILE, SINGLES):
                real, imaginary = _hopped(up, shift, state, x, origin + lane)
                doubles = shared_bits(down_bits, strip * TILE + lane, up.bits[state] & operator.mask, SINGLES)
                diagonal = operator.interaction * doubles - spread(operator.shift, SINGLES)
                k = origin + state * ROW + lane
                store(y, k, load(y, k, SINGLES) + a * (real + diagonal * load(x, k, SINGLES)))
                k += TILE
                store(y, k, load(y, k, SINGLES) + a * (imaginary + diagonal * load(x, k, SINGLES)))


@compiled
def multiply(
    operator: Operator, x: Array, y: Array, a: np.float32, b: np.float32, scratch: Scratch, share: Share
) -> None:
    """y ← a (operator x) + b y. All the blocks must be done before any strip."""
    for block in range(share.first_block, share.last_block):
        _hop_down(operator, x, y, a, b, block * TILE, scratch)
    for strip in range(share.first_strip, share.last_strip):
        _hop_up(operator, x, y, a, strip)


@compiled
def add_terms(
    even: Array, odd: Array, pool: Array, sums: Array, weights: Array, keep: np.float32, share: Share
) -> None:
    """pool[sums[s]] ← keep × itself + weights[s, 0] × even + (weights[s, 1] + i weights[s, 2]) × odd."""
    for first in range(share.first_strip * share.strip_length, share.last_strip * share.strip_length, TILE * ROW):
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
    H: Operator, scale: np.float32, pool: Array, rows: Array, weights: Array, scratch: Scratch, whole: Share
) -> None:
    """Add the terms T_k(scale × H) x to the vectors `rows`[2:], for one rank that has the `whole` of small vectors.

    x is in `rows`[0], and the recursion overwrites it and `rows`[1]. `Space.series` has the same steps for a team.
    """
    even, odd = pool[rows[0]], pool[rows[1]]
    for pair in range(len(weights)):
        # With h = scale × H: T_1 = h T_0, and T_k = 2h T_{k−1} − T_{k−2} after that.
        if pair == 0:
            multiply(H, even, odd, scale, ZERO, scratch, whole)
            keep = ZERO
        else:
            multiply(H, odd, even, scale + scale, -ONE, scratch, whole)
            multiply(H, even, odd, scale + scale, -ONE, scratch, whole)
            keep = ONE
        add_terms(even, odd, pool, rows[2:], weights[pair], keep, whole)


@compiled
def overlap(x: Array, y: Array, share: Share, terms: Array) -> None:
    """terms[strip] ← what that strip gives to Re⟨x|y⟩, with its tiles added up in double precision."""
    for strip in range(share.first_strip, share.last_strip):
        result = 0.0
        for first in range(strip * share.strip_length, (strip + 1) * share.strip_length, TILE * ROW):
            part = spread(ZERO, SINGLES)
            for k in range(first, first + TILE * ROW, SINGLES):
                part = part + load(x, k, SINGLES) * load(y, k, SINGLES)
            result += total(part)
        terms[strip] = result


@inline
def _transition(pairs: Pairs, kind: int, left: Array, right: Array, origin: int) -> tuple[Any, Any]:
    """Σ left*[target] right[source] + right*[target] left[source] over one list of pairs.

    Four separate sums need not wait for each other, and more would not fit the registers of AVX2.
    """
    rr = ii = ri = ir = spread(ZERO, SINGLES)
    for e in range(np.uint64(pairs.starts[kind]), np.uint64(pairs.starts[kind + 1])):
        target, source = origin + np.int64(pairs.rows[e, 0]), origin + np.int64(pairs.rows[e, 1])
        a, b = load(left, target, SINGLES), load(left, target + TILE, SINGLES)
        c, d = load(right, source, SINGLES), load(right, source + TILE, SINGLES)
        rr, ii, ri, ir = rr + a * c, ii + b * d, ri + a * d, ir + b * c
        a, b = load(right, target, SINGLES), load(right, target + TILE, SINGLES)
        c, d = load(left, source, SINGLES), load(left, source + TILE, SINGLES)
        rr, ii, ri, ir = rr + a * c, ii + b * d, ri + a * d, ir + b * c
    return rr + ii, ri - ir


@compiled
def _set_transitions(pairs: Pairs, left: Array, right: Array, origin: int, X: Array) -> None:
    """X_ij ← what one strip gives for the spin of its rows, where i ≠ j."""
    plus = 0  # the list of the pairs with the sign +1; those with −1 follow it
    for i in range(len(X)):
        for j in range(i + 1, len(X)):
            value = 0j
            if pairs.starts[plus] < pairs.starts[plus + 2]:
                for lane in range(0, TILE, SINGLES):
                    real, imaginary = _transition(pairs, plus, left, right, origin + lane)
                    minus_real, minus_imaginary = _transition(pairs, plus + 1, left, right, origin + lane)
                    value += complex(total(real - minus_real), total(imaginary - minus_imaginary))
            X[i, j] = value
            X[j, i] = value.conjugate()
            plus += 2


@inline
def _set_densities(
    up: Pairs, down: Pairs, left: Array, right: Array, strip: int, weights: Array, terms: Measurement
) -> None:
    """terms[strip] ← what that strip gives to each spin's X_ii, to d_i and to the norm."""
    origin = strip * len(up.bits) * ROW
    sites = terms.d.shape[1]
    terms.norm[strip] = 0
    for i in range(sites):
        terms.up[strip, i, i] = terms.down[strip, i, i] = terms.d[strip, i] = 0
    for lane in range(0, TILE, SINGLES):
        whole = spread(ZERO, SINGLES)
        for row in range(lane, len(up.bits) * ROW, ROW):
            weight = load(left, origin + row, SINGLES) * load(right, origin + row, SINGLES)
            weight = weight + load(left, origin + row + TILE, SINGLES) * load(right, origin + row + TILE, SINGLES)
            store(weights, row // ROW * TILE + lane, weight)
            whole = whole + weight
        terms.norm[strip] += 2 * total(whole)
        for i in range(sites):
            has_down = shared_bits(down.bits, strip * TILE + lane, np.uint32(1 << i), SINGLES)
            with_up = spread(ZERO, SINGLES)
            for e in range(up.occupied.shape[1]):
                with_up = with_up + load(weights, np.int64(up.occupied[i, e]) * TILE + lane, SINGLES)
            terms.up[strip, i, i] += 2 * total(with_up)
            terms.down[strip, i, i] += 2 * total(has_down * whole)
            terms.d[strip, i] += 2 * total(has_down * with_up)


@compiled
def measure(
    up: Pairs, down: Pairs, left: Array, right: Array, scratch: Scratch, share: Share, terms: Measurement
) -> None:
    """Write the `terms` of a measurement, whose first axis is the strip. Off the diagonal of `down` it is the block."""
    ups, downs = len(up.bits), len(down.bits)
    for strip in range(share.first_strip, share.last_strip):
        _set_densities(up, down, left, right, strip, scratch.weights, terms)
        _set_transitions(up, left, right, strip * ups * ROW, terms.up[strip])
    for block in range(share.first_block, share.last_block):
        gather(left, block * TILE, ups, downs, 1, scratch.first)
        gather(right, block * TILE, ups, downs, 1, scratch.second)
        _set_transitions(down, scratch.first, scratch.second, 0, terms.down[block])
