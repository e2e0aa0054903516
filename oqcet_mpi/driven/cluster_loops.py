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
from ..compiler.lanes import FLUSH_TO_ZERO, TILE, load, prefetch, set_underflow, store
from .cluster_tables import ClusterTables, Commutator, Linear, Workspace
from .lattice_loops import AHEAD, Hamiltonian, Stage
from .pairs import IMAGINARY, REAL, SLOT
from .program_loops import LANES, add_changes, add_terms, clear, differentiate, evaluate
from .reference import Reference

STRIP = 6  # pairs, which is all that a bond has
FIRST_INPUT = 1  # the place of a among the reference's nodes


class Placement(NamedTuple):
    """Where some clusters lie on the lattice."""

    family: Array  # [cluster]
    state_rows: Array  # [cluster, i]: the rows of its sites in the table of X and d
    field_rows: Array  # [cluster, i]: and in that of the mean fields
    kinds: Array  # [cluster, i]: and in that of the hopping
    K_places: Array  # [cluster]: where its K [i, j, place in a slot] begins in the table of K
    slots: Array  # [family, i, j]: the slot of X(i, j)
    ends: Array  # [family, i, direction]: the corner j at which a hop from i ends, or −1 if it leaves
    relaxation: float  # γ in units of Σ|h|²/J for a site, summed over the hops that leave


@inline
def _multiply(matrix: Linear, source: Array, target: Array, first: int) -> None:
    """The product of the matrix and the `source` goes to the `target`, from its vector `first` on."""
    clear(target, first, first + matrix.rows)
    for entry in range(len(matrix.weights)):
        place = first * LANES + matrix.places.flat[2 * entry]
        term = matrix.weights[entry] * load(source, matrix.places.flat[2 * entry + 1], LANES)
        store(target, place, load(target, place, LANES) + term)


@inline
def _read_lattice(where: Placement, cluster: int, state: Array, work: Workspace, lane: int) -> None:
    """Copy a cluster's a from the lattice."""
    sites = where.state_rows.shape[1]
    length = state.shape[1] * SLOT
    for i in range(sites):
        row = where.state_rows[cluster, i]
        for j in range(i, sites):
            slot = where.slots[where.family[cluster], i, j]
            prefetch(state, (row + AHEAD) * length + slot * SLOT)
            for spin in range(2):
                first = 1 + spin * sites * sites
                work.values[first + j * sites + i, lane] = state[row, slot, IMAGINARY + spin]
                work.values[first + i * sites + j, lane] = state[row, slot, REAL + spin]
        work.values[1 + 2 * sites * sites + i, lane] = state[row, -1, 0]
        prefetch(state, (row + AHEAD + 1) * length - SLOT)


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
def _add_gaussian(reference: Reference, values: Array, rho: Array) -> None:
    """Add G↑ ⊗ G↓."""
    pairs = reference.gaussian.shape[1]
    for p in range(pairs):
        G_up = load(values, reference.gaussian[0, p], LANES)
        for q in range(pairs):
            place = (p * pairs + q) * LANES
            G_down = load(values, reference.gaussian[1, q], LANES)
            store(rho, place, load(rho, place, LANES) + G_up * G_down)


@inline
def _add_change_of_gaussian(reference: Reference, values: Array, changes: Array, rho: Array) -> None:
    """Add δG↑ ⊗ G↓ + G↑ ⊗ δG↓."""
    pairs = reference.gaussian.shape[1]
    for p in range(pairs):
        up = reference.gaussian[0, p]
        G_up, change_up = load(values, up, LANES), load(changes, up, LANES)
        for q in range(pairs):
            place = (p * pairs + q) * LANES
            down = reference.gaussian[1, q]
            change = change_up * load(values, down, LANES) + G_up * load(changes, down, LANES)
            store(rho, place, load(rho, place, LANES) + change)


@inline
def _begin_stage(stage: Stage, C: Array, work: Workspace, out: Array) -> None:
    """out ← C + a (C − out) − b γC, and ρ ← C."""
    kept = (1 + stage.a) - stage.b * load(work.gamma, 0, LANES)
    for place in range(0, C.size, LANES):
        own = load(C, place, LANES)
        store(work.rho, place, own)
        store(out, place, kept * own - stage.a * load(out, place, LANES))


@inline
def _add_to_strip(sums: Any, factors: Any, rho: Array, place: int, stride: int) -> Any:
    """STRIP sums, each of which gains its factor times an element of ρ. They stay in registers."""
    return (
        sums[0] + factors[0] * load(rho, place, LANES),
        sums[1] + factors[1] * load(rho, place + stride, LANES),
        sums[2] + factors[2] * load(rho, place + 2 * stride, LANES),
        sums[3] + factors[3] * load(rho, place + 3 * stride, LANES),
        sums[4] + factors[4] * load(rho, place + 4 * stride, LANES),
        sums[5] + factors[5] * load(rho, place + 5 * stride, LANES),
    )


@inline
def _for_a_strip(value: Any) -> Any:
    return value, value, value, value, value, value


@inline
def _interaction(L: Commutator, work: Workspace, U: float, own: int, first: int, place: int, stride: int) -> Any:
    """U W[own, other] ρ[own reversed, other], for the strip of other pairs from `first` on. Its ρ begins at `place`."""
    W = L.interaction[own, first:]
    nothing = _for_a_strip(0 * load(work.gamma, 0, LANES))
    M = _add_to_strip(nothing, (W[0], W[1], W[2], W[3], W[4], W[5]), work.rho, place, stride)
    return U * M[0], U * M[1], U * M[2], U * M[3], U * M[4], U * M[5]


@inline
def _ask_for_next_batch(batch: Array, place: int) -> None:
    """Have a strip of the batch that follows this one fetched from memory."""
    for line in range(0, STRIP * LANES, TILE):
        prefetch(batch, batch.size + place * LANES + line)


@inline
def _add_commutator(L: Commutator, work: Workspace, spin: int, U: float, b: float, out: Array, batch: Array) -> None:
    """out ← out + b × one spin's part of M, which acts on that spin's `own` pair and leaves the other's alone.

    This needs nothing from memory, so what follows `batch` can arrive meanwhile.
    """
    pairs = len(L.reversed)
    own_stride, stride = (pairs * LANES, LANES) if spin == 0 else (LANES, pairs * LANES)
    for done in range(0, pairs, STRIP):
        first = min(done, pairs - STRIP)  # the last strip may overlap the one before
        origin = first * stride
        for own in range(pairs):
            _ask_for_next_batch(batch, first * pairs + own * STRIP)
            M = _interaction(L, work, U, own, first, origin + L.reversed[own] * own_stride, stride)
            for entry in range(np.uint64(L.starts[own]), np.uint64(L.starts[own + 1])):
                factor = load(work.entries, (spin * len(L.sources) + np.int64(entry)) * LANES, LANES)
                M = _add_to_strip(M, _for_a_strip(factor), work.rho, origin + L.sources[entry] * own_stride, stride)
            for k in range(STRIP):
                if first + k >= done:
                    place = origin + own * own_stride + k * stride
                    store(out, place, load(out, place, LANES) + b * M[k])


@inline
def _write_lanes(where: Placement, batch: int, values: Array, K: Array) -> None:
    """From `values` [number, lane] to the table of K."""
    first = batch * LANES
    for lane in range(min(LANES, len(where.family) - first)):
        place = np.uint64(where.K_places[first + lane])
        for number in range(np.uint64(values.size // LANES)):
            K[place + number] = values.flat[np.int64(number) * LANES + lane]


@compiled
def advance_clusters(
    tables: ClusterTables,
    where: Placement,
    H: Hamiltonian,
    stage: Stage,
    batches: tuple[int, int],
    state: Array,
    fields: Array,
    now: Array,
    out: Array,
    K: Array,
    work: Workspace,
) -> None:
    """For this range of `batches`, write the next stage of C to `out`, and the present K to its table."""
    underflow = set_underflow(FLUSH_TO_ZERO)  # far from a cloud, products of densities are too small for a single
    reference = tables.reference
    corrections = len(reference.corrections.factors)
    for batch in range(*batches):
        C, new_C = now[batch], out[batch]
        for lane in range(LANES):
            cluster = min(batch * LANES + lane, len(where.family) - 1)  # the last cluster fills up the last batch
            _read_lattice(where, cluster, state, work, lane)
            _read_hamiltonian(where, cluster, H, state, fields, work, lane)
        _begin_stage(stage, C, work, new_C)

        # ρ = C + ρ_ref(a). In K = F − nX, the Gaussian part's F is just nX, so K is measured without it.
        evaluate(reference.nodes, work.values, work.slopes)
        add_terms(reference.corrections, 0, corrections, work.values, work.rho)
        _multiply(tables.assisted_hops, work.rho, work.K, 0)
        _write_lanes(where, batch, work.K, K)
        _add_gaussian(reference, work.values, work.rho)

        # M = −i[H_c, ρ].
        for spin in range(2):
            _multiply(tables.commutator.entries, work.one_body[spin], work.entries[spin], 0)
        _add_commutator(tables.commutator, work, 1, H.U, stage.b, new_C, C)
        _add_commutator(tables.commutator, work, 0, H.U, stage.b, new_C, new_C)

        # Add the derivative of ρ_ref in the direction −Tr(A C).
        _multiply(tables.constraints, new_C, work.changes, FIRST_INPUT)
        for place in range(FIRST_INPUT * LANES, (FIRST_INPUT + tables.constraints.rows) * LANES, LANES):
            store(work.changes, place, -1 * load(work.changes, place, LANES))
        differentiate(reference.nodes, work.values, work.slopes, work.changes)
        _add_change_of_gaussian(reference, work.values, work.changes, new_C)
        add_changes(reference.corrections, 0, corrections, work.values, work.changes, new_C)
    set_underflow(underflow)


@compiled
def subtract_reference(tables: ClusterTables, states: Array, work: Workspace) -> None:
    """Turn whole states ρ into their C, with the ρ_ref of their own values."""
    reference = tables.reference
    for batch in range(len(states)):
        rho = states[batch]
        _multiply(tables.constraints, rho, work.values, FIRST_INPUT)
        evaluate(reference.nodes, work.values, work.slopes)
        clear(work.rho, 0, work.rho.size // LANES)
        _add_gaussian(reference, work.values, work.rho)
        add_terms(reference.corrections, 0, len(reference.corrections.factors), work.values, work.rho)
        for place in range(0, rho.size, LANES):
            store(rho, place, load(rho, place, LANES) - load(work.rho, place, LANES))


@compiled
def measure(table: Linear, where: Placement, states: Array, K: Array, work: Workspace) -> None:
    """Put the values of a table of operators, which has as many as K, in the place of K."""
    for batch in range(len(states)):
        _multiply(table, states[batch], work.K, 0)
        _write_lanes(where, batch, work.K, K)
