"""The rows of a scaling study: what was measured, and the model beside it. Importing this starts MPI."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..basics.report import in_bytes
from ..config.sections import Config
from ..evolution.integrators import STAGES
from ..planning.drive import DriveWorkload
from ..planning.machines import Allocation, Machine
from ..planning.run_time import model_stage
from ..planning.workload import Workload
from ..values.drive import DriveConfig
from ..workflows.requests import problem_of, workload_of
from .own_input import case_for

Row = dict[str, Any]

COUNTED = ["fewest_sites", "most_sites", "messages", "bytes"]
OF_A_STEP = ["kind", "ranks", "step_seconds", "speed_up", "efficiency", *COUNTED, "nodes"]
OF_A_STEP += ["efficiency_without_overlap", "imbalance"]
OF_A_WHOLE_RUN = ["kind", "ranks", "seconds", "speed_up", "efficiency", "nodes"]
SHARE = "share_"


def _shares(parts: dict[str, float]) -> Row:
    return {SHARE + name.replace(" ", "_"): seconds / sum(parts.values()) for name, seconds in parts.items()}


@dataclass
class Study:
    """Of this input, on nodes that are each like `node`, with this `machine`'s network."""

    config: Config | DriveConfig
    node: Allocation
    machine: Machine

    def __post_init__(self) -> None:
        self.case = case_for(self.config)
        command = {"drive": "drive", "torus": "direct"}.get(self.case, "run")
        self.workload: Workload = workload_of(self.config, command)
        if isinstance(self.workload, DriveWorkload):
            self.workload.machine = self.machine
        self.first_columns = OF_A_STEP if command == "run" else OF_A_WHOLE_RUN
        self.time = "step_seconds" if command == "run" else "seconds"  # the column that has the time

    def columns(self, rows: list[Row]) -> list[str]:
        shares = dict.fromkeys(name for row in rows for name in row if name.startswith(SHARE))
        return [*self.first_columns, "model_efficiency", *shares]

    def _fits(self, allocation: Allocation) -> bool:
        return self.workload.least_bytes(allocation) <= allocation.memory

    def _model_seconds(self, ranks: int) -> float:
        """On so many ranks, which fill one node after the other."""
        nodes = math.ceil(ranks / self.node.ranks_per_node)
        allocation = replace(self.node, nodes=nodes, ranks_per_node=ranks // nodes)
        return self.workload.forecast(allocation).seconds if self._fits(allocation) else math.nan

    def measured(self, timings: dict[int, dict[str, Any]]) -> list[Row]:
        """The smallest count is taken as ideal, by the model too."""
        time = "mean_step_seconds" if self.case == "chains" else self.time  # the chains grow with time
        modelled = {ranks: ranks * self._model_seconds(ranks) for ranks in timings}
        rows = []
        for ranks, timing in sorted(timings.items()):
            fewest = min(timings)
            gain = timings[fewest][time] * fewest / timing[time]
            row = {"kind": "measured", "ranks": ranks, "nodes": timing.get("nodes", ""), self.time: timing[time]}
            row |= {"speed_up": gain, "efficiency": gain / ranks}
            row["model_efficiency"] = modelled[fewest] / modelled[ranks]
            rows.append(row | _shares(timing.get("part_seconds", {})))
        return rows

    def planned(self, counts: list[int]) -> tuple[list[Row], str]:
        """By the model of `--dry-run`, for these counts of nodes, and what it assumes."""
        rows = []
        assumed = f"{in_bytes(self.node.memory)} and {in_bytes(self.node.bandwidth)}/s of memory a node"
        assumption = ""
        steps = self.config.time.steps if isinstance(self.config, Config) and self.case == "chains" else 1
        for allocation in (replace(self.node, nodes=nodes) for nodes in counts):
            if not self._fits(allocation):
                continue
            model = self.workload.forecast(allocation)
            assumption = f"; {model.assumption}"
            row = {"kind": "model", "nodes": allocation.nodes, "ranks": allocation.ranks}
            row |= {self.time: model.seconds / steps, "efficiency": model.efficiency}
            rows.append(row | {"speed_up": allocation.ranks * model.efficiency} | _shares(dict(model.parts)))
        return rows, assumed + assumption

    def stencil_model(self, counts: list[int], costs: dict[str, Any]) -> tuple[list[Row], str]:
        """The same from the measured `costs` of an empty stage and of a cluster. One node is taken as ideal."""
        config, each = self.config, self.node.ranks_per_node
        assert isinstance(config, Config)
        problem = problem_of(config)
        fixed = costs["overhead"]["stage_seconds"]
        cluster = costs["clusters"].get(f"{config.clusters.shape} {config.clusters.bath}", 0)
        stages = STAGES[config.time.integrator] * len(problem.signs)
        models = [model_stage(problem, nodes, each, self.machine, fixed, cluster) for nodes in counts]
        rows = []
        for nodes, model in zip(counts, models, strict=True):
            ideal = models[0]["stage_seconds"] / nodes
            seconds = model["stage_seconds"]
            row: Row = {"kind": "model", "nodes": nodes, "ranks": nodes * each, "step_seconds": seconds * stages}
            row |= {"speed_up": nodes * each * ideal / seconds, "efficiency": ideal / seconds}
            row["efficiency_without_overlap"] = ideal / model["without_overlap"]
            rows.append(model | row)
        measured = f"{fixed * 1e6:.0f} µs a stage and {cluster * 1e6:.2f} µs a cluster"
        return rows, f"{self.machine}; measured: {measured}; one node is taken as ideal"
