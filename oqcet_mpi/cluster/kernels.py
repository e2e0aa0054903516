"""The clusters' hot loops: read K, fit the rates, advance δρ = ρ − ρ0. Clusters are the rows of each array."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inline, kernel
from .tables import FIELDS, FITTED, READOUT, UNITARY, Tables

FLIP_ALL_ROUNDS = 4  # after these, only the first wrong sign is flipped, which cannot cycle
MOST_ROUNDS = 2000
SIGN_TOLERANCE = 1e-11  # a rate this far below the largest is zero, and has either sign
TAYLOR_ITERATIONS = 100


class Scratch(NamedTuple):
    slope: Array
    second: Array
    readout: Array
    demand: Array
    wanted: Array
    matrix: Array
    system: Array
    signs: Array


def make_scratch(tables: Tables) -> Scratch:
    rates, _, dimension = tables.sources.shape
    shapes = (dimension, dimension, 4 * tables.X0.size, rates, rates, (rates, rates), (rates, rates + 1))
    return Scratch(*(np.zeros(shape) for shape in shapes), np.zeros(rates, np.int64))  # type: ignore[call-arg]


@inline
def _add_product(tables: Tables, matrix: int, factor: float, vector: Array, out: Array) -> None:
    rows, columns, values = tables.rows, tables.columns, tables.values
    for k in range(tables.start[matrix], tables.start[matrix + 1]):
        out[rows[k]] += factor * values[k] * vector[columns[k]]


@inline
def _generator(tables: Tables, rate: int, sign: int) -> int:
    return FIELDS + len(tables.X0) + 4 * rate + 2 * sign


@inline
def _set_unitary(tables: Tables, field: Array, rho: Array, at_rho0: bool, out: Array) -> None:
    """−i[H, δρ] − i[Σ φ n, δρ], and with `at_rho0` also −i[Σ φ n, ρ0]."""
    for k in range(len(out)):
        out[k] = 0.0
    _add_product(tables, UNITARY, 1.0, rho, out)
    for site in range(len(field)):
        if field[site] != 0:
            _add_product(tables, FIELDS + site, field[site], rho, out)
            for k in range(len(out) if at_rho0 else 0):
                out[k] += field[site] * tables.fields[site, k]


@inline
def _add_bath(tables: Tables, rates: Array, signs: Array, rho: Array, at_rho0: bool, out: Array) -> None:
    for l in range(len(rates)):
        rate, source = rates[l], tables.sources[l, signs[l]]
        _add_product(tables, _generator(tables, l, signs[l]), rate, rho, out)
        for k in range(len(out) if at_rho0 else 0):
            out[k] += rate * source[k]


@inline
def _set_column(tables: Tables, work: Scratch, l: int, rho: Array, half_step: float) -> None:
    sign, column = work.signs[l], work.matrix[l]
    for mu in range(len(column)):
        column[mu] = tables.fit[l, sign, mu] + half_step * tables.curvature[l, sign, mu]
    _add_product(tables, _generator(tables, l, sign) + 1, 1.0, rho, column)


@inline
def _set_columns(tables: Tables, work: Scratch, rates: Array, rho: Array, half_step: float) -> None:
    for l in range(len(rates)):
        work.signs[l] = rates[l] < 0
        _set_column(tables, work, l, rho, half_step)


@inline
def _select(tables: Tables, values: Array, out: Array) -> None:
    for mu in range(len(out)):
        total = 0.0
        for nu in range(len(values)):
            total += tables.select[mu, nu] * values[nu]
        out[mu] = total


@inline
def _solve(work: Scratch, rates: Array) -> None:
    """Gaussian elimination with partial pivoting. LAPACK's call overhead exceeds the work at this size."""
    system, count = work.system, np.uint64(len(rates))
    one = np.uint64(1)
    for mu in range(count):
        for l in range(count):
            system[mu, l] = work.matrix[l, mu]
        system[mu, count] = work.demand[mu]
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
            total -= system[l, k] * rates[k]
        rates[l] = total


@kernel
def _fit(tables: Tables, work: Scratch, rho: Array, half_step: float, rates: Array) -> bool:
    """Solve the piecewise linear Σ Γ_l Tr[A G_l ρ] = demand, starting from the signs and columns in `work`."""
    signed = tables.start[-1] > tables.start[_generator(tables, 0, 0)]
    for attempt in range(MOST_ROUNDS):
        _solve(work, rates)
        size = 0.0
        for l in range(len(rates)):
            size += abs(rates[l])
        if not size < np.inf:
            return False
        flips = 0
        for l in range(len(rates) if signed else 0):
            wrong = rates[l] * (2 * work.signs[l] - 1) > SIGN_TOLERANCE * size
            if wrong and (flips == 0 or attempt < FLIP_ALL_ROUNDS):
                work.signs[l] = 1 - work.signs[l]
                _set_column(tables, work, l, rho, half_step)
                flips += 1
        if flips == 0:
            return True
    return False


@kernel
def read_correlations(tables: Tables, work: Scratch, rho: Array, K: Array) -> None:
    """δK_ij = δ(F_ij − n_i X_ij). K[c, 2(i n + j)] is the real part, and the next entry the imaginary one."""
    n, X0, read = len(tables.X0), tables.X0, work.readout
    for c in range(len(rho)):
        for k in range(len(read)):
            read[k] = 0.0
        _add_product(tables, READOUT, 1.0, rho[c], read)
        for i in range(n):
            density = read[i * n + i]
            for j in range(n):
                k = i * n + j
                if i != j:
                    K[c, 2 * k] = read[2 * n * n + k] - (X0[i, i] + density) * read[k] - density * X0[i, j]
                    K[c, 2 * k + 1] = read[3 * n * n + k] - (X0[i, i] + density) * read[n * n + k]


@kernel
def follow_slopes(
    tables: Tables, work: Scratch, rho: Array, out: Array, rates: Array, field: Array, slopes: Array, a: float, b: float
) -> int:
    """out ← ρ + a (ρ − out) + b dρ/dt, with the rates that give the constraints the lattice's `slopes`.

    `rates` enters as the guess of the signs. Returns a cluster without a solution, or −1.
    """
    failed, slope = -1, work.slope
    for c in range(len(rho)):
        state, target = rho[c], out[c]
        _set_unitary(tables, field[c], state, True, slope)
        _select(tables, slopes[c], work.demand)
        _add_product(tables, FITTED, -1.0, slope, work.demand)
        _set_columns(tables, work, rates[c], state, 0.0)
        if not _fit(tables, work, state, 0.0, rates[c]):
            failed = c
        _add_bath(tables, rates[c], work.signs, state, True, slope)
        for k in range(len(slope)):
            target[k] = state[k] + a * (state[k] - target[k]) + b * slope[k]
    return failed


@kernel
def follow_values(
    tables: Tables, work: Scratch, rho: Array, out: Array, rates: Array, field: Array, values: Array, step: float
) -> int:
    """A second-order Taylor step into `out`, with the rates that end it on the lattice's `values`.

    The end point is quadratic in the rates. Its linear part is solved for, and the rest iterated.
    Returns a cluster without a solution, or −1.
    """
    failed = -1
    for c in range(len(rho)):
        state, target, rate = rho[c], out[c], rates[c]
        _select(tables, values[c], work.wanted)
        _set_columns(tables, work, rate, state, step / 2)
        converged = False
        for _ in range(TAYLOR_ITERATIONS):
            _set_unitary(tables, field[c], state, True, work.slope)
            _add_bath(tables, rate, work.signs, state, True, work.slope)
            _set_unitary(tables, field[c], work.slope, False, work.second)
            _add_bath(tables, rate, work.signs, work.slope, False, work.second)
            size, miss = 1e-200, 0.0
            for k in range(len(state)):
                target[k] = state[k] + step * (work.slope[k] + step / 2 * work.second[k])
                size += abs(state[k]) + abs(target[k])
            for mu in range(len(rate)):
                work.demand[mu] = work.wanted[mu]
            _add_product(tables, FITTED, -1.0, target, work.demand)
            for mu in range(len(rate)):
                miss += abs(work.demand[mu])
                work.demand[mu] /= step
                for l in range(len(rate)):
                    work.demand[mu] += work.matrix[l, mu] * rate[l]
            converged = miss <= 1e-14 * size
            if converged or not _fit(tables, work, state, step / 2, rate):
                break
        if not converged:
            failed = c
    return failed
