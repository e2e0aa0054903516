"""The lattice equation for δX = X − X0 on all pairs of sites, fused with the update of a Runge-Kutta stage.

With X[r, Δ] = X(r, r + Δ), V = φ + U n and the four steps u,

    dX[r, Δ]/dt = i { −J Σ_u (X[r + u, Δ − u] − X[r, Δ − u]) + (V_r − V_{r+Δ}) X[r, Δ] + U Y[r, Δ] }.

`sweep` does the first two terms everywhere. `short_range` adds Y, which only pairs inside a cluster have.

A plane δX[r, ·] has the shape (Nx, 2, row_length(Ny)): for each Δx a row with a real and an imaginary part. A part
holds Δy = 0 … Ny − 1 from entry 1 on, with a periodic copy at either end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import BATCH, WIDTH, flush, load, prefetch, store
from .local import CENTRE, IMAGINARY, NEAR, OFFSETS, REAL, STEPS

# Far from a local probe δX is astronomically small. Flushing it keeps denormal numbers, which are slow, away.
NEGLIGIBLE = 1e-100
AHEAD = 3  # rows; how far ahead of the sweep memory is asked for

EAST, WEST, NORTH, SOUTH = range(4)  # the order of STEPS
TRANSPOSED, X_REVERSED, Y_REVERSED = range(3)  # the entries of a turn, which says how a neighbour's plane is read
SITE, FIRST, COUNT = range(3)  # the entries of a piece: a site, the first x of the far end, and the number of rows
OWN = 0  # among the seven rows that `_hop` names


class Geometry(NamedTuple):
    """For the sites of a node. The window is the part of the lattice that a plane spans."""

    J: float
    U: float
    X0: Array  # (Nx, Ny)
    neighbours: Array  # as in Patch
    turns: Array
    edges: Array
    positions: Array  # (sites, 2), within the window
    window: Array  # (Nx, Ny): where the δV of each of its points lies
    distinct: Array  # (9,): false where a short side makes this offset repeat an earlier one


def row_length(columns: int) -> int:
    """Long rows fill whole cache lines, so that all of them can begin on one."""
    with_copies = columns + 2
    if columns < 4 * BATCH:
        return with_copies
    return math.ceil(with_copies / BATCH) * BATCH


@inline
def _plane(own: Array, ghosts: Array, number: int) -> Array:
    return own[number] if number < len(own) else ghosts[number - len(own)]


@inline
def _ring(index: int, length: int) -> int:
    """index mod length, without a division."""
    while index < 0:
        index += length
    while index >= length:
        index -= length
    return index


@inline
def _at(plane: Array, columns: int, x: int, y: int) -> complex:
    row = _ring(x, plane.shape[0])
    column = _ring(y, columns) + 1
    return complex(plane[row, 0, column], plane[row, 1, column])


@inline
def _wrap(row: Array, columns: int) -> None:
    for part in range(2):
        row[part, 0], row[part, columns + 1] = row[part, columns], row[part, 1]


@compiled
def _turn_row(plane: Array, columns: int, turn: Array, i: int, out: Array) -> None:
    """Row i of δX[g r, g Δ], for an operation g that transposes or reverses y."""
    rows = len(plane)
    for part in range(2):
        if turn[TRANSPOSED]:
            column = (columns - i if turn[Y_REVERSED] and i else i) + 1
            for j in range(columns):
                out[part, j + 1] = plane[rows - j if turn[X_REVERSED] and j else j, part, column]
        else:
            # The periodic copy at the end of a row serves as Δy = 0 of the reversed row.
            origin = plane[rows - i if turn[X_REVERSED] and i else i, part]
            for j in range(columns):
                out[part, np.uint64(j + 1)] = origin[np.uint64(columns + 1 - j)]
    _wrap(out, columns)


@inline
def _row(plane: Array, columns: int, turn: Array, i: int, scratch: Array) -> Array:
    """A neighbour's row, where it lies if that is possible."""
    if turn[TRANSPOSED] or turn[Y_REVERSED]:
        _turn_row(plane, columns, turn, i, scratch)
        return scratch
    return plane[len(plane) - i if turn[X_REVERSED] and i else i]


@inline
def _hop(rows: tuple[Array, ...], k: int, lanes: int) -> Any:
    """Σ_u X[r+u, Δ−u] − X[r, Δ−u] from entry k on."""
    own, before, after, east, west, north, south = rows
    from_east = load(east, k, lanes) - load(before, k, lanes)
    from_west = load(west, k, lanes) - load(after, k, lanes)
    from_north = load(north, k - 1, lanes) - load(own, k - 1, lanes)
    from_south = load(south, k + 1, lanes) - load(own, k + 1, lanes)
    return (from_east + from_west) + (from_north + from_south)


@inline
def _imaginary(rows: tuple[Array, ...], out: Array, k: int, V: Any, X0: Any, a: float, J: float, lanes: int) -> None:
    """Advance the imaginary parts of `lanes` entries from k on. J and V = V_r − V_r' carry the step."""
    m = k + out.shape[1]
    now = load(rows[OWN], m, lanes)
    change = V * (X0 + load(rows[OWN], k, lanes)) - J * _hop(rows, k, lanes)
    store(out, m, flush(now + a * (now - load(out, m, lanes)) + change, NEGLIGIBLE))


@inline
def _real(rows: tuple[Array, ...], out: Array, k: int, V: Any, a: float, J: float, lanes: int) -> None:
    m = k + out.shape[1]
    now = load(rows[OWN], k, lanes)
    change = J * _hop(rows, m, lanes) - V * load(rows[OWN], m, lanes)
    store(out, k, flush(now + a * (now - load(out, k, lanes)) + change, NEGLIGIBLE))


@inline
def _cold_rows(lattice: Geometry, pieces: Array, number: int, far: int, X: Array, ghosts: Array, out: Array) -> Any:
    """The rows that the sweep will soon need for the first time, and that are therefore not in cache.

    They are a target and its eastern neighbour; at the edge of a strip, the neighbour beyond it; and the two rows
    by which the east will overhang when its turn comes. Where there is none, a row that is in cache stands in.
    """
    site = pieces[number, SITE]
    first = pieces[number, FIRST]
    count = pieces[number, COUNT]
    length = X.shape[1]

    # The target lies AHEAD rows on, which may be in the next piece.
    coming_site = site
    coming_row = far + AHEAD
    if coming_row >= first + count and number + 1 < len(pieces):
        coming_site = pieces[number + 1, SITE]
        rows_past_the_end = coming_row - (first + count)
        coming_row = pieces[number + 1, FIRST] + rows_past_the_end
    i = _ring(coming_row - lattice.positions[coming_site, 0], length)
    target = out[coming_site, i]
    east = _plane(X, ghosts, lattice.neighbours[coming_site, EAST])[_ring(i - 1, length)]

    in_cache = out[site, _ring(far - lattice.positions[site, 0], length)]
    beyond = overhang = in_cache
    edge = lattice.edges[coming_site]
    if edge:
        beyond = _plane(X, ghosts, lattice.neighbours[coming_site, edge])[i]
    if far - first < 2:  # the first two rows of a piece each ask for one of the two
        outer_row = first - 1 if far == first else first + count
        j = _ring(outer_row - lattice.positions[site, 0] - 1, length)
        overhang = _plane(X, ghosts, lattice.neighbours[site, EAST])[j]
    return target, east, beyond, overhang


@inline
def _prefetch_all(rows: tuple[Array, ...], k: int) -> None:
    prefetch(rows[0], k)
    prefetch(rows[1], k)
    prefetch(rows[2], k)
    prefetch(rows[3], k)


@compiled
def sweep(
    lattice: Geometry,
    pieces: Array,
    X: Array,
    ghosts: Array,
    out: Array,
    potential: Array,
    V: Array,
    scratch: Array,
    a: float,
    b: float,
) -> None:
    """out ← δX + a (δX − out) + b × the Hartree-Fock terms, on the `pieces` of `share_of_rows`.

    `potential` is δV on the irreducible sites, and V the same over the window, twice in a row along y.
    `scratch` has four rows.
    """
    X0 = lattice.X0
    J = b * lattice.J
    length, columns = X0.shape
    half = X.shape[3]
    whole = columns - columns % WIDTH
    for number in range(len(pieces)):
        site = pieces[number, SITE]
        first = pieces[number, FIRST]
        near = lattice.neighbours[site]
        turns = lattice.turns[site]
        own = X[site]
        east = _plane(X, ghosts, near[EAST])
        west = _plane(X, ghosts, near[WEST])
        north = _plane(X, ghosts, near[NORTH])
        south = _plane(X, ghosts, near[SOUTH])
        x, y = lattice.positions[site, 0], lattice.positions[site, 1]
        here = potential[lattice.window[x, y]]
        for far in range(first, first + pieces[number, COUNT]):  # the x of the far end, r + Δ
            i = _ring(far - x, length)
            before = _ring(i - 1, length)
            after = _ring(i + 1, length)
            target = out[site, i]
            rows = (
                own[i],
                own[before],
                own[after],
                _row(east, columns, turns[EAST], before, scratch[EAST]),
                _row(west, columns, turns[WEST], after, scratch[WEST]),
                _row(north, columns, turns[NORTH], i, scratch[NORTH]),
                _row(south, columns, turns[SOUTH], i, scratch[SOUTH]),
            )
            cold = _cold_rows(lattice, pieces, number, far, X, ghosts, out)
            potentials = V[far]
            background = X0[i]
            # One pass for each part reads every row in the order in which it lies in memory.
            for j in range(0, whole, WIDTH):
                _prefetch_all(cold, j + 1)
                drop = b * (here - load(potentials, y + j, WIDTH))
                _imaginary(rows, target, j + 1, drop, load(background, j, WIDTH), a, J, WIDTH)
            for j in range(0, whole, WIDTH):
                _prefetch_all(cold, half + j + 1)
                drop = b * (here - load(potentials, y + j, WIDTH))
                _real(rows, target, j + 1, drop, a, J, WIDTH)
            for j in range(whole, columns):  # what does not fill a vector
                rest = b * (here - load(potentials, y + j, 1))
                _imaginary(rows, target, j + 1, rest, load(background, j, 1), a, J, 1)
                _real(rows, target, j + 1, rest, a, J, 1)
            _wrap(target, columns)


@inline
def _turned_at(plane: Array, columns: int, turn: Array, x: int, y: int) -> complex:
    first, second = (y, x) if turn[TRANSPOSED] else (x, y)
    return _at(plane, columns, -first if turn[X_REVERSED] else first, -second if turn[Y_REVERSED] else second)


@compiled
def short_range(
    lattice: Geometry,
    first: int,
    X: Array,
    ghosts: Array,
    out: Array,
    V: Array,
    around: Array,
    K: Array,
    b: float,
    slopes: Array,
) -> None:
    """Add b i U Y to the planes from `first` on, and write the time derivatives of their short-range X.

    V[around[site, s]] is δV at r + Δ. K is as `Tiling.closure` gives it.
    """
    rows, columns = lattice.X0.shape
    for site in range(len(slopes)):
        own = X[first + site]
        near = lattice.neighbours[first + site]
        turns = lattice.turns[first + site]
        for s in range(len(OFFSETS)):
            dx, dy = OFFSETS[s, 0], OFFSETS[s, 1]
            hop = 0j
            row = _ring(dx, rows)
            column = _ring(dy, columns)
            for u in range(4):
                x, y = dx - STEPS[u, 0], dy - STEPS[u, 1]
                hop += _turned_at(_plane(X, ghosts, near[u]), columns, turns[u], x, y) - _at(own, columns, x, y)
            UY = lattice.U * complex(K[site, s, 0, 0] - K[site, s, 1, 0], K[site, s, 0, 1] + K[site, s, 1, 1])
            potential = V[around[site, CENTRE]] - V[around[site, s]]
            bracket = -lattice.J * hop + potential * (lattice.X0[row, column] + _at(own, columns, dx, dy)) + UY
            slopes[site, REAL + s] = -bracket.imag
            slopes[site, IMAGINARY + s] = bracket.real
            if lattice.distinct[s]:
                target = out[first + site, row]
                target[0, column + 1] -= b * UY.imag
                target[1, column + 1] += b * UY.real
                _wrap(target, columns)


@compiled
def read_near(X: Array, columns: int, values: Array) -> None:
    """The short-range X, into the sites' rows of values."""
    for site in range(len(X)):
        for s in range(len(NEAR)):
            entry = _at(X[site], columns, NEAR[s, 0], NEAR[s, 1])
            values[site, REAL + s], values[site, IMAGINARY + s] = entry.real, entry.imag
        values[site, IMAGINARY + CENTRE] = 0.0


@compiled
def fill_window(window: Array, rows: Array, potential: Array, V: Array) -> None:
    """Spread δV from the irreducible sites over these rows of the window."""
    columns = window.shape[1]
    for x in rows:
        for y in range(columns):
            V[x, y] = V[x, y + columns] = potential[window[x, y]]


@compiled
def touch(lattice: Geometry, pieces: Array, X: Array) -> None:
    """Write zeros, so that the pages come to lie in the memory domain of the rank that sweeps them."""
    for site, first, count in pieces:
        for far in range(first, first + count):
            X[site, _ring(far - lattice.positions[site, 0], X.shape[1])] = 0.0


def pad(planes: Array, columns: int) -> None:
    """Renew the periodic copies of planes whose entries were set."""
    planes[..., 0], planes[..., columns + 1] = planes[..., columns], planes[..., 1]
