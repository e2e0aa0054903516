"""The time of a run in real time: its work, and what the real decomposition adds to that on many nodes.

Both engines run at the speed of memory, and gain nothing from the caches.
"""

import math
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.lanes import BATCH
from ..evolution.chain_engine import GATHERED_BYTES, ChainEngine
from ..evolution.integrators import STAGES
from ..evolution.layout import Layout, make_layout
from ..evolution.problem import Problem
from ..evolution.stencil_engine import plane_bytes
from ..lattice.patch import make_patch, share_of_rows
from ..parallel.exchange import Routes
from .machines import CORE_BANDWIDTH, Machine
from .run_memory import least_sites

STREAMS = 3  # a stage reads one copy of the state, and reads and writes the other
# Seconds of a stage on one core, by the parts that `oqcet bench step chains overhead` prints.
CHAIN_SECONDS = 1.1e-10  # for a byte of the chains and their moments
SITE_SECONDS = {"stencil": 3e-7, "chains": 8e-7}  # for a site's reductions, and its share of the transforms
EMPTY_STAGE = 35e-6
RHO_SECONDS = 5e-9  # for a number of a ρ
RHO_ENTRIES = {"none": 0, "2x1": 36, "2x2": 4900}
LINDBLAD_FACTOR = 3  # how much longer that bath takes than the linear one, by `oqcet bench clusters`
BARRIERS = (3, 6)  # in a stage, on one node and on several


def cluster_seconds(problem: Problem) -> float:
    """A model of the time of one cluster in a stage."""
    entries = RHO_ENTRIES.get(problem.clusters.shape, RHO_ENTRIES["2x2"])
    return RHO_SECONDS * entries * (LINDBLAD_FACTOR if problem.clusters.bath == "lindblad" else 1)


def _streaming_seconds(plane_bytes: float, bandwidth: float) -> float:
    """For the stencil on so many bytes of X, on a core that has this `bandwidth` of memory."""
    return STREAMS * plane_bytes / bandwidth


def stage_work(problem: Problem) -> float:
    """The seconds of a stage on one core. It needs no layout, and so costs nothing to find."""
    sites = least_sites(problem)
    clusters = 2 * sites if problem.clusters.shape == "2x1" else sites  # a site has two bonds or one plaquette
    if problem.time.engine == "stencil":
        far_field = _streaming_seconds(sites * plane_bytes(problem), CORE_BANDWIDTH)
    else:
        far_field = CHAIN_SECONDS * ChainEngine.least_bytes(problem, sites)
    return far_field + SITE_SECONDS[problem.time.engine] * sites + cluster_seconds(problem) * clusters


def stages_of(problem: Problem) -> int:
    """Those of a whole run."""
    return STAGES[problem.time.integrator] * len(problem.signs) * problem.time.steps


def run_seconds(problem: Problem) -> float:
    """On one core."""
    return stages_of(problem) * stage_work(problem)


class Traffic(NamedTuple):
    """For each node in a stage: the bytes received, the bytes sent, and the most messages that one rank receives."""

    received: Array
    sent: Array
    messages: Array

    def seconds(self, machine: Machine) -> Array:
        return np.maximum(self.received, self.sent) / machine.bandwidth + self.messages * machine.latency


def traffic(routes: Routes, of_rank: Array) -> Traffic:
    received, sent, messages = np.zeros((3, len(of_rank)), int)
    for message in routes.messages:
        received[message.receiver] += len(message.rows) * routes.row_bytes
        sent[message.sender] += len(message.rows) * routes.row_bytes
        messages[message.receiver] += 1
    nodes = [of_rank == node for node in range(of_rank.max() + 1)]
    return Traffic(
        received=np.array([received[own].sum() for own in nodes]),
        sent=np.array([sent[own].sum() for own in nodes]),
        messages=np.array([messages[own].max() for own in nodes]),
    )


def rows_of_ranks(layout: Layout, node: int) -> Array:
    """The rows that each of a node's ranks sweeps in the interior and on the boundary, shape (ranks, 2)."""
    patch = make_patch(layout.cell, np.flatnonzero(layout.site_node == node))
    ranks = int((layout.of_rank == node).sum())
    parts = ((patch.interior, False), (patch.boundary, True))
    return np.array(
        [[share_of_rows(s, layout.cell.plane, r, ranks, back)[:, 2].sum() for s, back in parts] for r in range(ranks)]
    )


def model_stage(
    problem: Problem, nodes: int, ranks: int, machine: Machine, fixed: float, cluster: float
) -> dict[str, float]:
    """The modelled seconds of a stage on the slowest of so many `nodes` of so many `ranks`, and what they come from.

    `fixed` is the measured cost of an empty stage, and `cluster` that of one cluster. Each core has its share of the
    memory's bandwidth, and the halo passes through that too.
    """
    layout = make_layout(problem, problem.model.size[0] == problem.model.size[1], np.repeat(np.arange(nodes), ranks))
    planes = layout.plane_routes()
    halo = traffic(planes, layout.of_rank)
    closure = traffic(layout.closure_routes(), layout.of_rank)
    targets = traffic(layout.target_routes(), layout.of_rank)
    sites = np.bincount(layout.site_node, minlength=nodes)
    gathered = 8 * (sites.sum() - sites)  # the bytes of the other nodes' densities

    rows = np.array([rows_of_ranks(layout, node) for node in range(nodes)])
    row_seconds = _streaming_seconds(
        planes.row_bytes / layout.cell.plane[0], machine.memory / max(ranks, machine.cores)
    )
    interior, boundary = rows.max(1).T * row_seconds
    interior = interior + (halo.received + halo.sent) / machine.memory

    # What cannot overlap with the halo.
    barriers = BARRIERS[nodes > 1] * math.log2(ranks) * machine.hop
    small_messages = closure.seconds(machine) + targets.seconds(machine)
    gathering = math.ceil(math.log2(nodes)) * machine.latency + gathered / machine.bandwidth
    clusters = cluster * np.bincount(layout.cluster_owner).max(initial=0)
    rest = fixed + barriers + boundary + small_messages + gathering + clusters
    return {
        "stage_seconds": float((rest + np.maximum(interior, halo.seconds(machine))).max()),
        "without_overlap": float((rest + interior + halo.seconds(machine)).max()),
        "work_seconds": float(rows.sum() * row_seconds + cluster * len(layout.cluster_owner)),
        "fewest_sites": int(sites.min()),
        "most_sites": int(sites.max()),
        "messages": int((halo.messages + closure.messages + targets.messages).max()),
        "bytes": int((halo.received + closure.received + targets.received + gathered).max()),
        "imbalance": float(rows.sum(2).max() / rows.sum(2).mean() - 1),
    }


def model_chains_stage(problem: Problem, nodes: int, ranks: int, machine: Machine, fixed: float) -> tuple[float, float]:
    """The modelled seconds of a stage of the chain engine, and the work in it as seconds of one core.

    The chains are shared out in batches, and every node needs the short-range values of all the sites.
    """
    work = stage_work(problem)
    sites = least_sites(problem)
    busy_ranks = min(nodes * ranks, math.ceil(sites / BATCH))
    barriers = BARRIERS[nodes > 1] * math.log2(ranks) * machine.hop
    gathering = math.log2(nodes) * machine.latency + (1 - 1 / nodes) * sites * GATHERED_BYTES / machine.bandwidth
    return fixed + barriers + gathering + work / busy_ranks, work
