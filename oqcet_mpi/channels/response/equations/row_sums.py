"""The sums over kx in closed form (our extension).

At a fixed ky, a pair has the energy gap = level + u* e^{i kx} + u e^{−i kx}, with or without t′. For w = z + level,

    1/(z + gap) = (1/s) [Σ_{m ≥ 0} (a e^{−i kx})^m + Σ_{m ≥ 1} (b e^{i kx})^m],

    s = √(w² − 4|u|²),   a = −2u/(w + s),   b = −2u*/(w + s),

where the root is the one with |a| = |b| < 1. A numerator Σ_n c_n e^{i n kx} on a ring of L sites then gives

    (1/L) Σ_kx e^{i kx Δ} numerator/(z + gap) = (1/s) [Σ_{m ≥ 0} c_{m−Δ} a^m + Σ_{m ≥ 1} c_{−m−Δ} b^m].

The c_n have the period L, so the finite lattice enters exactly. Few of them matter, and fewer the larger Im z is.

The loops work on many z at once. Such a column of complex numbers has the shape (real or imaginary, z).
All the helpers are inlined. Compiled apart, they would round their complex products in one way when they are new, and
in another when they come from the cache.
"""

import math
from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array
from ....compiler.decorators import compiled, inline

NEGLIGIBLE = 1e-14  # of a term c_m a^m, where the c are of the order 1 at most


class Ring(NamedTuple):
    """The c_n of each ky with shape (ky, n), and their absolute values. Their sums are wanted for |Δ| ≤ `reach`."""

    c: Array
    sizes: Array
    reach: int


class LatticeRows(NamedTuple):
    """The level and the u of each ky, and two numerators: the `plain` one is 1, and the `weighted` one is any."""

    levels: Array
    u: Array
    plain: Ring
    weighted: Ring


class Columns(NamedTuple):
    """Room for the loops. `base` is a or b, and `winding` is 1/(1 − base^L)."""

    inverse_root: Array
    ratio: Array
    base: Array
    winding: Array
    total: Array
    square: Array


@inline
def _fill(x: Array, value: float) -> None:
    for k in range(x.shape[1]):
        x[0, k] = value
        x[1, k] = 0.0


@inline
def _multiply_and_add(x: Array, factor: Array, term: complex) -> None:
    """x ← x × factor + term."""
    for k in range(x.shape[1]):
        real, imaginary = x[0, k], x[1, k]
        x[0, k] = real * factor[0, k] - imaginary * factor[1, k] + term.real
        x[1, k] = real * factor[1, k] + imaginary * factor[0, k] + term.imag


@inline
def _multiply_by_power(x: Array, base: Array, exponent: int, square: Array) -> None:
    """x ← x × base^exponent, by squaring."""
    _fill(square, 1.0)
    _multiply_and_add(square, base, 0j)
    while exponent:
        if exponent % 2:
            _multiply_and_add(x, square, 0j)
        exponent //= 2
        for k in range(x.shape[1]):
            real, imaginary = square[0, k], square[1, k]
            square[0, k] = real * real - imaginary * imaginary
            square[1, k] = 2 * real * imaginary


@inline
def _set_roots(z: Array, level: float, width: float, inverse_root: Array, ratio: Array) -> float:
    """Find 1/s and the `ratio` −2/(w + s), where `width` is 2|u|. Returns the largest |a|."""
    for k in range(z.shape[1]):
        x, y = z[0, k] + level, z[1, k]
        square_real = (x - width) * (x + width) - y * y
        square_imaginary = 2 * x * y
        size = math.sqrt(square_real * square_real + square_imaginary * square_imaginary)
        # The larger part of the root is free of cancellation. Each part has the sign of that of w.
        larger = math.sqrt((size + abs(square_real)) / 2)
        smaller = abs(square_imaginary) / (2 * larger)
        real = math.copysign(larger if square_real > 0 else smaller, x)
        imaginary = math.copysign(smaller if square_real > 0 else larger, y)
        inverse_root[0, k] = real / size
        inverse_root[1, k] = -imaginary / size
        scale = -2 / ((x + real) ** 2 + (y + imaginary) ** 2)
        ratio[0, k] = scale * (x + real)
        ratio[1, k] = -scale * (y + imaginary)
    largest = 0.0
    for k in range(z.shape[1]):
        largest = max(largest, ratio[0, k] ** 2 + ratio[1, k] ** 2)
    return width / 2 * math.sqrt(largest)


@inline
def _set_base(u: complex, length: int, winds: bool, room: Columns) -> None:
    """base ← u × ratio. If a pair `winds` round the ring before it has decayed, find the `winding` too."""
    base = room.base
    winding = room.winding
    ratio = room.ratio
    for k in range(base.shape[1]):
        base[0, k] = u.real * ratio[0, k] - u.imag * ratio[1, k]
        base[1, k] = u.real * ratio[1, k] + u.imag * ratio[0, k]
    if winds:
        _fill(winding, 1.0)
        _multiply_by_power(winding, base, length, room.square)
        for k in range(base.shape[1]):
            real, imaginary = 1 - winding[0, k], winding[1, k]
            scale = 1 / (real * real + imaginary * imaginary)
            winding[0, k] = real * scale
            winding[1, k] = imaginary * scale


@inline
def _set_series(c: Array, sizes: Array, first: int, step: int, largest: float, winds: bool, room: Columns) -> None:
    """total ← Σ_{m ≥ 0} c[first + step × m] base^m by Horner's rule, which leaps over the far side of the ring."""
    length = len(c)
    near_end, far_start = 0, length  # the terms between these are negligible
    power = 1.0
    place = first % length
    for m in range(length):
        if sizes[place] * power > NEGLIGIBLE:
            if 2 * m < length:
                near_end = m + 1
            else:
                far_start = m
                break
        power *= largest
        if power < NEGLIGIBLE:
            break
        place += step
        if not 0 <= place < length:
            place -= step * length

    total, base = room.total, room.base
    _fill(total, 0.0)
    if far_start < length:
        for m in range(length - 1, far_start - 1, -1):
            _multiply_and_add(total, base, c[(first + step * m) % length])
        _multiply_by_power(total, base, far_start - near_end, room.square)
    for m in range(near_end - 1, -1, -1):
        _multiply_and_add(total, base, c[(first + step * m) % length])
    if winds:
        _multiply_and_add(total, room.winding, 0j)


@inline
def _add_side(ring: Ring, ky: int, step: int, largest: float, winds: bool, room: Columns, out: Array) -> None:
    """Add the series in a (`step` 1) or in b (`step` −1) to out[Δ, ky], for each Δ. Both take half of m = 0."""
    c = ring.c[ky]
    total = room.total
    inverse_root = room.inverse_root
    _set_series(c, ring.sizes[ky], step * (ring.reach + 1), step, largest, winds, room)
    for distance in range(-ring.reach, ring.reach + 1):  # the series of one Δ is a step of Horner's rule from the last
        delta = step * distance
        term = c[-delta % len(c)]
        _multiply_and_add(total, room.base, term)
        target = out[delta, ky]
        for k in range(total.shape[1]):
            real = total[0, k] - term.real / 2
            imaginary = total[1, k] - term.imag / 2
            target[0, k] += real * inverse_root[0, k] - imaginary * inverse_root[1, k]
            target[1, k] += real * inverse_root[1, k] + imaginary * inverse_root[0, k]


@inline
def _clear(out: Array, ky: int) -> None:
    for delta in range(len(out)):
        _fill(out[delta, ky], 0.0)


@compiled
def sum_rows(z: Array, rows: LatticeRows, room: Columns, plain_sums: Array, weighted_sums: Array) -> None:
    """Write the sums over kx for both numerators. Each is indexed [Δ, ky], with negative Δ from the end."""
    length = rows.plain.c.shape[1]
    for ky in range(len(rows.levels)):
        u = rows.u[ky]
        _clear(plain_sums, ky)
        _clear(weighted_sums, ky)
        largest = _set_roots(z, rows.levels[ky], 2 * abs(u), room.inverse_root, room.ratio)
        winds = largest**length > NEGLIGIBLE
        for step in range(1, -2, -2):
            _set_base(u if step > 0 else np.conj(u), length, winds, room)
            _add_side(rows.plain, ky, step, largest, winds, room, plain_sums)
            _add_side(rows.weighted, ky, step, largest, winds, room, weighted_sums)
