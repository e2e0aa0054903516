"""The order of a sweep's members, so that none repeats the work of another on a torus, and few ranks are idle."""

import math
from collections import defaultdict

import numpy as np

from ..config.identity import EQUILIBRIUM_KEYS, defining_values
from ..parallel.decomposition import deal
from .groups import SweepItem

Chain = list[SweepItem]  # one group of ranks takes these one after the other
# Fewer and larger groups must save this share of the modelled time, and so many seconds.
WORTHWHILE_SHARE, WORTHWHILE_SECONDS = 0.1, 5.0


def waves_of(items: list[SweepItem]) -> list[list[Chain]]:
    """Put the items into two waves of chains. The chains of a wave run side by side.

    The members that may add to one kernel form a chain, so that each finds the tasks of those before it. A member
    that asks for nothing beyond one of them waits for the second wave.
    """
    first_wave: list[Chain] = []
    second_wave: list[Chain] = []
    sharing = defaultdict(list)
    for item in items:
        if identity := item.kernel_identity:
            sharing[identity].append(item)
        else:
            first_wave.append([item])
    for members in sharing.values():
        chain: Chain = []
        for item in sorted(members, key=_demand, reverse=True):
            if any(_covers(earlier, item) for earlier in chain):
                second_wave.append([item])
            else:
                chain.append(item)
        first_wave.append(chain)
    return [first_wave, second_wave]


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
    return side_by_side([sum(item.seconds(ranks // groups) for item in chain) for chain in chains], groups)


def side_by_side(durations: list[float], groups: int) -> float:
    """The time of these chains, if each idle group takes the longest that is left."""
    return float(np.bincount(deal(durations, groups), durations).max(initial=0))


def _demand(item: SweepItem) -> tuple[float, int]:
    return item.config.clusters.memory_time or 0, item.config.clusters.vectors or 0


def _filling(item: SweepItem) -> dict[str, str]:
    """What decides how the vectors are shared among the sectors."""
    values = defining_values(item.config, EQUILIBRIUM_KEYS)
    if item.config.model.density is not None or item.source is not None:
        values.pop("model.size", None)
    return values | {"equilibrium.path": item.config.equilibrium.path or ""}


def _covers(first: SweepItem, second: SweepItem) -> bool:
    """Whether the tasks of the first include all those of the second."""
    enough = all(ours >= theirs for ours, theirs in zip(_demand(first), _demand(second), strict=True))
    return enough and _filling(first) == _filling(second)
