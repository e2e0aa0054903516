"""Printing the plan of a job on a machine that we are not on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..basics.errors import InputError
from ..basics.report import Reporter, as_duration, in_bytes, listing, table
from ..parallel.ram import LIBRARIES
from .machines import Allocation
from .workload import Forecast

SHOWN_NODES = 8


class Plan(NamedTuple):
    """`need` gives the least bytes of a node, and `forecast` the rest, for any allocation."""

    need: Callable[[Allocation], float]
    forecast: Callable[[Allocation], Forecast]

    def fits(self, allocation: Allocation) -> bool:
        return self.need(allocation) + LIBRARIES <= allocation.memory

    def check_room(self, allocation: Allocation) -> None:
        if not self.fits(allocation):
            raise InputError(
                f"this needs at least {in_bytes(self.need(allocation) + LIBRARIES)} of memory on a node, and "
                f"--memory-per-node is {in_bytes(allocation.memory)}. "
                "Plan for larger nodes, fewer ranks on each, or a smaller problem."
            )


def show_plan(plan: Plan, warnings: Sequence[str], allocations: Sequence[Allocation], report: Reporter) -> None:
    """The `allocations` differ only in their nodes, and the last is the largest. Several give a table."""
    largest = allocations[-1]
    forecasts = {each: plan.forecast(each) for each in allocations if each == largest or plan.fits(each)}
    forecast = forecasts[largest]
    lines = dict(forecast.lines)
    if len(allocations) == 1:
        lines |= time_and_memory(forecast)
        lines["efficiency"] = f"{forecast.efficiency:.0%}, the share of the ranks' time that is work"
    lines["assumed"] = f"{in_bytes(largest.bandwidth)}/s of memory bandwidth a node; {forecast.assumption}"

    nodes = f"{largest.nodes} node{'s' if largest.nodes > 1 else ''}" if len(allocations) == 1 else "nodes"
    machine = f"{nodes} of {largest.ranks_per_node} ranks and {in_bytes(largest.memory)}"
    report.say(f"Plan for {machine}. This is a model, and nothing of it is measured.\n{listing(lines)}")
    if len(allocations) > 1:
        time = "time" if forecast.has_its_start else "time without the equilibrium"
        rows = [_row(each, forecasts.get(each)) for each in allocations]
        report.say(table(["nodes", "ranks", time, "efficiency", "node-hours", "memory a node"], rows))
    report.warn(*warnings, *forecast.warnings)


def _row(allocation: Allocation, forecast: Forecast | None) -> list[object]:
    if forecast is None:
        return [allocation.nodes, allocation.ranks, "-", "-", "-", "too much"]
    time = as_duration(forecast.seconds) if forecast.seconds >= 60 else f"{forecast.seconds:.2g} s"
    node_hours = f"{allocation.nodes * forecast.seconds / 3600:.3g}"
    memory = in_bytes(max(forecast.node_bytes) + LIBRARIES)
    return [allocation.nodes, allocation.ranks, time, f"{forecast.efficiency:.0%}", node_hours, memory]


def time_and_memory(forecast: Forecast) -> dict[str, str]:
    node_bytes = [each + LIBRARIES for each in forecast.node_bytes]
    memory = f"{in_bytes(max(node_bytes))} a node at most"
    if 1 < len(node_bytes) <= SHOWN_NODES:
        memory += f"; by node {', '.join(map(in_bytes, node_bytes))}"
    without = "" if forecast.has_its_start else ", without the equilibrium"
    return {"time": f"about {as_duration(forecast.seconds)}{without}", "memory": memory}
