"""What the compiled loops need to know of a cluster of one size, and the room in which they work."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..basics.arrays import Array
from ..compiler.lanes import QUARTET as LANES
from ..compiler.lanes import aligned_zeros
from .operators import cluster_space
from .program import ONE
from .reference import Reference, reference_state
from .tiling import Tiling


class Linear(NamedTuple):
    """A sparse matrix whose row r has the entries from `starts`[r] on. The `columns` count lanes too."""

    starts: Array
    columns: Array
    weights: Array


def linear(matrix: Any) -> Linear:
    matrix = sparse.csr_array(matrix)
    return Linear(matrix.indptr.astype(np.uint32), LANES * matrix.indices.astype(np.uint32), matrix.data)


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
    F: Array  # [i, j, place in a slot]


def _commutator(tiling: Tiling, is_complex: bool) -> Commutator:
    """Without the entries of those parts of h that are always zero."""
    space = cluster_space(tiling.size)
    is_joined = (tiling.directions >= 0).any(0)
    is_used = np.eye(tiling.size, dtype=bool) | (is_joined if is_complex else np.triu(is_joined))
    by_part = (space.commutators() * is_used[..., None, None]).reshape(-1, space.pairs, space.pairs)
    rows, sources = np.nonzero(by_part.any(0))
    return Commutator(
        starts=np.searchsorted(rows, np.arange(space.pairs + 1)).astype(np.uint32),
        sources=sources.astype(np.uint32),
        entries=linear(by_part[:, rows, sources].T),
        reversed=space.reversed.astype(np.uint32),
        interaction=space.interaction(),
    )


def cluster_tables(tiling: Tiling, is_complex: bool) -> ClusterTables:
    """For these clusters, whose hopping `is_complex` under a flux or a field."""
    space = cluster_space(tiling.size)
    return ClusterTables(
        reference=reference_state(tiling.size),
        commutator=_commutator(tiling, is_complex),
        constraints=linear(space.constraints()),
        assisted_hops=linear(space.assisted_hops()),
    )


def workspace(tables: ClusterTables, sites: int) -> Workspace:
    nodes = len(tables.reference.nodes.functions)
    pairs = len(tables.commutator.reversed)
    work = Workspace(
        values=aligned_zeros(nodes, LANES),
        slopes=aligned_zeros(nodes, LANES),
        changes=aligned_zeros(nodes, LANES),
        one_body=aligned_zeros(2, sites, sites, LANES),
        gamma=aligned_zeros(LANES),
        entries=aligned_zeros(2, len(tables.commutator.sources), LANES),
        rho=aligned_zeros(pairs, pairs, LANES),
        F=aligned_zeros(sites, sites, 4, LANES),
    )
    work.values[ONE] = 1
    return work
