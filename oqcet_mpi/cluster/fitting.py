"""Fitting the rates of a batch of clusters to the lattice's demands."""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import BATCH, WIDTH, aligned_zeros, load, store
from .stack import COLUMNS, Stack, add_product

FLIP_ALL_ROUNDS = 4  # after these, only the first wrong sign is flipped, which cannot cycle
MOST_ROUNDS = 2000
SIGN_TOLERANCE = 1e-11  # a rate this far below the largest is zero, and has either sign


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
    return Scratch(
        slope=aligned_zeros(dimension, BATCH),
        second=aligned_zeros(dimension, BATCH),
        wanted=aligned_zeros(rates, BATCH),
        demand=aligned_zeros(rates, BATCH),
        columns=aligned_zeros(2 * rates**2, BATCH),
        signed=aligned_zeros(2 * rates, BATCH),
        potential=aligned_zeros(sites, BATCH),
        system=np.zeros((rates, rates + 1)),
        signs=np.zeros(rates, np.int64),
        unsettled=np.zeros(BATCH, np.int64),
    )


@compiled
def set_columns(stack: Stack, work: Scratch, rho: Array, half_step: float) -> None:
    for k in range(stack.fit.size):
        for lane in range(BATCH):
            work.columns.flat[k * BATCH + lane] = stack.fit.flat[k] + half_step * stack.curvature.flat[k]
    add_product(stack, COLUMNS, 1.0, rho, work.columns)


@inline
def _solve(work: Scratch, lane: int, rates: Array) -> None:
    """Gaussian elimination with partial pivoting. LAPACK's call overhead exceeds the work at this size."""
    system = work.system
    count = np.uint64(len(rates))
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
def take_signs(stack: Stack, work: Scratch, lane: int, rates: Array) -> None:
    for l in range(len(rates)):
        work.signs[l] = rates[l, lane] < 0 and not stack.is_linear


@inline
def place_rates(work: Scratch, lane: int, rates: Array) -> None:
    for l in range(len(rates)):
        work.signed[2 * l + work.signs[l], lane] = rates[l, lane]
        work.signed[2 * l + 1 - work.signs[l], lane] = 0.0


@compiled
def fit(stack: Stack, work: Scratch, lane: int, rates: Array) -> bool:
    """Solve the piecewise linear Σ Γ_l Tr[A G_l ρ] = demand for one cluster, starting from the signs of `rates`."""
    take_signs(stack, work, lane, rates)
    for attempt in range(MOST_ROUNDS):
        _solve(work, lane, rates)
        size = 0.0
        for l in range(len(rates)):
            size += abs(rates[l, lane])
        if not size < np.inf:
            return False
        flips = 0
        if not stack.is_linear:  # the linear bath's rates have no sign to flip
            for l in range(len(rates)):
                wrong = rates[l, lane] * (2 * work.signs[l] - 1) > SIGN_TOLERANCE * size
                if wrong and (flips == 0 or attempt < FLIP_ALL_ROUNDS):
                    work.signs[l] = 1 - work.signs[l]
                    flips += 1
        if flips == 0:
            place_rates(work, lane, rates)
            return True
    return False


@compiled
def fit_constant(stack: Stack, work: Scratch, rates: Array) -> None:
    """The linear bath's fit, for the whole batch."""
    factor = stack.cholesky
    count = len(rates)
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
