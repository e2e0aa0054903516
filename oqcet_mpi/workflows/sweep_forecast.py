"""The plan of a sweep on a machine that we are not on, from the models of its members."""

import math
from pathlib import Path

from ..basics.errors import InputError
from ..config.grid import read_members
from ..config.reader import Overrides
from ..parallel.hosts import Allocation
from ..text.report import Reporter, clock, merged
from ..workflows.dealing import WAITING
from ..workflows.groups import SweepItem, check_groups
from ..workflows.members import items_of, unused_by_all
from ..workflows.order import fastest_groups, most_groups, side_by_side, waves_of
from .forecast import Forecast, check_allocation, forecast_of, show


def print_sweep_forecast(
    path: Path, overrides: Overrides, solver: str | None, groups: int | None, allocation: Allocation, report: Reporter
) -> None:
    """The groups are chosen as a real sweep chooses them, unless their number is given."""
    check_groups(groups)
    check_allocation(allocation)
    members = read_members(path, overrides)
    items, _, status = items_of(members, solver)
    count, forecasts = _groups_that_fit(items, groups, allocation)

    whole = _together(items, forecasts, count, allocation)
    failed = [f"{name} {state}" for name, state in status.items() if state != WAITING]
    warnings = [*failed, *unused_by_all(members, items), *whole.warnings]
    show(whole._replace(warnings=warnings), allocation, report)


def _groups_that_fit(
    items: list[SweepItem], given: int | None, allocation: Allocation
) -> tuple[int, dict[str, Forecast]]:
    """Their number, and the forecast of each member on one of them."""
    groups = most_groups(items, given, allocation.ranks)
    if not given:
        groups = fastest_groups(items, groups, allocation.ranks)
    while groups > 1:
        if forecasts := _within(items, allocation.of_a_group(groups)):
            return groups, forecasts
        if given:
            raise InputError(f"the largest member does not fit these nodes {groups} times. Use fewer --groups.")
        groups = math.ceil(groups / 2)
    return 1, {item.name: forecast_of(item.config, item.kind, allocation) for item in items}


def _within(items: list[SweepItem], group: Allocation) -> dict[str, Forecast] | None:
    """None if some member does not fit the group's memory."""
    forecasts = {}
    for item in items:
        try:
            forecasts[item.name] = forecast_of(item.config, item.kind, group)
        except InputError:  # the input has been checked, so this is a lattice that is far too large
            return None
        if forecasts[item.name].least_bytes > group.memory:
            return None
    return forecasts


def _together(items: list[SweepItem], forecasts: dict[str, Forecast], groups: int, allocation: Allocation) -> Forecast:
    group = allocation.of_a_group(groups)
    groups_on_a_node = allocation.ranks_per_node / group.ranks_per_node
    seconds = 0.0
    for chains in waves_of(items):
        seconds += side_by_side([sum(forecasts[item.name].seconds for item in chain) for chain in chains], groups)
    work = sum(each.efficiency * each.seconds * group.ranks for each in forecasts.values())
    longest = max(forecasts, key=lambda name: forecasts[name].seconds)
    lines = {
        "sweep": f"{len(items)} members, {groups} at a time, each on {group.ranks} of the ranks",
        "longest": f"{longest}, with about {clock(forecasts[longest].seconds)}",
    }
    return Forecast(
        lines=lines,
        seconds=seconds,
        efficiency=work / (allocation.ranks * seconds),
        node_bytes=[groups_on_a_node * max(max(each.node_bytes) for each in forecasts.values())],
        least_bytes=groups_on_a_node * max(each.least_bytes for each in forecasts.values()),
        assumption="members that share a torus's kernel each compute all of it",
        warnings=merged({name: each.warnings for name, each in forecasts.items()}),
    )
