"""The lattice equation for δX = X − X0 on all pairs of sites, fused with the update of a Runge-Kutta stage.

A plane δX[r, ·] has the shape (Nx, 2, Ny + 2): for each Δx a row with a real and an imaginary part, each with a
periodic copy at either end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inline, kernel
from ..lanes import WIDTH, flush, load, prefetch, store
from .local import CENTRE, IMAGINARY, NEAR, OFFSETS, REAL, STEPS

# Far from a local probe δX is astronomically small. Flushing it keeps denormal numbers, which are slow, away.
NEGLIGIBLE = 1e-100
AHEAD = 3  # rows; how far ahead of the sweep memory is asked for


class Geometry(NamedTuple):
    """For the sites of a node. The window is the part of the lattice that a plane spans."""

    J: float
    U: float
    X0: Array  # (Nx, Ny)
    neighbours: Array  # as in Patch
    turns: Array
    positions: Array  # (sites, 2), within the window
    window: Array  # (Nx, Ny): where the δV of each of its points lies
    distinct: Array  # (9,): false where a short side makes this offset repeat an earlier one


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
def _at(plane: Array, x: int, y: int) -> complex:
    row, column = _ring(x, plane.shape[0]), _ring(y, plane.shape[2] - 2) + 1
    return complex(plane[row, 0, column], plane[row, 1, column])


@inline
def _wrap(row: Array) -> None:
    for part in range(2):
        row[part, 0], row[part, -1] = row[part, -2], row[part, 1]


@kernel
def _turn_row(plane: Array, turn: Array, i: int, out: Array) -> None:
    """Row i of δX[g r, g Δ], for an operation g that transposes or reverses y."""
    rows, columns = plane.shape[0], plane.shape[2] - 2
    for part in range(2):
        if turn[0]:
            column = (columns - i if turn[2] and i else i) + 1
            for j in range(columns):
                out[part, j + 1] = plane[rows - j if turn[1] and j else j, part, column]
        else:
            # The periodic copy at the end of a row serves as Δy = 0 of the reversed row.
            origin = plane[rows - i if turn[1] and i else i, part]
            for j in range(columns):
                out[part, np.uint64(j + 1)] = origin[np.uint64(columns + 1 - j)]
    _wrap(out)


@inline
def _row(plane: Array, turn: Array, i: int, scratch: Array) -> Array:
    """A neighbour's row, where it lies if that is possible."""
    if turn[0] or turn[2]:
        _turn_row(plane, turn, i, scratch)
        return scratch
    return plane[len(plane) - i if turn[1] and i else i]


@inline
def _hop(rows: tuple[Array, ...], k: int, lanes: int) -> Any:
    """Σ_u X[r+u, Δ−u] − X[r, Δ−u] from entry k on."""
    own, before, after, east, west, north, south = rows
    from_east, from_west = load(east, k, lanes) - load(before, k, lanes), load(west, k, lanes) - load(after, k, lanes)
    from_north = load(north, k - 1, lanes) - load(own, k - 1, lanes)
    from_south = load(south, k + 1, lanes) - load(own, k + 1, lanes)
    return (from_east + from_west) + (from_north + from_south)


@inline
def _update(rows: tuple[Array, ...], out: Array, k: int, V: Any, X0: Any, a: float, J: float, lanes: int) -> None:
    """Advance `lanes` real entries from k on, and their imaginary parts. J and V = V_r − V_r' carry the step."""
    m = k + out.shape[1]
    real, imaginary = load(rows[0], k, lanes), load(rows[0], m, lanes)
    to_real = J * _hop(rows, m, lanes) - V * imaginary
    to_imaginary = V * (X0 + real) - J * _hop(rows, k, lanes)
    store(out, k, flush(real + a * (real - load(out, k, lanes)) + to_real, NEGLIGIBLE))
    store(out, m, flush(imaginary + a * (imaginary - load(out, m, lanes)) + to_imaginary, NEGLIGIBLE))


@kernel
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
    X0, J = lattice.X0, b * lattice.J
    length, columns = X0.shape
    pitch, whole = 2 * (columns + 2), columns - columns % WIDTH
    for number in range(len(pieces)):
        site, first, count = pieces[number, 0], pieces[number, 1], pieces[number, 2]
        near, turns, own = lattice.neighbours[site], lattice.turns[site], X[site]
        east, west = _plane(X, ghosts, near[0]), _plane(X, ghosts, near[1])
        north, south = _plane(X, ghosts, near[2]), _plane(X, ghosts, near[3])
        x, y = lattice.positions[site, 0], lattice.positions[site, 1]
        here = potential[lattice.window[x, y]]
        for far in range(first, first + count):
            i = _ring(far - x, length)
            before, after, target = _ring(i - 1, length), _ring(i + 1, length), out[site, i]
            rows = (
                own[i],
                own[before],
                own[after],
                _row(east, turns[0], before, scratch[0]),
                _row(west, turns[1], after, scratch[1]),
                _row(north, turns[2], i, scratch[2]),
                _row(south, turns[3], i, scratch[3]),
            )
            # What is not yet in cache a few rows on, perhaps in the next piece: the target, the east and the north.
            coming, row = site, far + AHEAD
            if row >= first + count and number + 1 < len(pieces):
                coming, row = pieces[number + 1, 0], pieces[number + 1, 1] + row - first - count
            ahead = _ring(row - lattice.positions[coming, 0], length) * pitch
            next_out, next_east = out[coming], _plane(X, ghosts, lattice.neighbours[coming, 0])
            next_north = _plane(X, ghosts, lattice.neighbours[coming, 2])
            potentials, background = V[far], X0[i]
            for j in range(0, whole, WIDTH):
                for line in (2 * j, 2 * j + WIDTH):
                    prefetch(next_out, ahead + line)
                    prefetch(next_east, ahead + line)
                    prefetch(next_north, ahead + line)
                drop = b * (here - load(potentials, y + j, WIDTH))
                _update(rows, target, j + 1, drop, load(background, j, WIDTH), a, J, WIDTH)
            for j in range(whole, columns):
                _update(rows, target, j + 1, b * (here - load(potentials, y + j, 1)), load(background, j, 1), a, J, 1)
            _wrap(target)


@inline
def _turned_at(plane: Array, turn: Array, x: int, y: int) -> complex:
    first, second = (y, x) if turn[0] else (x, y)
    return _at(plane, -first if turn[1] else first, -second if turn[2] else second)


@kernel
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
        own, near, turns = X[first + site], lattice.neighbours[first + site], lattice.turns[first + site]
        for s in range(len(OFFSETS)):
            dx, dy = OFFSETS[s, 0], OFFSETS[s, 1]
            hop, row, column = 0j, _ring(dx, rows), _ring(dy, columns)
            for u in range(4):
                x, y = dx - STEPS[u, 0], dy - STEPS[u, 1]
                hop += _turned_at(_plane(X, ghosts, near[u]), turns[u], x, y) - _at(own, x, y)
            UY = lattice.U * complex(K[site, s, 0, 0] - K[site, s, 1, 0], K[site, s, 0, 1] + K[site, s, 1, 1])
            potential = V[around[site, CENTRE]] - V[around[site, s]]
            bracket = -lattice.J * hop + potential * (lattice.X0[row, column] + _at(own, dx, dy)) + UY
            slopes[site, REAL + s], slopes[site, IMAGINARY + s] = -bracket.imag, bracket.real
            if lattice.distinct[s]:
                target = out[first + site, row]
                target[0, column + 1] -= b * UY.imag
                target[1, column + 1] += b * UY.real
                _wrap(target)


@kernel
def read_near(X: Array, values: Array) -> None:
    """The short-range X, into the sites' rows of values."""
    for site in range(len(X)):
        for s in range(len(NEAR)):
            entry = _at(X[site], NEAR[s, 0], NEAR[s, 1])
            values[site, REAL + s], values[site, IMAGINARY + s] = entry.real, entry.imag
        values[site, IMAGINARY + CENTRE] = 0.0


@kernel
def fill_window(window: Array, rows: Array, potential: Array, V: Array) -> None:
    """Spread δV from the irreducible sites over these rows of the window."""
    columns = window.shape[1]
    for x in rows:
        for y in range(columns):
            V[x, y] = V[x, y + columns] = potential[window[x, y]]


@kernel
def touch(lattice: Geometry, pieces: Array, X: Array) -> None:
    """Write zeros, so that the pages come to lie in the memory domain of the rank that sweeps them."""
    for site, first, count in pieces:
        for far in range(first, first + count):
            X[site, _ring(far - lattice.positions[site, 0], X.shape[1])] = 0.0


def pad(planes: Array) -> None:
    """Renew the periodic copies of planes whose entries were set."""
    planes[..., 0], planes[..., -1] = planes[..., -2], planes[..., 1]
