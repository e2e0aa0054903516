"""The step of a driven plaquette on one core, beside NumPy's and beside what the core can do at best."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...basics.arrays import Array
from ...basics.report import in_bytes
from ...compiler.decorators import compiled
from ...compiler.lanes import WIDTH, load, store
from ...driven.cluster_tables import ClusterTables
from ...driven.lattice_loops import Hamiltonian, Stage
from ...evolution.driven.clusters import DrivenClusters
from ...evolution.driven.loop import started_system
from ...lattice.runge_kutta import B
from ...parallel.node import node_of
from ...parallel.world import SELF
from ...planning.run_time import STREAMS
from ...values.drive import DriveConfig
from .numpy_clusters import NumpyClusters, Surroundings
from .step_timing import TRIAD_TRAFFIC, timed, triad_seconds

REPEATS = 9
TWIN_CLUSTERS = (16, 64, 256)  # NumPy gets its best of these numbers of clusters at once
CHAINS, ROUNDS = 12, 2_000_000  # so many independent sums keep a core's units busy
SHORT_STAGE = Stage(a=0.0, b=1e-3)


@compiled
def _multiply_and_add(numbers: Array, rounds: int) -> None:
    """CHAINS vectors of multiply-adds in each round, all in registers."""
    x = load(numbers, 0, WIDTH)
    a, b, c, d, e, f = x + 1, x + 2, x + 3, x + 4, x + 5, x + 6
    g, h, i, j, k, m = x + 7, x + 8, x + 9, x + 10, x + 11, x + 12
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    store(numbers, WIDTH, a + b + c + d + e + f + g + h + i + j + k + m)


def multiply_adds(tables: ClusterTables) -> int:
    """Those of one cluster in a stage, without the few roots and logarithms. A lone product counts as one."""
    reference, commutator = tables.reference, tables.commutator
    pairs = len(commutator.reversed)
    terms = len(reference.nodes.terms.factors) + len(reference.corrections.factors)
    of_its_value, of_its_change = 2 * terms + pairs**2, 3 * terms + 2 * pairs**2
    of_the_reference = of_its_value + of_its_change
    of_the_commutator = 2 * len(commutator.entries.weights) + 2 * pairs * (len(commutator.sources) + pairs)
    measurements = len(tables.constraints.weights) + len(tables.assisted_hops.weights)
    runge_kutta = 3 * pairs**2
    return of_the_reference + of_the_commutator + measurements + runge_kutta


def surroundings(clusters: DrivenClusters, H: Hamiltonian, stage: Stage, batches: int) -> Surroundings:
    """Advance the first batches one by one, and note what the compiled loop has read for each."""
    work = clusters.work
    inputs = slice(1, 1 + clusters.tables.constraints.rows)
    noted = []
    for batch in range(batches):
        clusters.advance(H, stage, batch, batch + 1)
        noted.append((work.values[inputs].copy(), work.one_body.copy(), work.gamma.copy()))
    return Surroundings(*(np.concatenate(arrays, axis=-1) for arrays in zip(*noted, strict=True)))


def side_by_side(batches: Array) -> Array:
    """From C [batch, p, q, lane] to C [p q, cluster]."""
    return np.moveaxis(batches, 0, 2).reshape(batches.shape[1] ** 2, -1)


def time_plaquettes(config: DriveConfig) -> dict[str, Any]:
    """The seconds of a step for one plaquette. Ours and NumPy's take turns, so that both meet the same load."""
    system = started_system(config, node_of(SELF)).system
    system.take_step()
    clusters, H = system.layers[0], system.protocol.hamiltonian(system.time)
    system.sites.find_mean_fields(H, system.protocol.potentials(system.time))
    dtype = clusters.now.dtype
    twin = NumpyClusters(clusters.tiling.size, dtype.type)

    stages: dict[int, Callable[[], object]] = {}
    stages[len(clusters.own)] = partial(clusters.advance, H, SHORT_STAGE, 0, clusters.batches)
    for count in TWIN_CLUSTERS:
        given = surroundings(clusters, H, SHORT_STAGE, count // WIDTH)
        stages[count] = partial(twin.stage, side_by_side(clusters.now[: count // WIDTH]), given, H.U, SHORT_STAGE.b)
    with threadpool_limits(1):
        times = [[timed(SELF, stage) / count for count, stage in stages.items()] for _ in range(REPEATS)]
    ours, *twins = len(B) * np.median(times, axis=0)

    numbers = np.full(2 * WIDTH, 0.5, dtype)
    arithmetic = min(timed(SELF, partial(_multiply_and_add, numbers, ROUNDS)) for _ in range(REPEATS))
    return {
        "step_seconds": float(ours),
        "numpy_seconds": float(min(twins)),
        "multiply_adds": len(B) * multiply_adds(clusters.tables),
        "bytes": len(B) * STREAMS * clusters.now[0, ..., 0].nbytes,
        "peak_multiply_adds": CHAINS * WIDTH * ROUNDS / arithmetic,
        "bandwidth": TRIAD_TRAFFIC / triad_seconds(SELF),
    }


def describe_plaquettes(figures: dict[str, Any]) -> dict[str, str]:
    seconds, peak, bandwidth = figures["step_seconds"], figures["peak_multiply_adds"], figures["bandwidth"]
    operations, traffic, twin = figures["multiply_adds"], figures["bytes"], figures["numpy_seconds"]
    return {
        "a step": f"{seconds * 1e6:.0f} µs for {len(B)} stages",
        "batched NumPy": f"{twin * 1e6:.0f} µs, {twin / seconds:.1f} times as long",
        "arithmetic": f"{operations / 1e6:.2f} million multiply-adds, at {operations / seconds / peak:.0%} "
        f"of the core's {peak / 1e9:.0f} billion a second",
        "memory": f"{in_bytes(traffic)}, at {traffic / seconds / bandwidth:.0%} of the triad's {in_bytes(bandwidth)}/s",
    }
