"""Groups of ranks that work side by side, and how many of them the nodes' memory holds."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..config.sections import Config
from ..direct import solver as direct_solver
from ..evolution import plan
from ..evolution.layout import make_layout
from ..parallel.memory import fits
from ..parallel.world import SELF, Comm
from .direct import run_direct
from .equilibrium import will_be_isotropic


@dataclass(frozen=True)
class Task:
    """Work for one group of ranks, in the folder `name`."""

    name: str
    config: Config
    solver: Callable[..., object]


@contextmanager
def split(comm: Comm, groups: int) -> Iterator[tuple[int, Comm]]:
    """The number of this rank's group, and its communicator. A group's ranks are consecutive."""
    number = comm.rank * groups // comm.size
    group = comm.Split(number)
    assert isinstance(group, Comm)
    yield number, group
    group.Free()  # not after an exception: this is collective, and the other ranks may not come


def groups_that_fit(tasks: list[Task], wanted: int, comm: Comm) -> int:
    """`wanted`, halved until every group could hold the largest task at the same time.

    A task that is too large even for one group does not count: it will be refused on its own.
    """
    if wanted == 1:
        return 1
    by_size = sorted(tasks, key=lambda task: _least_memory(task, SELF), reverse=True)
    largest = next((task for task in by_size if _fits(task, 1, comm)), None)
    while wanted > 1 and largest and not _fits(largest, wanted, comm):
        wanted = math.ceil(wanted / 2)
    return wanted


def _least_memory(task: Task, group: Comm) -> float:
    if task.solver is run_direct:
        return direct_solver.memory_need(task.config, group)
    return plan.least_memory(task.config, group.size)


def _fits(task: Task, groups: int, comm: Comm) -> bool:
    with split(comm, groups) as (_, group):
        # The layout of a lattice that is far too large would itself take long.
        possible = fits(comm, _least_memory(task, group))
        if possible and task.solver is not run_direct:
            layout = make_layout(task.config, will_be_isotropic(task.config), group.size)
            return fits(comm, plan.memory_need(layout, group.rank, group.size))
        return possible
