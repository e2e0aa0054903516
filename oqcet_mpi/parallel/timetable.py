"""A model of a job's course: the dispatcher is tried on tasks that take just what their costs say."""

import heapq
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..basics.task import Cost
from .dispatch import SHORTEST_FOR_A_TEAM, Assignment, Dispatcher, Host, team_seconds

# Tried in turn, from small teams to large ones. Just above 1 all tasks run at once, and the packing matters most.
SLACKS = (1.35, 1.3, 1.25, 1.22, 1.19, 1.16, 1.13, 1.1, 1.0, 0.7, 0.6, 0.55, 0.35, 0.25)
WORTHWHILE = 0.99  # larger teams must shorten the time to this share
SHORT_SHARE = 0.1  # of a rank's work: tasks that are all shorter need no team for balance


class Timetable(NamedTuple):
    """With this `slack` the tasks take so many `seconds`, need `peaks` of bytes on the hosts, and have these teams."""

    slack: float
    seconds: float
    peaks: list[float]
    team_sizes: set[int]


def at_memory_speed(cost: Cost, bandwidth: float) -> Cost:
    """The cost on a core that gets only so many bytes a second from memory."""
    return replace(cost, seconds=max(cost.seconds, cost.setup_seconds + cost.traffic / bandwidth))


def _slacks(costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None) -> tuple[float, ...]:
    """Those that may differ in their outcome."""
    ranks = sum(host.ranks for host in hosts)
    longest = max(cost.seconds for cost in costs)
    is_short = longest < max(SHORT_SHARE * sum(cost.seconds for cost in costs) / ranks, SHORTEST_FOR_A_TEAM)
    return SLACKS[:1] if ranks == 1 or team_size is not None or is_short else SLACKS


def best_slack(costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None) -> float:
    slacks = _slacks(costs, hosts, team_size)
    return slacks[0] if len(slacks) == 1 else best_timetable(costs, hosts, team_size).slack


def best_timetable(costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None) -> Timetable:
    best, *others = (timetable(costs, hosts, team_size, slack) for slack in _slacks(costs, hosts, team_size))
    for other in others:
        if other.seconds < WORTHWHILE * best.seconds:
            best = other
    return best


def timetable(costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None, slack: float) -> Timetable:
    dispatcher = Dispatcher(costs, hosts, team_size, slack)
    running: list[tuple[float, float, Assignment]] = []  # a heap of each end, with the work done in a second
    now = speed = 0.0
    seconds_left = sum(cost.seconds for cost in costs)
    peaks = [0.0] * len(hosts)
    sizes = set()
    while dispatcher.waiting or running:
        for assignment in (started := dispatcher.assign(seconds_left)):
            cost = costs[assignment.tasks[0]]
            seconds = team_seconds(cost, len(assignment.ranks))
            heapq.heappush(running, (now + len(assignment.tasks) * seconds, cost.seconds / seconds, assignment))
            speed += cost.seconds / seconds
            sizes.add(len(assignment.ranks))
        if started:
            peaks = [max(peak, dispatcher.bytes_in_use(host)) for host, peak in enumerate(peaks)]

        end, own_speed, assignment = heapq.heappop(running)
        seconds_left -= speed * (end - now)
        now = end
        speed -= own_speed
        dispatcher.finish(assignment)
    return Timetable(slack, now, peaks, sizes)
