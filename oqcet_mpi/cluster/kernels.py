"""The clusters' hot loops: read K, fit the rates, advance δρ = ρ − ρ0.

Clusters are worked on in batches. Each array has the shape (batches, entries, BATCH), and no cluster's numbers
depend on the others in its batch.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inline, kernel
from ..lanes import BATCH, WIDTH, aligned_zeros, load, store, zero

FLIP_ALL_ROUNDS = 4  # after these, only the first wrong sign is flipped, which cannot cycle
MOST_ROUNDS = 2000
SIGN_TOLERANCE = 1e-11  # a rate this far below the largest is zero, and has either sign
TAYLOR_ITERATIONS = 100

# Places in the stack of sparse matrices:
#   FREE         −i[H, ·] − γ
#   CONSTRAINTS  Tr[A ·], for every constraint;  SELECT  from those to the fitted ones;  FITTED  both at once
#   READOUT      Re X, Im X, Re F and Im F, each for all pairs
#   COLUMNS      Tr[A_μ G_l ·], indexed [l, sign, μ]
#   SOURCES      from the rates, indexed [l, sign], to the bath at ρ0
#   PUSHES       from the potential on each site to −i[Σ φ n, ρ0]
# From FIELDS on come −i[n_i, ·] for each site, and then the generator G for each rate and sign.
FREE, CONSTRAINTS, SELECT, FITTED, READOUT, COLUMNS, SOURCES, PUSHES, FIELDS = range(9)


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
    cholesky: Array  # (rates, rates): the lower factor of a constant fit, with its diagonal inverted; else empty


class Scratch(NamedTuple):
    """For a batch, but the last three, which serve one cluster."""

    slope: Array
    second: Array
    wanted: Array
    demand: Array
    columns: Array  # the fit at this δρ, indexed as in COLUMNS
    signed: Array  # entry 2l + sign: each rate at the place of its sign, and zero at the other
    potential: Array
    system: Array
    signs: Array
    unsettled: Array


def make_scratch(dimension: int, rates: int, sites: int) -> Scratch:
    shapes = [(dimension,), (dimension,), (rates,), (rates,), (2 * rates**2,), (2 * rates,), (sites,)]
    single = [np.zeros((rates, rates + 1)), np.zeros(rates, np.int64), np.zeros(BATCH, np.int64)]
    return Scratch(*[aligned_zeros(*shape, BATCH) for shape in shapes], *single)


@inline
def _row(stack: Stack, row: int, vector: Array, lane: int) -> Any:
    """Two sums, so that successive products need not wait for each other."""
    columns, values, k, stop = stack.columns, stack.values, np.int64(stack.starts[row]), np.int64(stack.starts[row + 1])
    even, odd = zero(WIDTH), zero(WIDTH)
    while k + 1 < stop:
        even = even + values.flat[k] * load(vector, columns.flat[k] + lane, WIDTH)
        odd = odd + values.flat[k + 1] * load(vector, columns.flat[k + 1] + lane, WIDTH)
        k += 2
    if k < stop:
        even = even + values.flat[k] * load(vector, columns.flat[k] + lane, WIDTH)
    return even + odd


@kernel
def _add_product(stack: Stack, matrix: int, factor: float, vector: Array, out: Array) -> None:
    for row in range(stack.first[matrix], stack.first[matrix + 1]):
        for lane in range(0, BATCH, WIDTH):
            place = stack.rows[row] + lane
            store(out, place, load(out, place, WIDTH) + factor * _row(stack, row, vector, lane))


@kernel
def _add_weighted(stack: Stack, matrix: int, factors: Array, vector: Array, out: Array) -> None:
    """Like `_add_product`, with a factor for each cluster."""
    needed = False
    for factor in factors:
        needed |= factor != 0
    for row in range(stack.first[matrix], stack.first[matrix + 1] if needed else 0):
        for lane in range(0, BATCH, WIDTH):
            place = stack.rows[row] + lane
            store(out, place, load(out, place, WIDTH) + load(factors, lane, WIDTH) * _row(stack, row, vector, lane))


@inline
def _clear(array: Array) -> None:
    for k in range(0, array.size, WIDTH):
        store(array, k, zero(WIDTH))


@kernel
def _set_free(stack: Stack, work: Scratch, pulse: Array, field: float, rho: Array, out: Array) -> None:
    """−i[H + Σ φ n, δρ] − γ δρ."""
    _clear(out)
    _add_product(stack, FREE, 1.0, rho, out)
    for site in range(len(pulse) if field != 0 else 0):
        for lane in range(BATCH):
            work.potential[site, lane] = field * pulse[site, lane]
        _add_weighted(stack, FIELDS + site, work.potential[site], rho, out)


@kernel
def _add_generators(stack: Stack, work: Scratch, rho: Array, out: Array) -> None:
    """Σ Γ_l G_l δρ, which the linear bath lacks."""
    for l in range(0 if len(stack.cholesky) else len(work.signs)):
        for sign in range(2):
            _add_weighted(stack, FIELDS + len(work.potential) + 2 * l + sign, work.signed[2 * l + sign], rho, out)


@kernel
def _set_columns(stack: Stack, work: Scratch, rho: Array, half_step: float) -> None:
    for k in range(stack.fit.size):
        for lane in range(BATCH):
            work.columns.flat[k * BATCH + lane] = stack.fit.flat[k] + half_step * stack.curvature.flat[k]
    _add_product(stack, COLUMNS, 1.0, rho, work.columns)


@inline
def _solve(work: Scratch, lane: int, rates: Array) -> None:
    """Gaussian elimination with partial pivoting. LAPACK's call overhead exceeds the work at this size."""
    system, count = work.system, np.uint64(len(rates))
    one, place = np.uint64(1), np.uint64(lane)
    for l in range(count):
        first = (l + l + np.uint64(work.signs[l])) * count
        for mu in range(count):
            system[mu, l] = work.columns[first + mu, place]
        system[l, count] = work.demand[l, place]
    for l in range(count):
        pivot = l
        for mu in range(l + one, count):
            if abs(system[mu, l]) > abs(system[pivot, l]):
                pivot = mu
        inverse = 1.0 / system[pivot, l]
        for k in range(l, count + one):
            entry = system[pivot, k]
            system[pivot, k] = system[l, k]
            system[l, k] = entry * inverse
        for mu in range(l + one, count):
            factor = system[mu, l]
            for k in range(l + one, count + one):
                system[mu, k] -= factor * system[l, k]
    for back in range(count):
        l = count - one - back  # type: ignore[assignment]
        total = system[l, count]
        for k in range(l + one, count):
            total -= system[l, k] * rates[k, place]
        rates[l, place] = total


@inline
def _take_signs(stack: Stack, work: Scratch, lane: int, rates: Array) -> None:
    for l in range(len(rates)):
        work.signs[l] = rates[l, lane] < 0 and not len(stack.cholesky)


@inline
def _place_rates(work: Scratch, lane: int, rates: Array) -> None:
    for l in range(len(rates)):
        work.signed[2 * l + work.signs[l], lane], work.signed[2 * l + 1 - work.signs[l], lane] = rates[l, lane], 0.0


@kernel
def _fit(stack: Stack, work: Scratch, lane: int, rates: Array) -> bool:
    """Solve the piecewise linear Σ Γ_l Tr[A G_l ρ] = demand for one cluster, starting from the signs of `rates`."""
    _take_signs(stack, work, lane, rates)
    for attempt in range(MOST_ROUNDS):
        _solve(work, lane, rates)
        size = 0.0
        for l in range(len(rates)):
            size += abs(rates[l, lane])
        if not size < np.inf:
            return False
        flips = 0
        for l in range(0 if len(stack.cholesky) else len(rates)):
            wrong = rates[l, lane] * (2 * work.signs[l] - 1) > SIGN_TOLERANCE * size
            if wrong and (flips == 0 or attempt < FLIP_ALL_ROUNDS):
                work.signs[l] = 1 - work.signs[l]
                flips += 1
        if flips == 0:
            _place_rates(work, lane, rates)
            return True
    return False


@kernel
def _fit_constant(stack: Stack, work: Scratch, rates: Array) -> None:
    """The linear bath's fit, for the whole batch."""
    factor, count = stack.cholesky, len(rates)
    for lane in range(0, BATCH, WIDTH):
        for l in range(count):
            total = load(work.demand, l * BATCH + lane, WIDTH)
            for k in range(l):
                total = total - factor[l, k] * load(rates, k * BATCH + lane, WIDTH)
            store(rates, l * BATCH + lane, factor[l, l] * total)
        for l in range(count - 1, -1, -1):
            total = load(rates, l * BATCH + lane, WIDTH)
            for k in range(l + 1, count):
                total = total - factor[k, l] * load(rates, k * BATCH + lane, WIDTH)
            store(rates, l * BATCH + lane, factor[l, l] * total)
            store(work.signed, 2 * l * BATCH + lane, factor[l, l] * total)


@kernel
def read_correlations(stack: Stack, X0: Array, sign: float, read: Array, rho: Array, K: Array) -> None:
    """δK_ij = δF_ij − n_i↓ X_ij↑, less its equilibrium value, in the channel of this `sign`.

    K[c, 2(i n + j)] is the real part, and the next entry the imaginary one. `read` is scratch.
    """
    n = len(X0)
    for batch in range(len(rho)):
        _clear(read)
        _add_product(stack, READOUT, 1.0, rho[batch], read)
        for lane in range(min(BATCH, len(K) - batch * BATCH)):
            row = K[batch * BATCH + lane]
            for i in range(n):
                density = read[i * n + i, lane]
                filling = X0[i, i] + density if sign > 0 else X0[i, i]  # a product of two odd parts is even
                for j in range(n):
                    k = i * n + j
                    if i != j:
                        row[2 * k] = read[2 * n * n + k, lane] - filling * read[k, lane] - sign * density * X0[i, j]
                        row[2 * k + 1] = read[3 * n * n + k, lane] - filling * read[n * n + k, lane]


@kernel
def largest_mismatch(stack: Stack, rho: Array, values: Array) -> float:
    """The largest difference between a constraint and its entry in `values`, which are used up."""
    for batch in range(len(rho)):
        _add_product(stack, CONSTRAINTS, -1.0, rho[batch], values[batch])
    largest = 0.0
    for k in range(values.size):
        largest = max(largest, abs(values.flat[k]))
    return largest


@kernel
def follow_slopes(
    stack: Stack,
    work: Scratch,
    count: int,
    rho: Array,
    out: Array,
    rates: Array,
    pulse: Array,
    slopes: Array,
    field: float,
    a: float,
    b: float,
) -> int:
    """out ← ρ + a (ρ − out) + b dρ/dt for `count` clusters, with the rates that give them the lattice's `slopes`.

    The potential is `field` × `pulse`. `rates` enters as the guess of the signs.
    Returns a cluster without a solution, or −1.
    """
    failed, slope = -1, work.slope
    for batch in range(len(rho)):
        state, target = rho[batch], out[batch]
        _set_free(stack, work, pulse[batch], field, state, slope)
        if field != 0:
            _add_product(stack, PUSHES, 1.0, work.potential, slope)
        _clear(work.demand)
        _add_product(stack, SELECT, 1.0, slopes[batch], work.demand)
        _add_product(stack, FITTED, -1.0, slope, work.demand)
        if len(stack.cholesky):
            _fit_constant(stack, work, rates[batch])
        else:
            _clear(work.signed)
            _set_columns(stack, work, state, 0.0)
            for lane in range(min(BATCH, count - batch * BATCH)):
                if not _fit(stack, work, lane, rates[batch]):
                    failed = batch * BATCH + lane
            _add_generators(stack, work, state, slope)
        _add_product(stack, SOURCES, 1.0, work.signed, slope)
        for k in range(0, slope.size, WIDTH):
            now = load(state, k, WIDTH)
            store(target, k, now + a * (now - load(target, k, WIDTH)) + b * load(slope, k, WIDTH))
    return failed


@kernel
def _taylor_step(stack: Stack, work: Scratch, pulse: Array, field: float, step: float, rho: Array, out: Array) -> None:
    """With the rates in `work.signed`. Leaves in `work.demand` by how much it misses `work.wanted`."""
    _set_free(stack, work, pulse, field, rho, work.slope)
    if field != 0:
        _add_product(stack, PUSHES, 1.0, work.potential, work.slope)
    _add_generators(stack, work, rho, work.slope)
    _add_product(stack, SOURCES, 1.0, work.signed, work.slope)
    _set_free(stack, work, pulse, field, work.slope, work.second)
    _add_generators(stack, work, work.slope, work.second)
    for k in range(0, rho.size, WIDTH):
        change = load(work.slope, k, WIDTH) + step / 2 * load(work.second, k, WIDTH)
        store(out, k, load(rho, k, WIDTH) + step * change)
    for k in range(0, work.demand.size, WIDTH):
        store(work.demand, k, load(work.wanted, k, WIDTH))
    _add_product(stack, FITTED, -1.0, out, work.demand)


@kernel
def follow_values(
    stack: Stack,
    work: Scratch,
    count: int,
    rho: Array,
    out: Array,
    rates: Array,
    pulse: Array,
    values: Array,
    field: float,
    step: float,
) -> int:
    """A second-order Taylor step into `out`, with the rates that end it on the lattice's `values`.

    The end point is quadratic in the rates. Its linear part is solved for, and the rest iterated.
    Returns a cluster without a solution, or −1.
    """
    failed, unsettled = -1, work.unsettled
    for batch in range(len(rho)):
        state, target, rate = rho[batch], out[batch], rates[batch]
        _clear(work.wanted)
        _add_product(stack, SELECT, 1.0, values[batch], work.wanted)
        _set_columns(stack, work, state, step / 2)
        left = min(BATCH, count - batch * BATCH)
        for lane in range(BATCH):
            unsettled[lane] = lane < left
            _take_signs(stack, work, lane, rate)
            _place_rates(work, lane, rate)
        for iteration in range(TAYLOR_ITERATIONS):
            _taylor_step(stack, work, pulse[batch], field, step, state, target)
            for lane in range(BATCH):
                if not unsettled[lane]:
                    continue
                size, miss = 1e-200, 0.0
                for k in range(len(state)):
                    size += abs(state[k, lane]) + abs(target[k, lane])
                for mu in range(len(rate)):
                    miss += abs(work.demand[mu, lane])
                    work.demand[mu, lane] /= step
                    for k in range(len(work.signed)):
                        work.demand[mu, lane] += work.columns[k * len(rate) + mu, lane] * work.signed[k, lane]
                if miss > 1e-14 * size or miss != miss:
                    if iteration + 1 < TAYLOR_ITERATIONS and _fit(stack, work, lane, rate):
                        continue
                    failed = batch * BATCH + lane
                unsettled[lane], left = 0, left - 1
            if left == 0:
                break
    return failed
