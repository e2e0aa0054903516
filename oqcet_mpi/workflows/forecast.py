"""The plan of a job on a machine that we are not on. Its time, memory and efficiency are all a model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..basics.report import Reporter, as_duration, in_bytes, listing
from ..config.build import for_direct
from ..config.rules import input_warnings
from ..config.sections import Config
from ..config.unused import unused_keys, unused_warnings
from ..direct.calculation import Calculation, calculation_of
from ..direct.plan import TorusPlan
from ..evolution import plan
from ..evolution.integrators import STAGES
from ..evolution.layout import make_layout
from ..evolution.problem import Problem
from ..parallel.ram import LIBRARIES
from ..scheduling.hosts import Allocation, Place
from ..scheduling.timetable import SCATTER
from ..values.captions import describe_clusters, describe_model
from .direct import describe_request
from .requests import checked_problem, checked_request, request_warnings
from .scaling import Machine, model_chains_stage, model_stage
from .sources import will_be_isotropic

CORE_BANDWIDTH = 15e9  # bytes a second that one core can draw from memory, by the triad of `oqcet bench step`
EMPTY_STAGE = 35e-6  # seconds, by `oqcet bench overhead`
SHOWN_NODES = 8
MOST_RANKS = 16384


class Forecast(NamedTuple):
    """`node_bytes` are what each node will use, and `least_bytes` what the fullest cannot do without."""

    lines: dict[str, str]
    seconds: float
    efficiency: float
    node_bytes: Sequence[float]
    least_bytes: float
    assumption: str
    warnings: Sequence[str]


def forecast_of(config: Config, command: str, allocation: Allocation) -> Forecast:
    """For the `command` "run" or "direct"."""
    return forecast_run(config, allocation) if command == "run" else forecast_direct(config, allocation)


def check_allocation(allocation: Allocation) -> None:
    if allocation.ranks > MOST_RANKS:
        raise InputError(f"a plan can have at most {MOST_RANKS} ranks; got {allocation.ranks}.")


def print_forecast(config: Config, command: str, allocation: Allocation, report: Reporter) -> None:
    check_allocation(allocation)
    forecast = forecast_of(config, command, allocation)
    warnings = (*unused_warnings(unused_keys(config, command)), *forecast.warnings)
    show(forecast._replace(warnings=warnings), allocation, report)


def show(forecast: Forecast, allocation: Allocation, report: Reporter) -> None:
    """What does not fit the nodes is refused after the plan."""
    nodes = f"{allocation.nodes} node{'s' if allocation.nodes > 1 else ''}"
    lines = forecast.lines | time_and_memory(forecast)
    lines |= {
        "efficiency": f"{forecast.efficiency:.0%}, the share of the ranks' time that is work",
        "assumed": f"{in_bytes(allocation.bandwidth)}/s of memory bandwidth a node; {forecast.assumption}",
    }
    machine = f"{nodes} of {allocation.ranks_per_node} ranks and {in_bytes(allocation.memory)}"
    report.say(f"Plan for {machine}. This is a model, and nothing of it is measured.\n{listing(lines)}")
    _check_fits(forecast.least_bytes, allocation)
    for warning in forecast.warnings:
        report.warn(warning)


def time_and_memory(forecast: Forecast) -> dict[str, str]:
    return {
        "time": f"about {as_duration(forecast.seconds)}, without the equilibrium",
        "memory": _describe_memory(forecast.node_bytes),
    }


def _describe_memory(node_bytes: Sequence[float]) -> str:
    if 1 < len(node_bytes) <= SHOWN_NODES:
        return f"{in_bytes(max(node_bytes))} a node at most; by node {', '.join(map(in_bytes, node_bytes))}"
    return f"{in_bytes(max(node_bytes))} a node at most"


def _check_fits(need: float, allocation: Allocation) -> None:
    if need > allocation.memory:
        raise InputError(
            f"this needs at least {in_bytes(need)} of memory on a node, and --memory-per-node is "
            f"{in_bytes(allocation.memory)}. Plan for larger nodes, fewer ranks on each, or a smaller problem."
        )


def _by_node(rank_bytes: Sequence[float], allocation: Allocation) -> list[float]:
    return list(np.reshape(rank_bytes, (allocation.nodes, -1)).sum(1) + LIBRARIES)


def forecast_direct(config: Config, allocation: Allocation) -> Forecast:
    config = for_direct(config)
    calculation = calculation_of(checked_request(config))
    lines = describe_request(calculation)
    warnings = request_warnings(config)
    if calculation.sampling is None:
        work = calculation.rough_seconds()
        busy_ranks = min(allocation.ranks, calculation.request.wave_count)
        node_bytes = _direct_bytes(calculation, allocation, [0.0] * allocation.nodes)
        assumption = "each wave vector has one rank, which its core limits"
        efficiency = busy_ranks / allocation.ranks
        return Forecast(lines, work / busy_ranks, efficiency, node_bytes, max(node_bytes), assumption, warnings)

    torus = TorusPlan(calculation, allocation.hosts(config.parallel.ranks_per_node), allocation.bandwidth)
    least_tasks = calculation.sampling.least_bytes(allocation.ranks_per_node)
    return Forecast(
        lines=lines | {"torus": torus.describe_tasks()},
        seconds=torus.seconds,
        efficiency=torus.efficiency,
        node_bytes=_direct_bytes(calculation, allocation, list(map(torus.task_bytes, range(allocation.nodes)))),
        least_bytes=max(_direct_bytes(calculation, allocation, [least_tasks] * allocation.nodes)),
        assumption=f"with its share of that, a core takes {torus.slowed_by_memory:.2f} times as long as alone, "
        f"and the times of tasks scatter by {SCATTER:.0%}",
        warnings=[*warnings, *torus.warnings()],
    )


def _direct_bytes(calculation: Calculation, allocation: Allocation, task_bytes: list[float]) -> list[float]:
    """On each node, where a torus's tasks take so many bytes for each of its ranks."""
    ranks = allocation.ranks
    places = (Place(rank, ranks, task_bytes[rank // allocation.ranks_per_node]) for rank in range(ranks))
    return _by_node([calculation.bytes_needed(place) for place in places], allocation)


def forecast_run(config: Config, allocation: Allocation) -> Forecast:
    problem = checked_problem(config)
    # The layout of a lattice that is far too large would itself take long.
    _check_fits(allocation.ranks_per_node * plan.least_bytes(problem, allocation.ranks), allocation)
    nodes = [node for host in allocation.hosts(config.parallel.ranks_per_node) for node in host.nodes]
    of_rank = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
    layout = make_layout(problem, will_be_isotropic(config.model, config.equilibrium), of_rank)
    node_bytes = _by_node([plan.bytes_needed(layout, rank) for rank in range(allocation.ranks)], allocation)

    bandwidth = min(allocation.bandwidth, allocation.ranks_per_node * CORE_BANDWIDTH)
    machine = Machine(cores=allocation.ranks_per_node, memory=bandwidth)
    stage, work = _stage_seconds(problem, allocation, machine)
    time = problem.time
    stages = STAGES[time.integrator] * len(problem.signs) * time.steps
    lines = {
        "model": describe_model(problem.model),
        "clusters": describe_clusters(problem.clusters),
        "steps": f"{time.steps} {time.integrator} steps of {time.step:g} with the engine {time.engine}",
    }
    network = f"{machine.latency * 1e6:g} µs and {in_bytes(machine.bandwidth)}/s between nodes"
    efficiency = work / (allocation.ranks * stage)
    return Forecast(lines, stages * stage, efficiency, node_bytes, max(node_bytes), network, input_warnings(config))


def _stage_seconds(problem: Problem, allocation: Allocation, machine: Machine) -> tuple[float, float]:
    """The time of one stage, and the work in it as seconds of one core."""
    if problem.time.engine == "stencil":
        cluster = plan.cluster_seconds(problem)
        model = model_stage(problem, allocation.nodes, allocation.ranks_per_node, machine, EMPTY_STAGE, cluster)
        return model["stage_seconds"], model["work_seconds"]
    return model_chains_stage(problem, allocation.nodes, allocation.ranks_per_node, machine, EMPTY_STAGE)
