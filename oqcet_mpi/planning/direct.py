"""The model of the direct solver."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from ..direct.calculation import Calculation, Place
from ..scheduling.dispatch import useful_sizes
from ..scheduling.timetable import SCATTER
from ..values.captions import describe_clusters, describe_model
from .machines import Allocation
from .torus import TorusPlan
from .workload import Forecast, Workload, by_node


@dataclass
class DirectWorkload(Workload):
    calculation: Calculation

    @cached_property
    def work(self) -> float:
        return self.calculation.rough_seconds()

    def least_seconds(self, ranks: int) -> float:
        """That of a torus's longest task, on the largest team that is of use to it."""
        sampling = self.calculation.sampling
        if sampling is None:
            return 0.0
        longest = max(chain(*sampling.expected), key=lambda cost: cost.seconds)
        return useful_sizes(longest, min(ranks, sampling.request.parallel.ranks_per_vector or ranks))[-1][1]

    def least_bytes(self, allocation: Allocation) -> float:
        """If each node does one task of a torus at a time."""
        sampling = self.calculation.sampling
        tasks = 0.0 if sampling is None else sampling.least_bytes(allocation.ranks_per_node)
        return max(self._node_bytes(allocation, [tasks] * allocation.nodes))

    def _node_bytes(self, allocation: Allocation, task_bytes: list[float]) -> list[float]:
        """On each node a torus's tasks take so many bytes for each of its ranks."""
        ranks = allocation.ranks
        places = (Place(rank, ranks, task_bytes[rank // allocation.ranks_per_node]) for rank in range(ranks))
        return by_node([self.calculation.bytes_needed(place) for place in places], allocation)

    def forecast(self, allocation: Allocation) -> Forecast:
        calculation = self.calculation
        lines = describe_request(calculation)
        if calculation.sampling is None:
            busy_ranks = min(allocation.ranks, calculation.request.wave_count)
            node_bytes = self._node_bytes(allocation, [0.0] * allocation.nodes)
            assumption = "each wave vector has one rank, which its core limits"
            return Forecast(lines, self.work / busy_ranks, busy_ranks / allocation.ranks, node_bytes, assumption)

        hosts = allocation.hosts(calculation.request.parallel.ranks_per_node)
        torus = TorusPlan(calculation, hosts, allocation.bandwidth)
        return Forecast(
            lines=lines | {"torus": torus.describe_tasks()},
            seconds=torus.seconds,
            efficiency=torus.efficiency,
            node_bytes=self._node_bytes(allocation, list(map(torus.task_bytes, range(allocation.nodes)))),
            assumption=f"with its share of that, a core takes {torus.slowed_by_memory:.2f} times as long as alone, "
            f"and the times of tasks scatter by {SCATTER:.0%}",
            warnings=torus.warnings(),
        )


def describe_request(calculation: Calculation) -> dict[str, str]:
    """The first lines of a plan."""
    request, settings = calculation.request, calculation.request.spectrum
    q = settings.q if isinstance(settings.q, str) else len(settings.q)
    if not request.channel.has_lattice:
        q = "uniform"
    return {
        "model": describe_model(request.model),
        "clusters": describe_clusters(request.clusters),
        "spectrum": f"{request.channel.name}, {calculation.describe_frequencies()}, η = {settings.eta:g}, q: {q}",
    }
