"""One stage of the clusters of a driven lattice.

A cluster's state is ρ = ρ_ref(a) + C, where a are the lattice's X and d on its sites. With M = −i[H_c, ρ], and with
the values m = Tr(A M) of the operators A that measure a,

    dC/dt = M − (the derivative of ρ_ref in the direction m) − γ C.

The second term is just what keeps Tr(A C) = 0. So a stage adds the other two, measures Tr(A C), and takes that out.
The clusters lie in batches, as C[batch, p, q, lane].
"""

from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import QUARTET as LANES
from ..compiler.lanes import load, spread, store, zero
from .cluster_tables import ClusterTables, Commutator, Linear, Workspace
from .lattice_loops import Hamiltonian, Stage
from .pairs import IMAGINARY, REAL
from .program import differentiate, evaluate
from .reference import Reference

FIRST_INPUT = LANES  # the place of a among the reference's nodes
NEXT = np.uint64(1)  # unsigned, so that numba does not test an index for being negative


class Placement(NamedTuple):
    """Where some clusters lie on the lattice."""

    family: Array  # [cluster]
    state_rows: Array  # [cluster, i]: the rows of its sites in the table of X and d
    field_rows: Array  # [cluster, i]: and in that of the mean fields
    kinds: Array  # [cluster, i]: and in that of the hopping
    slots: Array  # [family, i, j]: the slot of X(i, j)
    ends: Array  # [family, i, direction]: the corner j at which a hop from i ends, or −1 if it leaves
    relaxation: float  # γ in units of Σ|h|²/J for a site, summed over the hops that leave


@inline
def _multiply(matrix: Linear, source: Array, origin: int, target: Array, first: int) -> None:
    """The product of the matrix and the `source` from `origin` on goes to the `target` from `first` on."""
    for row in range(np.uint64(len(matrix.starts) - 1)):
        total = zero(LANES)
        for entry in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + NEXT])):
            total = total + matrix.weights[entry] * load(source, origin + matrix.columns[entry], LANES)
        store(target, first + np.int64(row) * LANES, total)


@inline
def _read_lattice(where: Placement, cluster: int, state: Array, work: Workspace, lane: int) -> None:
    """Copy a cluster's a from the lattice."""
    sites = where.state_rows.shape[1]
    for i in range(sites):
        row = where.state_rows[cluster, i]
        for j in range(i, sites):
            slot = where.slots[where.family[cluster], i, j]
            for spin in range(2):
                first = 1 + spin * sites * sites
                work.values[first + j * sites + i, lane] = state[row, slot, IMAGINARY + spin]
                work.values[first + i * sites + j, lane] = state[row, slot, REAL + spin]
        work.values[1 + 2 * sites * sites + i, lane] = state[row, -1, 0]


@inline
def _read_hamiltonian(
    where: Placement, cluster: int, H: Hamiltonian, state: Array, fields: Array, work: Workspace, lane: int
) -> None:
    """Cut h + V to a cluster, and find its γ from the hops that are cut."""
    sites = where.state_rows.shape[1]
    leaving = 0.0
    for i in range(sites):
        for spin in range(2):
            hartree = H.U * state[where.state_rows[cluster, i], 0, 1 - spin]
            work.one_body[spin, i, i, lane] = fields[where.field_rows[cluster, i], spin] - hartree
        for direction in range(where.ends.shape[2]):
            h = H.hopping[where.kinds[cluster, i], direction]
            j = where.ends[where.family[cluster], i, direction]
            if j < 0:
                leaving += h.real * h.real + h.imag * h.imag
            elif i < j:
                for spin in range(2):
                    work.one_body[spin, i, j, lane] = h.real
                    work.one_body[spin, j, i, lane] = h.imag
    work.gamma[lane] = where.relaxation * leaving / (sites * H.J) if H.J else 0.0


@inline
def _add_outer_product(reference: Reference, up: Array, down: Array, sign: float, source: Array, target: Array) -> None:
    """target ← source + sign × G↑ ⊗ G↓, each G taken from its own array of nodes."""
    pairs = reference.gaussian.shape[1]
    for p in range(pairs):
        G_up = sign * load(up, reference.gaussian[0, p], LANES)
        for q in range(pairs):
            place = (p * pairs + q) * LANES
            G_down = load(down, reference.gaussian[1, q], LANES)
            store(target, place, load(source, place, LANES) + G_up * G_down)


@inline
def _add_corrections(reference: Reference, nodes: Array, sign: float, target: Array) -> None:
    """target ← target + sign × (Φ − Φ)."""
    for k in range(len(reference.places)):
        place = reference.places[k]
        store(target, place, load(target, place, LANES) + sign * load(nodes, reference.corrections[k], LANES))


@inline
def _commute(
    L: Commutator, work: Workspace, spin: int, U: float, own: int, other: int, own_stride: int, other_stride: int
) -> tuple[Any, Any]:
    """One spin's part of M, for its `own` pair and for two successive pairs of the other spin from `other` on."""
    origin = other * other_stride
    place = origin + L.reversed[own] * own_stride
    first = (U * L.interaction[own, other]) * load(work.rho, place, LANES)
    second = (U * L.interaction[own, other + 1]) * load(work.rho, place + other_stride, LANES)
    for entry in range(np.uint64(L.starts[own]), np.uint64(L.starts[own + 1])):
        factor = load(work.entries, (spin * len(L.sources) + np.int64(entry)) * LANES, LANES)
        place = origin + L.sources[entry] * own_stride
        first = first + factor * load(work.rho, place, LANES)
        second = second + factor * load(work.rho, place + other_stride, LANES)
    return first, second


@inline
def _update(C: Array, out: Array, place: int, kept: Any, stage: Stage, M: Any) -> None:
    older = load(out, place, LANES)
    store(out, place, kept * load(C, place, LANES) - stage.a * older + stage.b * M)


@inline
def _advance(L: Commutator, work: Workspace, U: float, stage: Stage, C: Array, out: Array) -> None:
    """out ← C + a (C − out) + b (M − γC), in blocks of two p by two q."""
    pairs = len(L.reversed)
    row = pairs * LANES
    kept = spread(1 + stage.a, LANES) - stage.b * load(work.gamma, 0, LANES)
    for p in range(0, pairs, 2):
        for q in range(0, pairs, 2):
            up_00, up_01 = _commute(L, work, 0, U, p, q, row, LANES)
            up_10, up_11 = _commute(L, work, 0, U, p + 1, q, row, LANES)
            down_00, down_10 = _commute(L, work, 1, U, q, p, LANES, row)
            down_01, down_11 = _commute(L, work, 1, U, q + 1, p, LANES, row)
            place = p * row + q * LANES
            _update(C, out, place, kept, stage, up_00 + down_00)
            _update(C, out, place + LANES, kept, stage, up_01 + down_01)
            _update(C, out, place + row, kept, stage, up_10 + down_10)
            _update(C, out, place + row + LANES, kept, stage, up_11 + down_11)


@inline
def _write_K(where: Placement, cluster: int, state: Array, work: Workspace, lane: int, K: Array) -> None:
    """K_ij = F_ij − n_iσ̄ X_ij."""
    sites = where.state_rows.shape[1]
    for i in range(sites):
        row = where.state_rows[cluster, i]
        for j in range(sites):
            slot = where.slots[where.family[cluster], i, j]
            for part in range(4):
                n_other = state[row, 0, 1 - part % 2]
                K[cluster, i, j, part] = work.F[i, j, part, lane] - n_other * state[row, slot, part]


@compiled
def advance_clusters(
    tables: ClusterTables,
    where: Placement,
    H: Hamiltonian,
    stage: Stage,
    state: Array,
    fields: Array,
    now: Array,
    out: Array,
    K: Array,
    work: Workspace,
) -> None:
    """Write the next stage of C to `out`, and the present K [cluster, i, j, place in a slot]."""
    reference = tables.reference
    clusters = len(where.family)
    for batch in range(len(now)):
        C, new_C = now[batch], out[batch]
        for lane in range(LANES):
            cluster = min(batch * LANES + lane, clusters - 1)  # the last batch is filled up with its last cluster
            _read_lattice(where, cluster, state, work, lane)
            _read_hamiltonian(where, cluster, H, state, fields, work, lane)

        # ρ = C + ρ_ref(a), and its K.
        evaluate(reference.nodes, work.values, work.slopes)
        _add_outer_product(reference, work.values, work.values, 1.0, C, work.rho)
        _add_corrections(reference, work.values, 1.0, work.rho)
        _multiply(tables.assisted_hops, work.rho, 0, work.F, 0)
        for lane in range(min(LANES, clusters - batch * LANES)):
            _write_K(where, batch * LANES + lane, state, work, lane, K)

        # The terms M − γC.
        for spin in range(2):
            _multiply(tables.commutator.entries, work.one_body[spin], 0, work.entries[spin], 0)
        _advance(tables.commutator, work, H.U, stage, C, new_C)

        # Take out the derivative of ρ_ref, which by the product rule has two Gaussian terms.
        _multiply(tables.constraints, new_C, 0, work.changes, FIRST_INPUT)
        differentiate(reference.nodes, work.values, work.slopes, work.changes)
        _add_outer_product(reference, work.changes, work.values, -1.0, new_C, new_C)
        _add_outer_product(reference, work.values, work.changes, -1.0, new_C, new_C)
        _add_corrections(reference, work.changes, -1.0, new_C)


@compiled
def subtract_reference(tables: ClusterTables, states: Array, work: Workspace) -> None:
    """Turn whole states ρ into their C, with the ρ_ref of their own values."""
    reference = tables.reference
    for batch in range(len(states)):
        rho = states[batch]
        _multiply(tables.constraints, rho, 0, work.values, FIRST_INPUT)
        evaluate(reference.nodes, work.values, work.slopes)
        _add_outer_product(reference, work.values, work.values, -1.0, rho, rho)
        _add_corrections(reference, work.values, -1.0, rho)


@compiled
def measure(table: Linear, states: Array, values: Array) -> None:
    """The `values` [batch, operator, lane] of a table of operators."""
    for batch in range(len(states)):
        _multiply(table, states[batch], 0, values[batch], 0)
