"""A model of strong scaling over nodes, from the rows, bytes and messages of the real decomposition."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.lanes import BATCH
from ..evolution import plan
from ..evolution.chain_engine import GATHERED_BYTES
from ..evolution.layout import Layout, make_layout
from ..evolution.problem import Problem
from ..lattice.patch import make_patch, share_of_rows
from ..parallel.exchange import Routes

STREAMS = 3  # a stage reads one copy of X, and reads and writes the other
BARRIERS = (3, 6)  # in a stage, on one node and on several


@dataclass(frozen=True)
class Machine:
    """A node: its cores, the bytes a second of its memory and of its network, and the seconds of a message.

    A barrier among its ranks takes `hop` seconds for each doubling of their number.
    """

    cores: int = 128
    memory: float = 400e9
    bandwidth: float = 25e9
    latency: float = 2e-6
    hop: float = 0.5e-6

    def __str__(self) -> str:
        return (
            f"{self.cores} cores and {self.memory / 1e9:g} GB/s of memory a node; "
            f"{self.latency * 1e6:g} µs a message and {self.bandwidth / 1e9:g} GB/s between nodes"
        )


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

    `fixed` is the measured cost of an empty stage, and `cluster` that of one cluster. The stencil runs at the speed of
    memory, of which each core has its share, and gains nothing from the caches. The halo also passes through memory.
    """
    layout = make_layout(problem, problem.model.size[0] == problem.model.size[1], np.repeat(np.arange(nodes), ranks))
    planes = layout.plane_routes()
    halo = traffic(planes, layout.of_rank)
    closure = traffic(layout.closure_routes(), layout.of_rank)
    targets = traffic(layout.target_routes(), layout.of_rank)
    sites = np.bincount(layout.site_node, minlength=nodes)
    gathered = 8 * (sites.sum() - sites)  # the bytes of the other nodes' densities

    rows = np.array([rows_of_ranks(layout, node) for node in range(nodes)])
    row_seconds = STREAMS * planes.row_bytes / layout.cell.plane[0] * max(ranks, machine.cores) / machine.memory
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
    work = plan.stage_seconds(problem)
    sites = plan.least_sites(problem)
    busy_ranks = min(nodes * ranks, math.ceil(sites / BATCH))
    barriers = BARRIERS[nodes > 1] * math.log2(ranks) * machine.hop
    gathering = math.log2(nodes) * machine.latency + (1 - 1 / nodes) * sites * GATHERED_BYTES / machine.bandwidth
    return fixed + barriers + gathering + work / busy_ranks, work
