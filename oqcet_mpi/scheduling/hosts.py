"""The machines that a job has for its tasks."""

from ..parallel.node import node_of
from ..parallel.ram import INTERPRETER, LIBRARIES, available_bytes
from ..parallel.world import Comm
from .dispatch import Host

USABLE_SHARE = 0.95  # of a machine's memory; the rest is for the system, the records and the errors of the model


def room_for_tasks(memory: float, ranks: int) -> float:
    return USABLE_SHARE * memory - LIBRARIES - ranks * INTERPRETER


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
        hosts.append(Host(room_for_tasks(memory, len(ranks)), tuple(map(tuple, of_a_machine.values()))))
    return hosts


def hosts_for(
    task_bytes: float, comm: Comm, most_sharing: int | None, rank_memory: float | None
) -> tuple[list[Host], list[str]]:
    """The `real_hosts`, and a warning if their ranks cannot share the vectors of a task of this size. Collective."""
    if reason := node_of(comm, most_sharing).cannot_share(task_bytes):
        return real_hosts(comm, 1, rank_memory), [f"the ranks cannot share memory, so they form no teams: {reason}."]
    return real_hosts(comm, most_sharing, rank_memory), []
