"""Ranks that share memory. We call such a group a node, although a machine may hold several."""

import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Protocol, cast

import numpy as np

from ..basics.arrays import Array
from .library import MPI
from .shared import fenced_barrier, shared_segment, shared_zeros
from .world import Comm


class Exchange(Protocol):
    """Communication between nodes that their leaders do for all."""

    def start(self) -> None: ...

    def finish(self) -> None: ...


def _commit_room() -> float:
    """Where Linux does not overcommit, touching a shared page beyond this would be a bus error."""
    try:
        if Path("/proc/sys/vm/overcommit_memory").read_text().strip() != "2":
            return math.inf
        sizes = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
        return 1024 * (int(sizes["CommitLimit:"]) - int(sizes["Committed_AS:"]))
    except (OSError, KeyError):
        return math.inf


class Node:
    """`local` holds this node's ranks, of which the first leads. `of_rank` is the node of each rank of `comm`."""

    def __init__(self, comm: Comm, most: int | None) -> None:
        machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.comm = comm
        self.local = cast(Comm, machine.Split(machine.rank // (most or machine.size)))
        machine.Free()
        self.leads = self.local.rank == 0
        self.leaders = comm.Split(not self.leads)
        self.of_rank = np.unique(comm.allgather(self.local.bcast(comm.rank)), return_inverse=True)[1]
        self.number = int(self.of_rank[comm.rank])
        self.count = int(self.of_rank.max()) + 1
        self.barrier: Callable[[], None] = partial(fenced_barrier, self.local) if self.local.size > 1 else lambda: None

    def exchange(self, *exchanges: Exchange) -> None:
        """Make what each rank has written visible on its node, and let the leaders trade what others need."""
        self.barrier()
        if self.count > 1:
            if self.leads:
                for each in exchanges:
                    each.start()
                for each in exchanges:
                    each.finish()
            self.barrier()

    def cannot_share(self, size: float) -> str:
        """Why some node cannot share its `size` bytes, or "" if all can. Collective over `comm`."""
        outcome = shared_segment(self.local, max(int(size), 1)) if self.local.size > 1 else ""
        problem = ""
        if isinstance(outcome, str):
            problem = outcome
        elif size > _commit_room():
            problem = "too little may be committed"
        return max(self.comm.allgather(problem))

    def zeros(self, *shape: int) -> Array:
        """An array that the node holds once. Collective over the node."""
        return shared_zeros(self.local, shape, float, is_all_used=True)


def _forget(_comm: Comm, _key: int, nodes: dict[int | None, Node]) -> None:
    for node in nodes.values():
        node.local.Free()
        node.leaders.Free()


@cache
def _key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=_forget)  # type: ignore[arg-type]


def node_of(comm: Comm, most: int | None = None) -> Node:
    """This rank's node, of at most so many ranks. It is made once, and goes when `comm` is freed. Collective."""
    if comm.size == 1:
        return _alone()
    if (nodes := comm.Get_attr(_key())) is None:
        comm.Set_attr(_key(), nodes := {})
    assert isinstance(nodes, dict)
    if most not in nodes:
        nodes[most] = Node(comm, most)
    return nodes[most]


@cache
def _alone() -> Node:
    return Node(MPI.COMM_SELF, 1)
