"""A model of a job's course: the dispatcher is tried on tasks whose times scatter about their costs."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from .dispatch import SHORTEST_FOR_A_TEAM, Assignment, Dispatcher, Host, team_seconds
from .task import Cost

# Tried in turn, from small teams to large ones. Just above 1 all tasks run at once, and the packing matters most.
SLACKS = (1.35, 1.25, 1.15, 1.0, 0.7, 0.55, 0.35, 0.25)
WORTHWHILE = 0.99  # larger teams must shorten the time to this share
SHORT_SHARE = 0.1  # of a rank's work: tasks that are all shorter need no team for balance
SCATTER = 0.2  # the standard deviation of log(time/cost) among tasks, from `oqcet bench tasks`
MOST_TRIALS, TRIED_TASKS = 8, 1000  # trials for a mean; they have about so many tasks in all
CHOOSING, FORECASTING = 0, 1  # seeds. A forecast from the trials that chose the slack would be the luckiest of them.


class Timetable(NamedTuple):
    """How a round of tasks goes.

    Attributes:
        seconds: The time of the whole round.
        longest: That of its longest task, on its team.
        peaks: The most bytes that each host holds.
        saved_bytes: The most that the snapshots of all running tasks take together.
        team_sizes: Those that occur.
    """

    seconds: float
    longest: float
    peaks: list[float]
    saved_bytes: float
    team_sizes: set[int]


def at_memory_speed(cost: Cost, bandwidth: float) -> Cost:
    """The cost on a core that gets only so many bytes a second from memory."""
    return replace(cost, seconds=max(cost.seconds, cost.setup_seconds + cost.traffic / bandwidth))


def best_slack(costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None) -> float:
    """The slack of the dispatcher with which the tasks are expected to end soonest."""
    ranks = sum(host.ranks for host in hosts)
    longest = max(cost.seconds for cost in costs)
    is_short = longest < max(SHORT_SHARE * sum(cost.seconds for cost in costs) / ranks, SHORTEST_FOR_A_TEAM)
    if ranks == 1 or team_size is not None or is_short:
        return SLACKS[0]
    best, least_seconds = SLACKS[0], math.inf
    for slack in SLACKS:
        seconds = _mean_timetable(costs, hosts, team_size, slack, CHOOSING).seconds
        if seconds < WORTHWHILE * least_seconds:
            best, least_seconds = slack, seconds
    return best


def expected_timetable(costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None) -> Timetable:
    """With the slack that a real job would take."""
    return _mean_timetable(costs, hosts, team_size, best_slack(costs, hosts, team_size), FORECASTING)


def _mean_timetable(
    costs: Sequence[Cost], hosts: Sequence[Host], team_size: int | None, slack: float, seed: int
) -> Timetable:
    """The mean times of some trials, and the most bytes of any."""
    count = min(math.ceil(TRIED_TASKS / len(costs)), MOST_TRIALS)
    slowness = np.random.default_rng(seed).lognormal(0, SCATTER, (count, len(costs)))
    seconds = np.array([cost.seconds for cost in costs])
    slowness /= (slowness @ seconds / seconds.sum())[:, None]  # the whole work stays that of the costs
    trials = [_trial(Dispatcher(costs, hosts, team_size, slack), each) for each in slowness]
    return Timetable(
        seconds=fmean(trial.seconds for trial in trials),
        longest=fmean(trial.longest for trial in trials),
        peaks=np.max([trial.peaks for trial in trials], axis=0).tolist(),
        saved_bytes=max(trial.saved_bytes for trial in trials),
        team_sizes=set().union(*(trial.team_sizes for trial in trials)),
    )


def _trial(dispatcher: Dispatcher, slowness: Array) -> Timetable:
    """Each task takes its `slowness` times what its cost says. The dispatcher does not know that."""
    costs = dispatcher.costs
    running: list[tuple[float, float, Assignment]] = []  # a heap of each end, with the work done in a second
    now = speed = longest = saved_bytes = most_saved_bytes = 0.0
    seconds_left = sum(cost.seconds for cost in costs)
    peaks = [0.0] * len(dispatcher.hosts)
    sizes = set()
    while dispatcher.waiting or running:
        for assignment in (started := dispatcher.assign(seconds_left)):
            cost = costs[assignment.tasks[0]]
            seconds = team_seconds(cost, len(assignment.ranks)) * fmean(slowness[task] for task in assignment.tasks)
            heapq.heappush(running, (now + len(assignment.tasks) * seconds, cost.seconds / seconds, assignment))
            speed += cost.seconds / seconds
            saved_bytes += cost.saved_bytes
            longest = max(longest, seconds)
            sizes.add(len(assignment.ranks))
        if started:
            peaks = [max(peak, dispatcher.bytes_in_use(host)) for host, peak in enumerate(peaks)]
            most_saved_bytes = max(most_saved_bytes, saved_bytes)

        end, own_speed, assignment = heapq.heappop(running)
        seconds_left -= speed * (end - now)
        now = end
        speed -= own_speed
        saved_bytes -= costs[assignment.tasks[0]].saved_bytes
        dispatcher.finish(assignment)
    return Timetable(now, longest, peaks, most_saved_bytes, sizes)
