"""The lattice equations for δX = X − X0, d and ⟨n n⟩, fused with the update of a Runge-Kutta stage.

A plane δX[r, ·] has the shape (Nx, 2, Ny + 2): for each Δx a real and an imaginary row, each with a periodic
copy at either end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inline, kernel
from .lanes import flush, load, prefetch, store
from .local import CENTRE, DOUBLE, IMAGINARY, OFFSETS, OPPOSITE, REAL, SAME, STEP_OFFSETS, STEPS

# Far from a local probe δX is astronomically small. Flushing it keeps denormal numbers, which are slow, away.
NEGLIGIBLE = 1e-100
AHEAD = 768  # entries; how far ahead of the sweep memory is asked for


class Geometry(NamedTuple):
    J: float
    U: float
    X0: Array  # (Nx, Ny)
    neighbours: Array  # (sites, 4)
    positions: Array  # (sites, 2), within the window of the potential
    distinct: Array  # (9,): false where a short side makes this offset repeat an earlier one
    with_nn: bool


@inline
def _plane(own: Array, ghosts: Array, number: int) -> Array:
    return own[number] if number < len(own) else ghosts[number - len(own)]


@inline
def _at(plane: Array, x: int, y: int) -> complex:
    row, column = x % plane.shape[0], y % (plane.shape[2] - 2) + 1
    return complex(plane[row, 0, column], plane[row, 1, column])


@inline
def _background(lattice: Geometry, x: int, y: int) -> float:
    return lattice.X0[x % lattice.X0.shape[0], y % lattice.X0.shape[1]]


@inline
def _wrap(plane: Array, row: int) -> None:
    for part in range(2):
        plane[row, part, 0] = plane[row, part, -2]
        plane[row, part, -1] = plane[row, part, 1]


@inline
def _hop(planes: tuple[Array, ...], k: int, before: int, after: int, lanes: int) -> Any:
    """Σ_u X[r+u, Δ−u] − X[r, Δ−u] from entry k on. The rows at Δx ∓ 1 lie `before` and `after` entries away."""
    own, east, west, north, south = planes
    from_east = load(east, k + before, lanes) - load(own, k + before, lanes)
    from_west = load(west, k + after, lanes) - load(own, k + after, lanes)
    from_north = load(north, k - 1, lanes) - load(own, k - 1, lanes)
    from_south = load(south, k + 1, lanes) - load(own, k + 1, lanes)
    return (from_east + from_west) + (from_north + from_south)


@inline
def _update(
    planes: tuple[Array, ...],
    out: Array,
    k: int,
    before: int,
    after: int,
    V: Any,
    X0: Any,
    a: float,
    J: float,
    lanes: int,
) -> None:
    """Advance `lanes` real entries from k on, and their imaginary parts. J and V = V_r − V_r' carry the step."""
    m = k + out.shape[2]
    real, imaginary = load(planes[0], k, lanes), load(planes[0], m, lanes)
    to_real = J * _hop(planes, m, before, after, lanes) - V * imaginary
    to_imaginary = V * (X0 + real) - J * _hop(planes, k, before, after, lanes)
    store(out, k, flush(real + a * (real - load(out, k, lanes)) + to_real, NEGLIGIBLE))
    store(out, m, flush(imaginary + a * (imaginary - load(out, m, lanes)) + to_imaginary, NEGLIGIBLE))


@kernel
def _sweep(
    lattice: Geometry, planes: tuple[Array, ...], out: Array, V: Array, x: int, y: int, a: float, b: float
) -> None:
    """The Hartree-Fock terms over a whole plane. `planes` are the site's own and those at r + u."""
    X0, here, J = lattice.X0, V[x, y], b * lattice.J
    rows, columns = X0.shape
    pitch, whole = 2 * (columns + 2), columns - columns % 4
    for i in range(rows):
        before, after = -pitch if i else (rows - 1) * pitch, pitch if i + 1 < rows else -i * pitch
        first, far, near = i * pitch + 1, (x + i if x + i < rows else x + i - rows) * 2 * columns + y, i * columns
        for j in range(0, whole, 4):
            for plane in (out, planes[1], planes[2], planes[3], planes[4]):
                prefetch(plane, first + AHEAD + 2 * j)
            potential = b * (here - load(V, far + j, 4))
            _update(planes, out, first + j, before, after, potential, load(X0, near + j, 4), a, J, 4)
        for j in range(whole, columns):
            potential = b * (here - load(V, far + j, 1))
            _update(planes, out, first + j, before, after, potential, load(X0, near + j, 1), a, J, 1)
        _wrap(out, i)


@kernel
def _short_range(
    lattice: Geometry, planes: tuple[Array, ...], out: Array, V: Array, x: int, y: int, K: Array, b: float, slope: Array
) -> None:
    """Add i U Y to the plane, and write the time derivatives of the site's short-range X."""
    own, (rows, columns) = planes[0], lattice.X0.shape
    for s in range(len(OFFSETS)):
        dx, dy = OFFSETS[s, 0], OFFSETS[s, 1]
        hop = 0j
        for u in range(4):
            hop += _at(planes[u + 1], dx - STEPS[u, 0], dy - STEPS[u, 1]) - _at(own, dx - STEPS[u, 0], dy - STEPS[u, 1])
        X = _background(lattice, dx, dy) + _at(own, dx, dy)
        UY = lattice.U * complex(K[s, 0, 0] - K[s, 1, 0], K[s, 0, 1] + K[s, 1, 1])
        bracket = -lattice.J * hop + (V[x, y] - V[(x + dx) % rows, (y + dy) % columns]) * X + UY
        slope[REAL + s], slope[IMAGINARY + s] = -bracket.imag, bracket.real
        if lattice.distinct[s]:
            out[dx % rows, 0, dy % columns + 1] -= b * UY.imag
            out[dx % rows, 1, dy % columns + 1] += b * UY.real
            _wrap(out, dx % rows)


@kernel
def _two_particle(lattice: Geometry, own: Array, n: Array, x: int, y: int, K: Array, slope: Array) -> None:
    """The time derivatives of d and of the site's halves of ⟨n n⟩. `n` is δn over the window."""
    (rows, columns), J, n0 = lattice.X0.shape, lattice.J, lattice.X0[0, 0]
    slope[DOUBLE] = 0.0
    for u in range(4):
        ux, uy = STEPS[u, 0], STEPS[u, 1]
        bond = _background(lattice, ux, uy) + _at(own, ux, uy)
        imaginary_F = K[STEP_OFFSETS[u], 0, 1] + (n0 + n[x, y]) * bond.imag
        slope[DOUBLE] -= 4 * J * imaginary_F
        if not lattice.with_nn:
            continue
        P, Q, joins = 0.0, 0.0, 0
        for v in range(4):
            vx, vy = STEPS[v, 0], STEPS[v, 1]
            if (ux - vx) % rows == 0 and (uy - vy) % columns == 0:
                joins += 1
            elif vx % rows or vy % columns:
                # P: from this site's other neighbours. Q: from the other neighbours of the far end, at u − v.
                P -= 2 * J * (n0 + n[(x + ux) % rows, (y + uy) % columns]) * _at(own, vx, vy).imag
                far = _background(lattice, ux - vx, uy - vy) + _at(own, ux - vx, uy - vy)
                Q -= 2 * J * (far.conjugate() * bond).imag
        slope[SAME + u] = P + Q
        slope[OPPOSITE + u] = P + 2 * J * joins * imaginary_F


@kernel
def advance_sites(
    lattice: Geometry,
    sites: Array,
    X: Array,
    ghosts: Array,
    out: Array,
    V: Array,
    n: Array,
    K: Array,
    a: float,
    b: float,
    slopes: Array,
) -> None:
    """out ← δX + a (δX − out) + b dX/dt on these sites, and their rows of time derivatives into `slopes`.

    V and n hold δV and δn over the window: shape (Nx, 2 Ny), periodic. K is as `Tiling.closure` gives it.
    """
    for site in sites:
        near = lattice.neighbours[site]
        east, west = _plane(X, ghosts, near[0]), _plane(X, ghosts, near[1])
        planes = (X[site], east, west, _plane(X, ghosts, near[2]), _plane(X, ghosts, near[3]))
        x, y = lattice.positions[site, 0], lattice.positions[site, 1]
        _sweep(lattice, planes, out[site], V, x, y, a, b)
        _short_range(lattice, planes, out[site], V, x, y, K[site], b, slopes[site])
        _two_particle(lattice, X[site], n, x, y, K[site], slopes[site])


@kernel
def advance_pairs(pairs: Array, out: Array, slopes: Array, a: float, b: float) -> None:
    """The same update for the two-particle quantities."""
    for site in range(len(pairs)):
        for k in range(pairs.shape[1]):
            out[site, k] = pairs[site, k] + a * (pairs[site, k] - out[site, k]) + b * slopes[site, DOUBLE + k]


@kernel
def read_values(X: Array, pairs: Array, values: Array) -> None:
    """The sites' rows of short-range values."""
    for site in range(len(X)):
        for s in range(len(OFFSETS)):
            entry = _at(X[site], OFFSETS[s, 0], OFFSETS[s, 1])
            values[site, REAL + s], values[site, IMAGINARY + s] = entry.real, entry.imag
        values[site, IMAGINARY + CENTRE] = 0.0
        for k in range(pairs.shape[1]):
            values[site, DOUBLE + k] = pairs[site, k]


@kernel
def fill_window(site_of: Array, density: Array, pulse: Array, U: float, field: float, n: Array, V: Array) -> None:
    """Spread δn and δV = φ + U δn from the irreducible sites over the window."""
    columns = site_of.shape[1]
    for x in range(site_of.shape[0]):
        for y in range(columns):
            site = site_of[x, y]
            n[x, y] = density[site]
            V[x, y] = V[x, y + columns] = field * pulse[site] + U * density[site]


@kernel
def make_images(images: Array, X: Array, ghosts: Array) -> None:
    """Fill ghost planes with δX[g r, g Δ], for the rows of `Patch.own_images` or `foreign_images`."""
    rows, columns = X.shape[1], X.shape[3] - 2
    for image in images:
        target, source = ghosts[image[0] - len(X)], _plane(X, ghosts, image[1])
        swap, flip_x, flip_y = image[2] == 0, image[2] + image[3] < 0, image[4] + image[5] < 0
        for i in range(rows):
            for part in range(2):
                row = target[i, part]
                if swap:
                    column = (columns - i if flip_y and i else i) + 1
                    for j in range(columns):
                        row[j + 1] = source[rows - j if flip_x and j else j, part, column]
                else:
                    # The periodic copy at the end of a row serves as Δy = 0 of the reversed row.
                    origin = source[rows - i if flip_x and i else i, part]
                    if flip_y:
                        for j in range(columns):
                            row[np.uint64(j + 1)] = origin[np.uint64(columns + 1 - j)]
                    else:
                        for j in range(columns + 2):
                            row[j] = origin[j]
            _wrap(target, i)


def pad(planes: Array) -> None:
    """Renew the periodic copies of planes whose entries were set."""
    planes[..., 0], planes[..., -1] = planes[..., -2], planes[..., 1]
