"""How many groups of ranks work side by side: so that few ranks are idle, and the nodes' memory holds them all."""

import math
from collections.abc import Collection
from itertools import dropwhile

import numpy as np

from ..basics.errors import InputError
from ..basics.report import Reporter
from ..parallel.decomposition import deal
from ..parallel.ram import INTERPRETER, LIBRARIES
from ..planning.machines import Allocation
from .members import SweepItem
from .order import Chain, waves_of

SCALING = 0.9  # the speed of a member is taken to grow like this power of its ranks
# Fewer and larger groups must save this share of the modelled time, and so many seconds.
WORTHWHILE_SHARE, WORTHWHILE_SECONDS = 0.1, 5.0


def check_groups(groups: int | None) -> None:
    if groups is not None and groups < 1:
        raise InputError(f"groups must be at least 1; got {groups}.")


def choose_groups(
    items: list[SweepItem], given: int | None, allocation: Allocation, report: Reporter, finished: Collection[str] = ()
) -> int:
    """The `given` number if that can work, or else the best by a model. The `finished` items take no time."""
    wanted = most_groups(items, given, allocation.ranks)
    if not given and wanted > 1:
        wanted = fastest_groups([item for item in items if item.name not in finished], wanted, allocation.ranks)
    by_size = _largest_first(items, allocation) if wanted > 1 else []
    fitting = wanted
    while by_size and fitting > 1 and not fit_side_by_side(by_size[:1], fitting, allocation):
        fitting = math.ceil(fitting / 2)
    if fitting == wanted:
        return wanted
    reason = f"the largest member does not fit in memory {wanted} times"
    if not given:
        report.say(f"The ranks work in larger groups, since {reason}.")
        return fitting
    if not fit_side_by_side(by_size, wanted, allocation):
        raise InputError(f"the {wanted} largest members do not fit in memory side by side. Use --groups {fitting}.")
    report.warn(f"{reason}, so the sweep may be killed. Use --groups {fitting}.")
    return wanted


def _largest_first(items: list[SweepItem], allocation: Allocation) -> list[SweepItem]:
    """One that all ranks together cannot hold is left out, to be refused later."""
    one_rank = Allocation(nodes=1, ranks_per_node=1, memory=0)  # on which each gives only its lower bound
    by_size = sorted(items, key=lambda item: item.workload.least_bytes(one_rank), reverse=True)
    return list(dropwhile(lambda item: not fit_side_by_side([item], 1, allocation), by_size))


def fit_side_by_side(items: list[SweepItem], groups: int, allocation: Allocation) -> bool:
    """Whether a node has room for the first of these items, one for each of its groups.

    If there are fewer items than groups, each further group is taken to need as much as the last item.
    """
    group = allocation.of_a_group(groups)
    on_a_node = min(groups, allocation.ranks_per_node // group.ranks_per_node)
    needs = [item.workload.least_bytes(group) for item in items[:on_a_node]]
    idle_ranks = allocation.ranks_per_node - on_a_node * group.ranks_per_node
    return sum(needs) + (on_a_node - len(needs)) * needs[-1] + idle_ranks * INTERPRETER + LIBRARIES <= allocation.memory


def most_groups(items: list[SweepItem], given: int | None, ranks: int) -> int:
    """Each group needs a rank and a chain. Unless their number is `given`, each also holds the teams asked for."""
    largest_team = max(item.config.parallel.ranks_per_vector or 1 for item in items)
    wanted = given or max(ranks // largest_team, 1)
    return min(wanted, ranks, max(map(len, waves_of(items))))


def fastest_groups(items: list[SweepItem], most: int, ranks: int) -> int:
    """The number of groups, `most` or that halved some times, with which the items end soonest by a model.

    With one member much longer than the rest, all the ranks do better to take the members together.
    """
    chains = waves_of(items)[0]  # the second wave has no tasks of a torus
    best, least = most, _seconds(chains, most, ranks)
    groups = most
    while groups > 1:
        groups = math.ceil(groups / 2)
        seconds = _seconds(chains, groups, ranks)
        if least - seconds > max(WORTHWHILE_SHARE * least, WORTHWHILE_SECONDS):
            best, least = groups, seconds
    return best


def _seconds(chains: list[Chain], groups: int, ranks: int) -> float:
    groups = max(min(groups, len(chains)), 1)
    size = ranks // groups
    durations = [
        sum(max(item.cost / size**SCALING, item.workload.least_seconds(size)) for item in chain) for chain in chains
    ]
    return side_by_side(durations, groups)


def side_by_side(durations: list[float], groups: int) -> float:
    """The time of these chains, if each idle group takes the longest that is left."""
    return float(np.bincount(deal(durations, groups), durations).max(initial=0))
