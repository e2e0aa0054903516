"""Printing the plan of a job on a machine that we are not on."""

from collections.abc import Sequence

from ..basics.errors import InputError
from ..basics.report import Reporter, as_duration, in_bytes, listing
from ..parallel.ram import LIBRARIES
from .machines import Allocation
from .workload import Forecast

SHOWN_NODES = 8


def check_room_on_nodes(need: float, allocation: Allocation) -> None:
    if need + LIBRARIES > allocation.memory:
        raise InputError(
            f"this needs at least {in_bytes(need + LIBRARIES)} of memory on a node, and --memory-per-node is "
            f"{in_bytes(allocation.memory)}. Plan for larger nodes, fewer ranks on each, or a smaller problem."
        )


def show_forecast(forecast: Forecast, warnings: Sequence[str], allocation: Allocation, report: Reporter) -> None:
    nodes = f"{allocation.nodes} node{'s' if allocation.nodes > 1 else ''}"
    lines = forecast.lines | time_and_memory(forecast)
    lines |= {
        "efficiency": f"{forecast.efficiency:.0%}, the share of the ranks' time that is work",
        "assumed": f"{in_bytes(allocation.bandwidth)}/s of memory bandwidth a node; {forecast.assumption}",
    }
    machine = f"{nodes} of {allocation.ranks_per_node} ranks and {in_bytes(allocation.memory)}"
    report.say(f"Plan for {machine}. This is a model, and nothing of it is measured.\n{listing(lines)}")
    report.warn(*warnings, *forecast.warnings)


def time_and_memory(forecast: Forecast) -> dict[str, str]:
    node_bytes = [each + LIBRARIES for each in forecast.node_bytes]
    memory = f"{in_bytes(max(node_bytes))} a node at most"
    if 1 < len(node_bytes) <= SHOWN_NODES:
        memory += f"; by node {', '.join(map(in_bytes, node_bytes))}"
    without = "" if forecast.has_its_start else ", without the equilibrium"
    return {"time": f"about {as_duration(forecast.seconds)}{without}", "memory": memory}
