"""The order of a sweep's members, so that none repeats the work of another on a torus."""

from collections import defaultdict

from ..config.identity import EQUILIBRIUM_KEYS, defining_values
from ..direct.calculation import calculation_of
from ..workflows.requests import request_of
from .members import SweepItem

Chain = list[SweepItem]  # one group of ranks takes these one after the other


def waves_of(items: list[SweepItem]) -> list[list[Chain]]:
    """Put the items into two waves of chains. The chains of a wave run side by side.

    The members that may add to one kernel form a chain, so that each finds the tasks of those before it. A member
    that asks for nothing beyond one of them waits for the second wave.
    """
    first_wave: list[Chain] = []
    second_wave: list[Chain] = []
    sharing = defaultdict(list)
    for item in items:
        if item.kind == "direct" and (identity := calculation_of(request_of(item.config)).kernel_identity):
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
