"""The model of a run in real time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.report import in_bytes
from ..evolution.layout import make_layout
from ..evolution.problem import Problem
from ..values.captions import describe_clusters, describe_model
from .machines import CORE_BANDWIDTH, Allocation, Machine
from .run_memory import bytes_needed, least_bytes
from .run_time import EMPTY_STAGE, cluster_seconds, model_chains_stage, model_stage, run_seconds, stages_of
from .workload import Forecast, Workload, by_node


@dataclass
class RunWorkload(Workload):
    """The state will be `isotropic` or not, and at most so many ranks are `sharing` memory."""

    problem: Problem
    isotropic: bool
    sharing: int | None

    @cached_property
    def work(self) -> float:
        return run_seconds(self.problem)

    def least_bytes(self, allocation: Allocation) -> float:
        """A lattice that is far too large gets a lower bound, since its layout would itself take long."""
        bound = allocation.ranks_per_node * least_bytes(self.problem, allocation.ranks)
        return bound if bound > allocation.memory else max(self._node_bytes(allocation))

    def _node_bytes(self, allocation: Allocation) -> list[float]:
        nodes = [node for host in allocation.hosts(self.sharing) for node in host.nodes]
        of_rank = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
        layout = make_layout(self.problem, self.isotropic, of_rank)
        return by_node([bytes_needed(layout, rank) for rank in range(allocation.ranks)], allocation)

    def forecast(self, allocation: Allocation) -> Forecast:
        problem, time = self.problem, self.problem.time
        bandwidth = min(allocation.bandwidth, allocation.ranks_per_node * CORE_BANDWIDTH)
        machine = Machine(cores=allocation.ranks_per_node, memory=bandwidth)
        on_these = (problem, allocation.nodes, allocation.ranks_per_node, machine, EMPTY_STAGE)
        if time.engine == "stencil":
            model = model_stage(*on_these, cluster_seconds(problem))
            stage, work = model["stage_seconds"], model["work_seconds"]
        else:
            stage, work = model_chains_stage(*on_these)
        return Forecast(
            lines={
                "model": describe_model(problem.model),
                "clusters": describe_clusters(problem.clusters),
                "steps": f"{time.steps} {time.integrator} steps of {time.step:g} with the engine {time.engine}",
            },
            seconds=stages_of(problem) * stage,
            efficiency=work / (allocation.ranks * stage),
            node_bytes=self._node_bytes(allocation),
            assumption=f"{machine.latency * 1e6:g} µs and {in_bytes(machine.bandwidth)}/s between nodes",
        )
