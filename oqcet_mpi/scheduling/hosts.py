"""The machines that a job has for its tasks: the real ones, or those of a job that is only planned."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..parallel.node import node_of
from ..parallel.ram import INTERPRETER, LIBRARIES, available_bytes
from ..parallel.world import Comm
from .dispatch import Host

USABLE_SHARE = 0.95  # of a machine's memory; the rest is for the system, the records and the errors of the model
MEMORY_BANDWIDTH = 400e9  # bytes a second that a plan assumes for a whole machine


class Place(NamedTuple):
    """One of a job's `size` ranks, for a model of its memory. A torus's tasks give it so many `task_bytes`."""

    rank: int
    size: int
    task_bytes: float = 0.0


@dataclass(frozen=True)
class Allocation:
    """A job on so many equal machines, each with so many bytes of `memory` and bytes a second of `bandwidth`."""

    nodes: int
    ranks_per_node: int
    memory: float
    bandwidth: float = MEMORY_BANDWIDTH

    @property
    def ranks(self) -> int:
        return self.nodes * self.ranks_per_node

    def of_a_group(self, groups: int) -> "Allocation":
        """About what one of so many groups has: an equal share of each of its nodes."""
        ranks = self.ranks // groups
        nodes = math.ceil(ranks / self.ranks_per_node)
        ranks_on_each = ranks // nodes
        share = ranks_on_each / self.ranks_per_node
        return Allocation(nodes, ranks_on_each, share * self.memory, share * self.bandwidth)

    def hosts(self, most_sharing: int | None) -> list[Host]:
        """At most so many ranks share memory, as with `parallel.ranks_per_node`."""
        step = most_sharing or self.ranks_per_node
        hosts = []
        for first in range(0, self.ranks, self.ranks_per_node):
            ranks = range(first, first + self.ranks_per_node)
            nodes = tuple(tuple(ranks[k : k + step]) for k in range(0, len(ranks), step))
            hosts.append(Host(_room(self.memory, len(ranks)), nodes))
        return hosts


def _room(memory: float, ranks: int) -> float:
    return USABLE_SHARE * memory - LIBRARIES - ranks * INTERPRETER


def allocation_of(comm: Comm) -> Allocation:
    """The job of these ranks, as if all its machines were like that of rank 0. Collective."""
    machines = node_of(comm).count
    ranks_per_node = math.ceil(comm.size / machines)
    return Allocation(machines, ranks_per_node, comm.bcast(available_bytes(ranks_per_node)))


def memory_of_a_rank(comm: Comm) -> float:
    """An even share of what this rank's machine has available. Collective."""
    ranks = node_of(comm).local.size
    return available_bytes(ranks) / ranks


def real_hosts(comm: Comm, most_sharing: int | None, rank_memory: float | None = None) -> list[Host]:
    """The machines of these ranks, of which at most so many share memory. Collective.

    Where other ranks work beside them, each may only count on its `rank_memory`.
    """
    machine = node_of(comm)
    node = node_of(comm, most_sharing)
    own_memory = memory_of_a_rank(comm) if rank_memory is None else rank_memory
    memories = comm.allgather(own_memory)

    nodes: list[dict[int, list[int]]] = [{} for _ in range(machine.count)]
    for rank in range(comm.size):
        nodes[machine.of_rank[rank]].setdefault(int(node.of_rank[rank]), []).append(rank)
    hosts = []
    for of_a_machine in nodes:
        ranks = [rank for members in of_a_machine.values() for rank in members]
        memory = len(ranks) * min(memories[rank] for rank in ranks)
        hosts.append(Host(_room(memory, len(ranks)), tuple(map(tuple, of_a_machine.values()))))
    return hosts
