"""The plan of a sweep on a machine that we are not on, from the models of its members."""

import math
from pathlib import Path

from ..basics.report import Reporter, as_duration, listing, merged
from ..config.grid import read_members
from ..config.reader import Overrides
from ..planning.forecast import Plan, show_plan, time_and_memory
from ..planning.machines import Allocation
from ..planning.workload import Forecast
from .groups import check_groups, choose_groups, side_by_side
from .members import WAITING, SweepItem, items_of, unused_by_all
from .order import waves_of

MOST_FORECASTS = 64


def describe_sweep(items: list[SweepItem], groups: int, allocation: Allocation) -> str:
    """The time and the memory of a whole sweep in so many groups."""
    group = allocation.of_a_group(groups)
    if any(alike[0].workload.least_bytes(group) > allocation.memory for alike in _of_equal_cost(items)):
        return "Some member does not fit in memory. Its own --dry-run says what it needs."
    whole = _together(items, groups, allocation)
    return f"By a model, for all the members:\n{listing(time_and_memory(whole))}"


def print_sweep_forecast(
    path: Path,
    overrides: Overrides,
    solver: str | None,
    groups: int | None,
    allocations: list[Allocation],
    report: Reporter,
) -> None:
    """The groups are chosen as a real sweep chooses them, unless their number is given."""
    check_groups(groups)
    members = read_members(path, overrides, driven=solver == "drive")
    items, _, status = items_of(members, solver)

    def need(allocation: Allocation) -> float:
        return max(alike[0].workload.least_bytes(allocation) for alike in _of_equal_cost(items))

    def forecast(allocation: Allocation) -> Forecast:
        return _together(items, choose_groups(items, groups, allocation, report), allocation)

    plan = Plan(need, forecast)
    plan.check_room(allocations[-1])
    failed = [f"{name} {state}" for name, state in status.items() if state != WAITING]
    doubts = merged({item.name: item.early_warnings for item in items})
    show_plan(plan, [*failed, *unused_by_all(members, items), *doubts], allocations, report)


def _of_equal_cost(items: list[SweepItem]) -> list[list[SweepItem]]:
    """Each item alone, or in a long sweep some of about equal cost together, with the costliest first."""
    by_cost = sorted(items, key=lambda item: item.cost, reverse=True)
    step = math.ceil(len(items) / MOST_FORECASTS)
    return [by_cost[first : first + step] for first in range(0, len(items), step)]


def _together(items: list[SweepItem], groups: int, allocation: Allocation) -> Forecast:
    group = allocation.of_a_group(groups)
    forecasts: dict[str, Forecast] = {}
    for alike in _of_equal_cost(items):
        forecasts |= dict.fromkeys((item.name for item in alike), alike[0].workload.forecast(group))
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
    driven = items[0].kind == "drive"
    return Forecast(
        lines=lines,
        seconds=seconds,
        efficiency=work / (allocation.ranks * seconds),
        node_bytes=[groups_on_a_node * max(max(each.node_bytes) for each in forecasts.values())],
        assumption=forecasts[longest].assumption
        if driven
        else "members that share a torus's kernel each compute all of it",
        has_its_start=driven,
        warnings=merged({name: each.warnings for name, each in forecasts.items()}),
    )
