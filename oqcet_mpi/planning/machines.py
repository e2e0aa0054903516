"""The machines for which a job is planned."""

import math
from dataclasses import dataclass

from ..parallel.library import MPI
from ..parallel.node import node_of
from ..parallel.ram import available_bytes
from ..parallel.world import Comm
from ..scheduling.dispatch import Host
from ..scheduling.hosts import room_for_tasks

MEMORY_BANDWIDTH = 400e9  # bytes a second that a plan assumes for a whole machine
CORE_BANDWIDTH = 15e9  # bytes a second that one core can draw from memory, by the triad of `oqcet bench step`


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
            hosts.append(Host(room_for_tasks(self.memory, len(ranks)), nodes))
        return hosts


def allocation_of(comm: Comm) -> Allocation:
    """The job of these ranks, as if all its machines were like the one with the least memory. Collective."""
    machines = node_of(comm).count
    ranks_per_node = math.ceil(comm.size / machines)
    return Allocation(machines, ranks_per_node, comm.allreduce(available_bytes(ranks_per_node), MPI.MIN))


@dataclass(frozen=True)
class Machine:
    """A node: its cores, the bytes a second of its memory and of its network, and the seconds of a message.

    A barrier among its ranks takes `hop` seconds for each doubling of their number. It writes `disk` bytes a second.
    """

    cores: int = 128
    memory: float = MEMORY_BANDWIDTH
    bandwidth: float = 25e9
    latency: float = 2e-6
    hop: float = 0.5e-6
    disk: float = 2e9

    def __str__(self) -> str:
        return (
            f"{self.cores} cores and {self.memory / 1e9:g} GB/s of memory a node; "
            f"{self.latency * 1e6:g} µs a message and {self.bandwidth / 1e9:g} GB/s between nodes"
        )
