"""Which ranks take which task next. This knows costs and bytes, but no MPI, so a plan can try it on any machine."""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from .task import Cost

FORMING_SECONDS = 0.05  # for a team to meet and to map its memory
# Each step of a team has three barriers, with their calls in Python. They grow with each doubling of the team.
STEP_SECONDS, DOUBLING_SECONDS = 4e-5, 1e-5
SHARING_LOSS = 1.08  # the small pages of shared memory and the waits for the slowest rank, as `oqcet bench torus` shows
LEAST_TEAM_EFFICIENCY = 0.3  # a team grows no further than this allows, unless memory needs it
SHORTEST_FOR_A_TEAM = 1.0  # seconds of a task
BATCH_SECONDS = 0.25  # tasks are handed out in batches of up to so long, which hides the time of asking
BATCHES_LEFT = 4  # but each rank must have so many batches to come


class Host(NamedTuple):
    """A machine with so many bytes of `room` for tasks. The ranks of each of its `nodes` can share memory."""

    room: float
    nodes: tuple[tuple[int, ...], ...]

    @property
    def ranks(self) -> int:
        return sum(map(len, self.nodes))


class Assignment(NamedTuple):
    """The numbers of some tasks of one cost, which a team of these `ranks` does one after the other."""

    tasks: tuple[int, ...]
    ranks: tuple[int, ...]


def team_seconds(cost: Cost, size: int) -> float:
    """A model of a task's time on a team, which waits in each phase for the rank with the most pieces."""
    if size == 1:
        return cost.seconds
    largest_share = sum(math.ceil(pieces / size) / pieces for pieces in cost.pieces) / len(cost.pieces)
    divided = SHARING_LOSS * largest_share * (cost.seconds - cost.setup_seconds)
    waiting = cost.steps * (STEP_SECONDS + DOUBLING_SECONDS * math.log2(size))
    return FORMING_SECONDS + cost.setup_seconds + divided + waiting


@lru_cache(1024)
def useful_sizes(cost: Cost, most: int) -> list[tuple[int, float]]:
    """The sizes of a team that are worth their ranks, rising, each with its seconds."""
    sizes = [(1, cost.seconds)]
    if cost.seconds >= SHORTEST_FOR_A_TEAM:
        for size in range(2, most + 1):
            seconds = team_seconds(cost, size)
            if seconds < sizes[-1][1] and cost.seconds >= LEAST_TEAM_EFFICIENCY * size * seconds:
                sizes.append((size, seconds))
    return sizes


class Dispatcher:
    """Hands the longest tasks to idle ranks, and keeps each host within its room.

    A team has the `team_size` if one is given. Otherwise it is the smallest that ends its task within `slack` times
    the time that all the remaining work needs, and that has as large a share of its host's ranks as of its memory.
    """

    def __init__(self, costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None, slack: float) -> None:
        self.costs = costs
        self.hosts = hosts
        self.team_size = team_size
        self.slack = slack
        self.ranks = sum(host.ranks for host in hosts)
        self.waiting: dict[Cost, deque[int]] = {}  # the longest first
        for number in sorted(range(len(costs)), key=lambda number: -costs[number].seconds):
            self.waiting.setdefault(costs[number], deque()).append(number)

        self._nodes = [node for host in hosts for node in host.nodes]
        self._host_of = [number for number, host in enumerate(hosts) for _ in host.nodes]
        self._node_of_rank = {rank: number for number, node in enumerate(self._nodes) for rank in node}
        self._idle = {number: list(node) for number, node in enumerate(self._nodes)}  # only nodes with idle ranks
        self._held: list[dict[Assignment, float]] = [{} for _ in hosts]

        # A rank keeps its tables for later tasks, so each may come to hold the largest.
        self._rank_bytes = max((cost.rank_bytes for cost in costs), default=0.0)

    def bytes_in_use(self, host: int) -> float:
        return self._rank_bytes * self.hosts[host].ranks + sum(self._held[host].values())

    def assign(self, seconds_left: float) -> list[Assignment]:
        """Fill the idle ranks. `seconds_left` are those of all unfinished work, on one core."""
        horizon = seconds_left / self.ranks
        assignments = []
        for cost, numbers in list(self.waiting.items()):
            while numbers and (place := self._place_for(cost, horizon)):
                assignments.append(self._start(cost, *place, horizon))
            if not numbers:
                del self.waiting[cost]
            if not self._idle:
                break
        return assignments if self.waiting else self._enlarged(assignments)

    def finish(self, assignment: Assignment) -> None:
        """Take back its ranks and its memory."""
        node = self._node_of_rank[assignment.ranks[0]]
        self._idle[node] = sorted([*self._idle.get(node, []), *assignment.ranks])
        del self._held[self._host_of[node]][assignment]

    def _place_for(self, cost: Cost, horizon: float) -> tuple[int, int] | None:
        """A node and the size of the team. The emptiest node comes first, and of equal ones that of rank 0 last."""
        for node in sorted(self._idle, key=lambda node: (len(self._idle[node]), node), reverse=True):
            host = self._host_of[node]
            size = self._size(cost, node, horizon)
            has_room = not self._held[host] or self.bytes_in_use(host) + cost.bytes <= self.hosts[host].room
            if size <= len(self._idle[node]) and has_room:
                return node, size
        return None

    def _size(self, cost: Cost, node: int, horizon: float) -> int:
        most = len(self._nodes[node])
        if self.team_size is not None:
            return min(self.team_size, most)
        sizes = useful_sizes(cost, most)
        for_balance = next((size for size, seconds in sizes if seconds <= self.slack * horizon), sizes[-1][0])
        host = self.hosts[self._host_of[node]]
        for_vectors = max(host.room - self._rank_bytes * host.ranks, cost.bytes, 1)
        for_memory = math.ceil(host.ranks * cost.bytes / for_vectors)
        return min(max(for_balance, for_memory), most)

    def _start(self, cost: Cost, node: int, size: int, horizon: float) -> Assignment:
        numbers = self.waiting[cost]
        batch = max(int(min(BATCH_SECONDS, horizon / BATCHES_LEFT) / cost.seconds), 1)
        tasks = tuple(numbers.popleft() for _ in range(min(batch, len(numbers))))
        return self._occupy(tasks, node, size)

    def _occupy(self, tasks: tuple[int, ...], node: int, size: int) -> Assignment:
        """The highest idle ranks are taken first, so that rank 0, which answers all the others, gets a short task."""
        idle = self._idle.pop(node)
        if len(idle) > size:
            self._idle[node] = idle[:-size]
        assignment = Assignment(tasks, tuple(idle[-size:]))
        self._held[self._host_of[node]][assignment] = self.costs[tasks[0]].bytes
        return assignment

    def _enlarged(self, assignments: list[Assignment]) -> list[Assignment]:
        """The last tasks have been placed. Give the ranks that are left over to the teams that would end last."""
        if self.team_size is not None:
            return assignments
        growing = [(-self._seconds(assignment), assignment) for assignment in assignments]
        heapq.heapify(growing)
        finished = []
        while growing:
            _, assignment = heapq.heappop(growing)
            if larger := self._next_larger(assignment):
                heapq.heappush(growing, (-self._seconds(larger), larger))
            else:
                finished.append(assignment)
        return finished

    def _seconds(self, assignment: Assignment) -> float:
        return len(assignment.tasks) * team_seconds(self.costs[assignment.tasks[0]], len(assignment.ranks))

    def _next_larger(self, assignment: Assignment) -> Assignment | None:
        """Replace it by one with the next useful size, if its node has the ranks for that."""
        cost, size = self.costs[assignment.tasks[0]], len(assignment.ranks)
        node = self._node_of_rank[assignment.ranks[0]]
        larger = next((each for each, _ in useful_sizes(cost, len(self._nodes[node])) if each > size), None)
        if larger is None or larger - size > len(self._idle.get(node, [])):
            return None
        self.finish(assignment)
        return self._occupy(assignment.tasks, node, larger)
