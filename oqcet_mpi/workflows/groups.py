"""Groups of ranks that work side by side, and how many of them the nodes' memory holds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..config.sections import Config
from ..direct import methods
from ..equilibrium.ctint.chain import mean_order_bound
from ..evolution import plan
from ..evolution.layout import make_layout
from ..parallel.node import node_of
from ..parallel.ram import fits
from ..parallel.world import SELF, Comm
from .requests import problem_of, request_of
from .sources import will_be_isotropic


@dataclass(frozen=True)
class SweepJob:
    """Work for one group of ranks, in the folder `name`. `kind` is "run", "direct" or "equilibrium".

    `source` names the task that finds its equilibrium, if there is one.
    """

    name: str
    config: Config
    kind: str
    source: str | None = None

    @property
    def cost(self) -> float:
        """A rough model, good for putting tasks of one sweep in order."""
        if self.kind == "equilibrium":
            return mean_order_bound(
                replace(self.config.model, size=self.config.equilibrium.size or self.config.model.size)
            )
        if self.kind == "direct":
            return methods.rough_seconds(request_of(self.config))
        return plan.rough_seconds(problem_of(self.config))


@contextmanager
def split(comm: Comm, groups: int) -> Iterator[tuple[int, Comm]]:
    """The number of this rank's group, and its communicator. A group's ranks are consecutive."""
    number = comm.rank * groups // comm.size
    group = comm.Split(number)
    assert isinstance(group, Comm)
    yield number, group
    group.Free()  # not after an exception: this is collective, and the other ranks may not come


def largest_first(tasks: list[SweepJob], comm: Comm) -> list[SweepJob]:
    """By memory. One that is too large even for all ranks together is left out: it will be refused on its own."""
    by_size = sorted(tasks, key=lambda task: _least_bytes(task, SELF), reverse=True)
    return next((by_size[k:] for k, task in enumerate(by_size) if fit_together([task], comm)), [])


def groups_that_fit(largest: SweepJob, wanted: int, comm: Comm) -> int:
    """`wanted`, halved until every group could hold this task at the same time."""
    while wanted > 1 and not fit_together([largest] * wanted, comm):
        wanted = math.ceil(wanted / 2)
    return wanted


def _least_bytes(task: SweepJob, group: Comm) -> float:
    if task.kind == "direct":
        return methods.bytes_needed(request_of(task.config), group)
    return plan.least_bytes(problem_of(task.config), group.size)


def fit_together(tasks: list[SweepJob], comm: Comm) -> bool:
    """Whether every node has room for all its groups, when there is one for each of these tasks."""
    with split(comm, len(tasks)) as (number, group):
        task, config = tasks[number], tasks[number].config
        need = _least_bytes(task, group)
        # The layout of a lattice that is far too large would itself take long.
        if fits(comm, need) and task.kind == "run":
            nodes = node_of(group, config.parallel.ranks_per_node).of_rank
            layout = make_layout(problem_of(config), will_be_isotropic(config.model, config.equilibrium), nodes)
            need = plan.bytes_needed(layout, group.rank)
        return fits(comm, need)
