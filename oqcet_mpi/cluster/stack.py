"""A family's sparse matrices in one stack, and their products with a batch of vectors."""

from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import BATCH, WIDTH, load, store, zero

# Places in the stack of sparse matrices:
#   FREE         −i[H, ·] − γ
#   CONSTRAINTS  Tr[A ·], for every constraint;  SELECT  from those to the fitted ones;  FITTED  both at once
#   READOUT      Re X, Im X, Re F and Im F, each for all pairs
#   COLUMNS      Tr[A_μ G_l ·], indexed [l, sign, μ]
#   SOURCES      from the rates, indexed [l, sign], to the bath at ρ0
#   PUSHES       from the potential on each site to −i[Σ φ n, ρ0]
# From FIELDS on come −i[n_i, ·] for each site, and then the generator G for each rate and sign.
# They are NumPy's integers, since numba would compile a compiled loop anew for each of Python's that it is called with.
FREE, CONSTRAINTS, SELECT, FITTED, READOUT, COLUMNS, SOURCES, PUSHES, FIELDS = np.arange(9)


class Stack(NamedTuple):
    """Matrix k has the rows first[k] to first[k + 1], and row j the entries starts[j] to starts[j + 1].

    Empty rows are left out. `rows` and `columns` are places in a batch, and so multiples of BATCH.
    """

    first: Array
    rows: Array
    starts: Array
    columns: Array
    values: Array
    fit: Array  # (rates, 2, rates): Tr[A_μ G_l ρ0], indexed [l, sign, μ]
    curvature: Array  # like fit: Tr[A_μ FREE G_l ρ0]
    is_linear: bool  # whether it has the linear bath, whose fit is constant and whose rates all count as positive
    cholesky: Array  # (rates, rates): the lower factor of that constant fit, with its diagonal inverted


@inline
def _row(stack: Stack, row: int, vector: Array, lane: int) -> Any:
    """Two sums, so that successive products need not wait for each other."""
    columns = stack.columns
    values = stack.values
    k = np.int64(stack.starts[row])
    stop = np.int64(stack.starts[row + 1])
    even, odd = zero(WIDTH), zero(WIDTH)
    while k + 1 < stop:
        even = even + values.flat[k] * load(vector, columns.flat[k] + lane, WIDTH)
        odd = odd + values.flat[k + 1] * load(vector, columns.flat[k + 1] + lane, WIDTH)
        k += 2
    if k < stop:
        even = even + values.flat[k] * load(vector, columns.flat[k] + lane, WIDTH)
    return even + odd


@compiled
def add_product(stack: Stack, matrix: np.integer, factor: float, vector: Array, out: Array) -> None:
    for row in range(stack.first[matrix], stack.first[matrix + 1]):
        for lane in range(0, BATCH, WIDTH):
            place = stack.rows[row] + lane
            store(out, place, load(out, place, WIDTH) + factor * _row(stack, row, vector, lane))


@compiled
def add_weighted(stack: Stack, matrix: np.integer, factors: Array, vector: Array, out: Array) -> None:
    """Like `add_product`, with a factor for each cluster."""
    needed = False
    for factor in factors:
        needed |= factor != 0
    if not needed:
        return
    for row in range(stack.first[matrix], stack.first[matrix + 1]):
        for lane in range(0, BATCH, WIDTH):
            place = stack.rows[row] + lane
            store(out, place, load(out, place, WIDTH) + load(factors, lane, WIDTH) * _row(stack, row, vector, lane))


@inline
def clear(array: Array) -> None:
    for k in range(0, array.size, WIDTH):
        store(array, k, zero(WIDTH))
