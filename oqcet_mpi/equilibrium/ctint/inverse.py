"""The inverse of one spin's matrix D, as vertices come and go.

Each move adds an outer product to it. These wait until there are DELAY of them, so that one pass over the matrix serves
them all:

    D⁻¹ = M + Σ_j u_j v_jᵀ.

`waiting` holds the u_j and then the v_j, with zeros for those that are not in use and beyond the order k. What M has
beyond k is finite, and has no meaning.
"""

from ...basics.arrays import Array
from ...compiler.decorators import compiled, inline
from ...compiler.lanes import WIDTH, load, store, total, zero

DELAY = 4  # `catch_up` is written out for this number


@inline
def clear_from(vector: Array, k: int) -> None:
    """Zero the WIDTH entries from k on, since a loop over the first k reads up to that many more."""
    store(vector, k, zero(WIDTH))


@inline
def dot(left: Array, right: Array, k: int) -> float:
    """Over the first k entries. One of the two must be zero from k on."""
    partial = zero(WIDTH)
    for a in range(0, k, WIDTH):
        partial = partial + load(left, a, WIDTH) * load(right, a, WIDTH)
    return total(partial)


@inline
def _add(target: Array, factor: float, source: Array, k: int) -> None:
    for a in range(0, k, WIDTH):
        store(target, a, load(target, a, WIDTH) + factor * load(source, a, WIDTH))


@inline
def diagonal_entry(M: Array, waiting: Array, p: int) -> float:
    entry = M[p, p]
    for j in range(DELAY):
        entry += waiting[j, p] * waiting[DELAY + j, p]
    return entry


@compiled
def multiply(M: Array, waiting: Array, k: int, column: Array, row: Array, right: Array, left: Array) -> None:
    """`right` = D⁻¹ `column` and `left` = `row` D⁻¹, in one pass. The `column` and the `row` are cleared from k on."""
    width = M.shape[1]
    for b in range(0, k, WIDTH):
        clear_from(left, b)
    for a in range(0, k, 2):
        upper_factor, lower_factor = row[a], row[a + 1]
        upper_sum = lower_sum = zero(WIDTH)
        for b in range(0, k, WIDTH):
            upper = load(M, a * width + b, WIDTH)
            lower = load(M, (a + 1) * width + b, WIDTH)
            entries = load(column, b, WIDTH)
            upper_sum = upper_sum + upper * entries
            lower_sum = lower_sum + lower * entries
            store(left, b, load(left, b, WIDTH) + upper_factor * upper + lower_factor * lower)
        right[a], right[a + 1] = total(upper_sum), total(lower_sum)

    for j in range(DELAY):
        u, v = waiting[j], waiting[DELAY + j]
        _add(right, dot(v, column, k), u, k)
        _add(left, dot(u, row, k), v, k)


@compiled
def add_border(M: Array, waiting: Array, free: int, k: int, right: Array, left: Array, ratio: float) -> None:
    """By Schur's formula, a new row and column of D add (`right`, −1) (`left`, −1)ᵀ / `ratio` to a border of zeros.

    That takes the `free` place among the waiting products.
    """
    for a in range(k + 1):
        M[a, k] = M[k, a] = 0

    u, v = waiting[free], waiting[DELAY + free]
    _add(u, 1 / ratio, right, k)
    _add(v, 1.0, left, k)
    clear_from(u, k)
    clear_from(v, k)
    u[k] = -1 / ratio
    v[k] = -1


@compiled
def take_out(M: Array, waiting: Array, free: int, k: int, p: int) -> None:
    """Remove the row and column p of D, which changes (D⁻¹)_ab by −(D⁻¹)_ap (D⁻¹)_pb / (D⁻¹)_pp.

    That takes the `free` place among the waiting products. The last row and column then move to p.
    """
    u, v = waiting[free], waiting[DELAY + free]
    for a in range(k):
        u[a] = M[a, p]
        v[a] = M[p, a]
    for j in range(free):
        _add(u, waiting[DELAY + j, p], waiting[j], k)
        _add(v, waiting[j, p], waiting[DELAY + j], k)
    factor = -1 / v[p]
    for a in range(k):
        u[a] *= factor

    last = k - 1
    for a in range(k):
        M[a, p] = M[a, last]
    for a in range(k):
        M[p, a] = M[last, a]
    for j in range(2 * DELAY):
        waiting[j, p] = waiting[j, last]
        clear_from(waiting[j], last)


@compiled
def catch_up(M: Array, waiting: Array, k: int) -> None:
    """Add the waiting products to M, and free their places."""
    width = M.shape[1]
    v0, v1, v2, v3 = waiting[DELAY], waiting[DELAY + 1], waiting[DELAY + 2], waiting[DELAY + 3]
    for a in range(k):
        u0, u1, u2, u3 = waiting[0, a], waiting[1, a], waiting[2, a], waiting[3, a]
        for b in range(0, k, WIDTH):
            entries = load(M, a * width + b, WIDTH)
            entries = entries + u0 * load(v0, b, WIDTH) + u1 * load(v1, b, WIDTH)
            entries = entries + u2 * load(v2, b, WIDTH) + u3 * load(v3, b, WIDTH)
            store(M, a * width + b, entries)
    for j in range(2 * DELAY):
        for b in range(0, k, WIDTH):
            clear_from(waiting[j], b)
