"""What the compiled loops need to know of a cluster of one size, and the room in which they work."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..basics.arrays import Array
from ..compiler.lanes import aligned_zeros
from .operators import cluster_space
from .pairs import SLOT
from .program import ONE
from .program_loops import LANES
from .reference import Reference, reference_state
from .tiling import Tiling


class Linear(NamedTuple):
    """A sparse matrix of so many `rows`. Entry k has the row and the column `places`[k], which count lanes too."""

    rows: int
    places: Array
    weights: Array


def linear(matrix: Any, dtype: type) -> Linear:
    """The rows take turns, so that no sum has to wait for its last term."""
    matrix = sparse.csr_array(matrix)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    order = np.argsort(np.arange(matrix.nnz) - matrix.indptr[rows], kind="stable")
    places = LANES * np.column_stack([rows, matrix.indices])[order]
    return Linear(matrix.shape[0], places.astype(np.uint32), matrix.data[order].astype(dtype))


class Commutator(NamedTuple):
    """−i[H_c, ρ], in the terms of `ClusterSpace.commutators` and `ClusterSpace.interaction`.

    Row p of L has the entries from `starts`[p] on, in the columns `sources`. `entries` gives their values from the
    parts of the one-body matrix.
    """

    starts: Array
    sources: Array
    entries: Linear
    reversed: Array
    interaction: Array


class ClusterTables(NamedTuple):
    reference: Reference
    commutator: Commutator
    constraints: Linear
    assisted_hops: Linear


class Workspace(NamedTuple):
    """For the clusters that are being worked on. The last axis of each array is the lane."""

    values: Array  # of the reference's nodes, which begin with 1 and the lattice's a
    slopes: Array
    changes: Array
    one_body: Array  # [spin, i, j]: the parts of h + V
    gamma: Array
    entries: Array  # [spin, entry]: those of the commutator
    rho: Array  # [p, q]
    K: Array  # [i, j, place in a slot]


def _commutator(tiling: Tiling, is_complex: bool, dtype: type) -> Commutator:
    """Without the entries of those parts of h that are always zero."""
    space = cluster_space(tiling.size)
    is_joined = (tiling.directions >= 0).any(0)
    is_used = np.eye(tiling.size, dtype=bool) | (is_joined if is_complex else np.triu(is_joined))
    by_part = (space.commutators() * is_used[..., None, None]).reshape(-1, space.pairs, space.pairs)
    rows, sources = np.nonzero(by_part.any(0))
    return Commutator(
        starts=np.searchsorted(rows, np.arange(space.pairs + 1)).astype(np.uint32),
        sources=sources.astype(np.uint32),
        entries=linear(by_part[:, rows, sources].T, dtype),
        reversed=space.reversed.astype(np.uint32),
        interaction=space.interaction().astype(dtype),
    )


def _rounded(reference: Reference, dtype: type) -> Reference:
    nodes, _, corrections = reference
    terms = nodes.terms._replace(factors=nodes.terms.factors.astype(dtype))
    corrections = corrections._replace(factors=corrections.factors.astype(dtype))
    return reference._replace(nodes=nodes._replace(terms=terms), corrections=corrections)


def cluster_tables(tiling: Tiling, is_complex: bool, dtype: type) -> ClusterTables:
    """For these clusters, whose hopping `is_complex` under a flux or a field, and whose C has this `dtype`."""
    space = cluster_space(tiling.size)
    return ClusterTables(
        reference=_rounded(reference_state(tiling.size), dtype),
        commutator=_commutator(tiling, is_complex, dtype),
        constraints=linear(space.constraints(), dtype),
        assisted_hops=linear(space.assisted_hops(), dtype),
    )


def workspace(tables: ClusterTables, sites: int) -> Workspace:
    nodes = int(tables.reference.nodes.groups[-1, 2])
    pairs = len(tables.commutator.reversed)

    def room(*shape: int) -> Array:
        return aligned_zeros(*shape, LANES, dtype=tables.constraints.weights.dtype.type)

    work = Workspace(
        values=room(nodes),
        slopes=room(nodes),
        changes=room(nodes),
        one_body=room(2, sites, sites),
        gamma=room(),
        entries=room(2, len(tables.commutator.sources)),
        rho=room(pairs, pairs),
        K=room(sites, sites, SLOT),
    )
    work.values[ONE] = 1
    return work
