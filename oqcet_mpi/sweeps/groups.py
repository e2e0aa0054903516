"""Groups of ranks that work side by side, and how many of them the nodes' memory holds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from ..basics.errors import InputError
from ..config.sections import Config
from ..direct.calculation import Calculation, calculation_of
from ..equilibrium.ctint.chain import mean_order_bound
from ..evolution import plan
from ..evolution.layout import make_layout
from ..parallel.node import node_of
from ..parallel.ram import fits
from ..parallel.world import SELF, Comm
from ..workflows.requests import problem_of, request_of
from ..workflows.sources import will_be_isotropic

SCALING = 0.9  # the speed of a member is taken to grow like this power of its ranks


@dataclass(frozen=True)
class SweepItem:
    """Work for one group of ranks, in the folder `name`. `kind` is "run", "direct" or "equilibrium".

    `source` names the item that finds its equilibrium, if there is one.
    """

    name: str
    config: Config
    kind: str
    source: str | None = None

    @property
    def kernel_identity(self) -> str:
        return self._calculation.kernel_identity if self.kind == "direct" else ""

    @cached_property
    def _calculation(self) -> Calculation:
        return calculation_of(request_of(self.config))

    def seconds(self, ranks: int) -> float:
        """A rough model of the time on so many ranks. A torus takes at least as long as its longest task on a team."""
        sampling = self._calculation.sampling if self.kind == "direct" else None
        return max(self.cost / ranks**SCALING, sampling.least_seconds(ranks) if sampling else 0)

    @cached_property
    def cost(self) -> float:
        """A rough model, good for putting items of one sweep in order."""
        if self.kind == "equilibrium":
            return mean_order_bound(
                replace(self.config.model, size=self.config.equilibrium.size or self.config.model.size)
            )
        if self.kind == "direct":
            return self._calculation.rough_seconds()
        return plan.rough_seconds(problem_of(self.config))


def check_groups(groups: int | None) -> None:
    if groups is not None and groups < 1:
        raise InputError(f"groups must be at least 1; got {groups}.")


@contextmanager
def split(comm: Comm, groups: int) -> Iterator[tuple[int, Comm]]:
    """The number of this rank's group, and its communicator. A group's ranks are consecutive."""
    number = comm.rank * groups // comm.size
    group = comm.Split(number)
    assert isinstance(group, Comm)
    yield number, group
    group.Free()  # not after an exception: this is collective, and the other ranks may not come


def largest_first(items: list[SweepItem], comm: Comm) -> list[SweepItem]:
    """Sort the items by their bytes. One that all ranks together cannot hold is left out, to be refused later."""
    by_size = sorted(items, key=lambda item: _least_bytes(item, SELF), reverse=True)
    return next((by_size[k:] for k, item in enumerate(by_size) if fit_together([item], comm)), [])


def groups_that_fit(largest: SweepItem, wanted: int, comm: Comm) -> int:
    """`wanted`, halved until every group could hold this item at the same time."""
    while wanted > 1 and not fit_together([largest] * wanted, comm):
        wanted = math.ceil(wanted / 2)
    return wanted


def _least_bytes(item: SweepItem, group: Comm) -> float:
    if item.kind == "direct":
        return calculation_of(request_of(item.config)).least_bytes(group)
    return plan.least_bytes(problem_of(item.config), group.size)


def fit_together(items: list[SweepItem], comm: Comm) -> bool:
    """Whether every node has room for all its groups, when each has one of these items."""
    with split(comm, len(items)) as (number, group):
        item = items[number]
        config = items[number].config
        need = _least_bytes(item, group)
        # The layout of a lattice that is far too large would itself take long.
        if fits(comm, need) and item.kind == "run":
            nodes = node_of(group, config.parallel.ranks_per_node).of_rank
            layout = make_layout(problem_of(config), will_be_isotropic(config.model, config.equilibrium), nodes)
            need = plan.bytes_needed(layout, group.rank)
        return fits(comm, need)
