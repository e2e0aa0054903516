"""A model of a torus's time, memory and efficiency on some hosts, and what a job should be told of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..basics.report import as_duration, in_bytes
from ..direct.calculation import Calculation
from ..scheduling.dispatch import Host
from ..scheduling.task import Cost
from ..scheduling.timetable import Timetable, at_memory_speed, expected_timetable
from .machines import MEMORY_BANDWIDTH

if TYPE_CHECKING:
    from ..direct.sampling import Sampling

POOR, FULL = 0.6, 0.8  # efficiencies
NOTABLE_WASTE = 120.0  # seconds of idle cores that are worth a warning
NOTABLE_DISK = 1e9  # bytes of snapshots that are worth a mention
MOST_TRIED_TASKS = 4000  # beyond so many, the vectors that fill a job are not looked for


@dataclass
class TorusPlan:
    """The ranks of a host share its `bandwidth` of memory evenly, and none works faster than its share allows."""

    calculation: Calculation
    hosts: Sequence[Host]
    bandwidth: float = MEMORY_BANDWIDTH

    @property
    def sampling(self) -> "Sampling":
        assert self.calculation.sampling is not None
        return self.calculation.sampling

    @property
    def ranks(self) -> int:
        return sum(host.ranks for host in self.hosts)

    @property
    def team_size(self) -> int | None:
        return self.sampling.request.parallel.ranks_per_vector

    @cached_property
    def rounds(self) -> list[list[Cost]]:
        share = self.bandwidth / max(host.ranks for host in self.hosts)
        important, neighbours, following = self.sampling.expected
        weighing = [important + neighbours] if self.ranks > len(important) else [important, neighbours]
        return [[at_memory_speed(cost, share) for cost in costs] for costs in (*weighing, following) if costs]

    @cached_property
    def timetables(self) -> list[Timetable]:
        return [expected_timetable(costs, self.hosts, self.team_size) for costs in self.rounds]

    @cached_property
    def lattice_work(self) -> float:
        """The seconds on one core of what follows the tasks. Each wave vector has one rank for that."""
        return self.calculation.rough_seconds() - self.sampling.seconds()

    @property
    def seconds(self) -> float:
        busy_ranks = min(self.ranks, self.calculation.request.wave_count)
        return sum(timetable.seconds for timetable in self.timetables) + self.lattice_work / busy_ranks

    @property
    def work(self) -> float:
        """The seconds of all the tasks, each on one core, and of the lattice."""
        return sum(cost.seconds for costs in self.rounds for cost in costs) + self.lattice_work

    @property
    def efficiency(self) -> float:
        return self.work / (self.ranks * self.seconds)

    @property
    def slowed_by_memory(self) -> float:
        """How many times longer the tasks take than on a core that has the memory to itself."""
        return (self.work - self.lattice_work) / self.sampling.seconds()

    def task_bytes(self, host: int) -> float:
        """The most that the tasks take on that host, for each of its ranks."""
        return max(timetable.peaks[host] for timetable in self.timetables) / self.hosts[host].ranks

    def describe_tasks(self) -> str:
        longest = max(cost.seconds for costs in self.rounds for cost in costs)
        text = f"{sum(map(len, self.rounds))} tasks of up to {as_duration(longest)} on one core"
        sizes = sorted(self.timetables[-1].team_sizes)
        if sizes[-1] > 1:
            text += f", in teams of {sizes[0]}" + (f" to {sizes[-1]}" if len(sizes) > 1 else "")
        if (disk := max(timetable.saved_bytes for timetable in self.timetables)) > NOTABLE_DISK:
            text += f", whose snapshots may take {in_bytes(disk)} of disk at once"
        return text

    def describe(self) -> str:
        efficiency = f", with an efficiency of {self.efficiency:.0%}" if self.ranks > 1 else ""
        return f"{self.describe_tasks()}; about {as_duration(self.seconds)} in all{efficiency} (a model)"

    def warnings(self) -> list[str]:
        warnings = []
        largest_node = max(len(node) for host in self.hosts for node in host.nodes)
        if self.team_size is not None and self.team_size > largest_node:
            warnings.append(
                f"parallel.ranks_per_vector is {self.team_size}, but a team must share memory, "
                f"so here it has at most {largest_node}."
            )
        if self.efficiency < POOR and self.ranks * self.seconds - self.work > NOTABLE_WASTE:
            warnings.append(
                f"these {self.ranks} ranks will have an efficiency of only {self.efficiency:.0%} (a model). "
                + self._remedy()
            )
        return warnings

    def _remedy(self) -> str:
        if (vectors := self.filling_vectors()) is not None:
            return f"About clusters.vectors = {vectors} would fill them. Or use fewer ranks."
        if self.team_size is not None:
            return "Leave out parallel.ranks_per_vector, or use fewer ranks."
        return "More vectors would not fill them, so use fewer ranks."

    def filling_vectors(self) -> int | None:
        """How many give a good efficiency, if each further one costs what one of these does."""
        following = self.rounds[-1]
        following_work = sum(cost.seconds for cost in following)
        fixed_work = self.work - following_work  # of the weighing and the lattice
        fixed_seconds = self.seconds - self.timetables[-1].seconds

        # First enough tasks to keep the ranks busy, and then enough of them to outweigh the rest.
        copies = 1
        efficiency = following_work / (self.ranks * self.timetables[-1].seconds)
        while efficiency <= math.sqrt(FULL) and 2 * copies * len(following) <= MOST_TRIED_TASKS:
            copies *= 2
            seconds = expected_timetable(copies * following, self.hosts, self.team_size).seconds
            efficiency = copies * following_work / (self.ranks * seconds)
        if efficiency <= FULL:
            return None
        outweighing = (FULL * self.ranks * fixed_seconds - fixed_work) / (following_work * (1 - FULL / efficiency))
        return self.sampling.vectors * max(copies, math.ceil(outweighing))
