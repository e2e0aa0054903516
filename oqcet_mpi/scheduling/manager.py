"""Rank 0's part in a round of tasks: it hands them out, keeps their outcomes, and ends the round."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..parallel.clock import OUT_OF_TIME, Clock, signal_name
from .dispatch import Assignment, Dispatcher
from .post import Post
from .task import Task
from .working_team import Attempt, Saving


class Stop(NamedTuple):
    """To the first rank of each working team. The `signal` is 0 if the time has run out."""

    signal: int


class End(NamedTuple):
    """To all ranks, once no team works."""


class Progress(NamedTuple):
    """An assignment has done so many of its tasks, which need not be a whole number."""

    assignment: Assignment
    done: float


class Finished(NamedTuple):
    """A team is idle again. It has made these `attempts`, at its first so many tasks."""

    assignment: Assignment
    attempts: list[Attempt]


class Signalled(NamedTuple):
    number: int


class Farewell(NamedTuple):
    """A rank's last message of the round."""


@dataclass
class Ending:
    """How a round has gone.

    Attributes:
        stop: What ended it early, if anything did.
        has_gained: Whether any task was finished or saved.
        seconds_needed: The most that a broken-off task would have needed to keep anything.
        disk_problem: Why a snapshot could not be written, if one could not.
    """

    stop: str = ""
    has_gained: bool = False
    seconds_needed: float = 0.0
    disk_problem: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass
class Manager:
    """`keep` and `show` are those of `deal_out`."""

    tasks: Sequence[Task[Any]]
    dispatcher: Dispatcher
    orders: Post
    reports: Post
    keep: Callable[[str, Any], None]
    show: Callable[[float], None]
    clock: Clock
    saving: Saving | None

    def __post_init__(self) -> None:
        self.ending = Ending()
        self.is_over = False
        self.farewells = 0
        self._whole = self._seconds_left = sum(task.cost.seconds for task in self.tasks)
        self._running: dict[Assignment, float] = {}  # with the tasks that each has done
        self._hands_out = True
        self._has_ordered_stop = False
        self._has_idle_ranks = True

    def attend(self) -> None:
        """Answer what has arrived, and look at the clock. Rank 0 calls this between the steps of its own task."""
        for message in self.reports.arrived():
            self._receive(message)
        if self.is_over:
            return
        self._watch_the_clock()
        if self._hands_out and self._has_idle_ranks:
            self._hand_out()
        if not self._running:
            self._end()
        self.show(1 - self._seconds_left / self._whole)

    def _receive(self, message: Progress | Finished | Signalled | Farewell) -> None:
        if isinstance(message, Progress):
            self._count(message.assignment, message.done)
        elif isinstance(message, Finished):
            self._take_back(*message)
        elif isinstance(message, Signalled):
            self._stop(signal_name(message.number), message.number)
        else:
            self.farewells += 1

    def _count(self, assignment: Assignment, done: float) -> None:
        self._seconds_left -= (done - self._running[assignment]) * self.tasks[assignment.tasks[0]].cost.seconds
        self._running[assignment] = done

    def _take_back(self, assignment: Assignment, attempts: list[Attempt]) -> None:
        for number, attempt in zip(assignment.tasks, attempts, strict=False):
            self._note(self.tasks[number], attempt)
        finished = sum(attempt.is_finished for attempt in attempts)
        if finished == len(assignment.tasks):
            self._count(assignment, finished)
        else:  # its time has run out, so no other task would get far
            self._hands_out = False
        del self._running[assignment]
        self.dispatcher.finish(assignment)
        self._has_idle_ranks = True

    def _note(self, task: Task[Any], attempt: Attempt) -> None:
        ending = self.ending
        ending.has_gained |= attempt.is_finished or attempt.has_saved
        ending.seconds_needed = max(ending.seconds_needed, attempt.seconds_needed)
        ending.disk_problem = attempt.disk_problem or ending.disk_problem
        ending.warnings += attempt.warnings
        if attempt.is_finished:
            self.keep(task.name, attempt.outcome)
            if attempt.has_snapshot:  # which takes much of the disk
                self._save()
        elif not ending.stop:
            ending.stop = OUT_OF_TIME

    def _watch_the_clock(self) -> None:
        if not self.clock.is_time_to_ask():
            return
        verdict = self.clock.own_concerns().verdict()
        if verdict.stop:
            self._stop(verdict.stop, self.clock.stop_request.signal)
        elif verdict.save:
            self._save()

    def _stop(self, reason: str, signal: int) -> None:
        """What is finished is saved at once, since a launcher may not wait for the snapshots."""
        if self._has_ordered_stop or self.is_over:
            return
        self.ending.stop = reason
        self._hands_out = False
        self._has_ordered_stop = True
        for assignment in self._running:
            self.orders.send(assignment.ranks[0], Stop(signal))
        self._save()

    def _save(self) -> None:
        if self.saving is not None:
            with self.clock.saving():
                self.saving.save_outcomes()

    def _hand_out(self) -> None:
        for assignment in self.dispatcher.assign(self._seconds_left):
            self._running[assignment] = 0.0
            for rank in assignment.ranks:
                self.orders.deliver(rank, assignment)
        self._has_idle_ranks = False

    def _end(self) -> None:
        self.is_over = True
        if not self.ending.stop:
            self._seconds_left = 0  # without the round-off of its sums
        for rank in range(self.orders.comm.size):
            self.orders.deliver(rank, End())
