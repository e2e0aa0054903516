"""A set of sites with the planes that its stencil reads, and its rows divided among the ranks that share it."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from .cell import Cell
from .local import STEPS

# X[r, Δ] is driven by the neighbours' X[r + u, Δ − u], which have the same far end r + Δ. So the stencil takes a
# few values of the far end's x at a time, and goes through the sites in strips. What it reads then stays in cache.
BLOCK_BYTES = 32 * 1024
STRIP = 12


@dataclass(frozen=True, eq=False)
class Patch:
    """Planes are numbered: first the patch's own, then the `foreign` ones."""

    sites: Array  # the irreducible sites, rising
    foreign: Array  # the sites of other patches whose planes are needed, rising
    neighbours: Array  # (sites, 4): the plane from which that at r + u is read
    turns: Array  # (sites, 4, 3): whether it is read transposed, with x reversed, and with y reversed
    edges: Array  # (sites,): the step that leaves the site's strip, or 0
    interior: Array  # places in `sites` that need no foreign plane, in the order to sweep them
    boundary: Array


def neighbour_sites(cell: Cell, sites: Array) -> tuple[Array, Array]:
    """The irreducible site of each r + u, and the number of the operation that leads there; both (sites, 4)."""
    points = cell.point(cell.site_positions[sites][:, None] + STEPS)
    return cell.site_of[points], cell.operation_of[points]


def make_patch(cell: Cell, sites: Array) -> Patch:
    """Find the planes that the stencil reads for these irreducible sites, and the order in which to sweep them."""
    positions = cell.site_positions[sites]
    source, operation = neighbour_sites(cell, sites)
    foreign = np.setdiff1d(source, sites)
    plane_of = np.zeros(len(cell.sites), int)
    plane_of[np.concatenate([sites, foreign])] = np.arange(len(sites) + len(foreign))
    matrices = cell.operations[operation]
    transposes = matrices[..., :1, 0] == 0
    reverses = matrices.sum(-1) < 0
    turns = np.concatenate([transposes, reverses], axis=-1)
    waits = plane_of[source].max(1) >= len(sites)
    order = np.lexsort((positions[:, 1], positions[:, 0], positions[:, 1] // STRIP))
    edges = np.select([positions[:, 1] % STRIP == STRIP - 1, positions[:, 1] % STRIP == 0], [2, 3])
    return Patch(sites, foreign, plane_of[source], turns, edges, order[~waits[order]], order[waits[order]])


def share_of_rows(sites: Array, plane: tuple[int, int], rank: int, ranks: int, reverse: bool = False) -> Array:
    """One rank's even part of the rows of these sites, as pieces (site, first x of the far end, number of rows).

    Some ranks get one row more. With `reverse` they are the last ranks, which evens out two such divisions.
    """
    rows, columns = plane
    # Each block of rows goes through all the sites before the next begins.
    block_firsts = np.arange(0, rows, max(BLOCK_BYTES // (16 * columns), 1))
    block_lengths = np.diff(block_firsts, append=rows)
    piece_sites = np.tile(sites, len(block_firsts))
    firsts = np.repeat(block_firsts, len(sites))
    lengths = np.repeat(block_lengths, len(sites))

    each, extra = divmod(len(sites) * rows, ranks)
    counts = np.full(ranks, each)
    counts[:extra] += 1
    if reverse:
        counts = counts[::-1]
    own_start = counts[:rank].sum()
    own_end = own_start + counts[rank]

    # Put all the pieces end to end, and cut this rank's rows out of them.
    ends = np.cumsum(lengths)
    starts = ends - lengths
    cut_starts = np.maximum(starts, own_start)
    cut_ends = np.minimum(ends, own_end)
    pieces = np.column_stack([piece_sites, firsts + cut_starts - starts, cut_ends - cut_starts])
    return np.ascontiguousarray(pieces[cut_ends > cut_starts])
