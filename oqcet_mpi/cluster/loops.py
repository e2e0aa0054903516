"""The clusters' hot loops: read K, fit the rates, advance δρ = ρ − ρ0.

Clusters are worked on in batches. Each array has the shape (batches, entries, BATCH), and no cluster's numbers
depend on the others in its batch.
"""

import math

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import BATCH, WIDTH, load, store
from .fitting import Scratch, fit, fit_constant, place_rates, set_columns, take_signs
from .stack import (
    CONSTRAINTS,
    FIELDS,
    FITTED,
    FREE,
    PUSHES,
    READOUT,
    SELECT,
    SOURCES,
    Stack,
    add_product,
    add_weighted,
    clear,
)

TAYLOR_ITERATIONS = 100
TAYLOR_TOLERANCE = 1e-14  # of the miss of the constraints, beside the size of δρ


@compiled
def _set_free(stack: Stack, work: Scratch, pulse: Array, field: float, rho: Array, out: Array) -> None:
    """−i[H + Σ φ n, δρ] − γ δρ."""
    clear(out)
    add_product(stack, FREE, 1.0, rho, out)
    if field == 0:
        return
    for site in range(len(pulse)):
        for lane in range(BATCH):
            work.potential[site, lane] = field * pulse[site, lane]
        add_weighted(stack, FIELDS + site, work.potential[site], rho, out)


@compiled
def _add_generators(stack: Stack, work: Scratch, rho: Array, out: Array) -> None:
    """Σ Γ_l G_l δρ, which the linear bath lacks."""
    if stack.is_linear:
        return
    first_generator = FIELDS + len(work.potential)
    for signed_rate in range(len(work.signed)):
        add_weighted(stack, first_generator + signed_rate, work.signed[signed_rate], rho, out)


@compiled
def read_correlations(stack: Stack, X0: Array, sign: float, read: Array, rho: Array, K: Array) -> None:
    """δK_ij = δF_ij − n_i↓ δX_ij↑ − δn_i↓ X0_ij, in the channel of this `sign`, where δn↓ = sign × δn↑.

    K[c, 2(i n + j)] is the real part, and the next entry the imaginary one. `read` is scratch.
    """
    n = len(X0)
    for batch in range(len(rho)):
        clear(read)
        add_product(stack, READOUT, 1.0, rho[batch], read)
        X_real, X_imaginary, F_real, F_imaginary = 0, n * n, 2 * n * n, 3 * n * n  # their first rows in `read`
        for lane in range(min(BATCH, len(K) - batch * BATCH)):
            row = K[batch * BATCH + lane]
            for i in range(n):
                delta_n = read[X_real + i * n + i, lane]
                filling = X0[i, i] + delta_n if sign > 0 else X0[i, i]  # a product of two odd parts is even
                for j in range(n):
                    if i == j:
                        continue
                    pair = i * n + j
                    real = read[F_real + pair, lane] - filling * read[X_real + pair, lane]
                    row[2 * pair] = real - sign * delta_n * X0[i, j]
                    row[2 * pair + 1] = read[F_imaginary + pair, lane] - filling * read[X_imaginary + pair, lane]


@compiled
def largest_mismatch(stack: Stack, rho: Array, values: Array) -> float:
    """The largest difference between a constraint and its entry in `values`, which are used up."""
    for batch in range(len(rho)):
        add_product(stack, CONSTRAINTS, -1.0, rho[batch], values[batch])
    largest = 0.0
    for k in range(values.size):
        largest = max(largest, abs(values.flat[k]))
    return largest


@compiled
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
    """Set out ← ρ + a (ρ − out) + b dρ/dt for `count` clusters, where

        dρ/dt = −i[H + Σ φ_i n_i, ρ − ρ0] − γ (ρ − ρ0) + Σ_l Γ_l G_l ρ.

    The rates give each constraint A_μ the lattice's time derivative, which is in `slopes`:

        Σ_l Γ_l Tr[A_μ G_l ρ] = dA_μ/dt − Tr[A_μ (the terms without a bath)].

    φ is `field` × `pulse`, which also pushes ρ0 itself. `rates` enters as the guess of the signs.
    Returns a cluster without a solution, or −1.
    """
    failed = -1
    slope = work.slope
    for batch in range(len(rho)):
        state = rho[batch]
        target = out[batch]
        _set_free(stack, work, pulse[batch], field, state, slope)
        if field != 0:
            add_product(stack, PUSHES, 1.0, work.potential, slope)
        clear(work.demand)
        add_product(stack, SELECT, 1.0, slopes[batch], work.demand)
        add_product(stack, FITTED, -1.0, slope, work.demand)
        if stack.is_linear:
            fit_constant(stack, work, rates[batch])
        else:
            clear(work.signed)
            set_columns(stack, work, state, 0.0)
            for lane in range(min(BATCH, count - batch * BATCH)):
                if not fit(stack, work, lane, rates[batch]):
                    failed = batch * BATCH + lane
            _add_generators(stack, work, state, slope)
        add_product(stack, SOURCES, 1.0, work.signed, slope)
        for k in range(0, slope.size, WIDTH):
            now = load(state, k, WIDTH)
            store(target, k, now + a * (now - load(target, k, WIDTH)) + b * load(slope, k, WIDTH))
    return failed


@compiled
def _taylor_step(stack: Stack, work: Scratch, pulse: Array, field: float, step: float, rho: Array, out: Array) -> None:
    """With the rates in `work.signed`. Leaves in `work.demand` by how much it misses `work.wanted`."""
    _set_free(stack, work, pulse, field, rho, work.slope)
    if field != 0:
        add_product(stack, PUSHES, 1.0, work.potential, work.slope)
    _add_generators(stack, work, rho, work.slope)
    add_product(stack, SOURCES, 1.0, work.signed, work.slope)
    _set_free(stack, work, pulse, field, work.slope, work.second)
    _add_generators(stack, work, work.slope, work.second)
    for k in range(0, rho.size, WIDTH):
        change = load(work.slope, k, WIDTH) + step / 2 * load(work.second, k, WIDTH)
        store(out, k, load(rho, k, WIDTH) + step * change)
    for k in range(0, work.demand.size, WIDTH):
        store(work.demand, k, load(work.wanted, k, WIDTH))
    add_product(stack, FITTED, -1.0, out, work.demand)


@inline
def _is_met(work: Scratch, lane: int, state: Array, target: Array) -> bool:
    """Whether what this cluster's step misses the lattice's values by is only round-off. It is not if it is NaN."""
    size = 1e-200
    for k in range(len(state)):
        size += abs(state[k, lane]) + abs(target[k, lane])
    miss = 0.0
    for mu in range(len(work.signs)):
        miss += abs(work.demand[mu, lane])
    return not (miss > TAYLOR_TOLERANCE * size or math.isnan(miss))


@inline
def _ask_for_the_rest(work: Scratch, lane: int, step: float) -> None:
    """Turn the miss into the slope that the next rates must give: what the present ones give, plus miss/step."""
    rates = len(work.signs)
    for mu in range(rates):
        work.demand[mu, lane] /= step
        for k in range(len(work.signed)):
            work.demand[mu, lane] += work.columns[k * rates + mu, lane] * work.signed[k, lane]


@compiled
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
    failed = -1
    unsettled = work.unsettled
    for batch in range(len(rho)):
        state = rho[batch]
        target = out[batch]
        rate = rates[batch]
        clear(work.wanted)
        add_product(stack, SELECT, 1.0, values[batch], work.wanted)
        set_columns(stack, work, state, step / 2)
        left = min(BATCH, count - batch * BATCH)
        for lane in range(BATCH):
            unsettled[lane] = lane < left
            take_signs(stack, work, lane, rate)
            place_rates(work, lane, rate)
        for iteration in range(TAYLOR_ITERATIONS):
            _taylor_step(stack, work, pulse[batch], field, step, state, target)
            for lane in range(BATCH):
                if not unsettled[lane]:
                    continue
                is_met = _is_met(work, lane, state, target)
                _ask_for_the_rest(work, lane, step)
                if not is_met:
                    if iteration + 1 < TAYLOR_ITERATIONS and fit(stack, work, lane, rate):
                        continue
                    failed = batch * BATCH + lane
                unsettled[lane] = 0
                left = left - 1
            if left == 0:
                break
    return failed
