"""The plan of a sweep on a machine that we are not on, from the models of its members."""

import math
from pathlib import Path

from ..basics.errors import InputError
from ..basics.report import Reporter, as_duration, listing, merged
from ..config.grid import read_members
from ..config.reader import Overrides
from ..scheduling.hosts import Allocation
from ..workflows.forecast import Forecast, check_allocation, forecast_of, show, time_and_memory
from .groups import SweepItem, check_groups
from .members import items_of, unused_by_all
from .order import fastest_groups, most_groups, side_by_side, waves_of
from .working import WAITING

MOST_FORECASTS = 64


def describe_sweep(items: list[SweepItem], groups: int, allocation: Allocation) -> str:
    """The time and the memory of a whole sweep in so many groups."""
    forecasts = _within(items, allocation.of_a_group(groups))
    if forecasts is None:
        return "Some member does not fit in memory. Its own --dry-run says what it needs."
    whole = _together(items, forecasts, groups, allocation)
    return f"By a model, for all the members:\n{listing(time_and_memory(whole))}"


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
    return 1, _forecasts(items, allocation)


def _forecasts(items: list[SweepItem], group: Allocation) -> dict[str, Forecast]:
    """Each member's on one group. In a long sweep, some of about equal cost take that of the costliest among them."""
    by_cost = sorted(items, key=lambda item: item.cost, reverse=True)
    step = math.ceil(len(items) / MOST_FORECASTS)
    forecasts: dict[str, Forecast] = {}
    for first in range(0, len(items), step):
        alike = by_cost[first : first + step]
        forecast = forecast_of(alike[0].config, alike[0].kind, group)
        forecasts |= dict.fromkeys((item.name for item in alike), forecast)
    return {item.name: forecasts[item.name] for item in items}


def _within(items: list[SweepItem], group: Allocation) -> dict[str, Forecast] | None:
    """None if some member does not fit the group's memory."""
    try:
        forecasts = _forecasts(items, group)
    except InputError:  # the input has been checked, so this is a lattice that is far too large
        return None
    return forecasts if all(each.least_bytes <= group.memory for each in forecasts.values()) else None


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
        "longest": f"{longest}, with about {as_duration(forecasts[longest].seconds)}",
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
