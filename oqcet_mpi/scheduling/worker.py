"""Each rank's part in a round of tasks: it waits for an assignment, joins its team, and reports to rank 0."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..parallel.clock import Clock
from ..parallel.world import SELF, Comm
from .dispatch import Assignment
from .manager import End, Farewell, Finished, Manager, Progress, Signalled, Stop
from .post import Post
from .task import Task
from .working_team import Attempt, Saving, WorkingTeam

LISTEN_EVERY = 2e-3  # seconds, while a rank works
IDLE_SLEEP = 5e-4
REPORT_EVERY = 0.5


@dataclass
class Worker:
    """Only that of rank 0 has the `manager`."""

    tasks: Sequence[Task[Any]]
    orders: Post
    reports: Post
    manager: Manager | None
    clock: Clock
    saving: Saving | None

    def __post_init__(self) -> None:
        self._comm = self.clock.comm
        self.stop_request = self.clock.stop_request
        self._alone = WorkingTeam(SELF, self._at_tick, self.clock, self.saving)
        self._next: deque[Assignment | End] = deque()
        self._must_stop = False
        self._has_told_of_signal = False
        self._listened = self._reported = 0.0
        self._assignment = Assignment((), ())
        self._attempts: list[Attempt] = []

    def work(self) -> None:
        """Until the round ends, and none of its messages is under way."""
        while isinstance(assignment := self._wait_for_order(), Assignment):
            self._do(assignment)
        self.reports.send(0, Farewell())
        while self.manager is not None and self.manager.farewells < self._comm.size:
            self.manager.attend()
        self.orders.close()
        self.reports.close()

    def _wait_for_order(self) -> Assignment | End:
        self._listen()
        while not self._next:
            time.sleep(IDLE_SLEEP)
            self._listen()
        return self._next.popleft()

    def _do(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._attempts = []
        with self._team_of(assignment.ranks) as team:
            for number in assignment.tasks:
                self._attempts.append(team.attempt(self.tasks[number]))
                if not self._attempts[-1].is_finished:
                    break
        if self._leads:
            self.reports.deliver(0, Finished(assignment, self._attempts))

    @property
    def _leads(self) -> bool:
        return self._comm.rank == self._assignment.ranks[0]

    @contextmanager
    def _team_of(self, ranks: tuple[int, ...]) -> Iterator[WorkingTeam]:
        if len(ranks) == 1:
            yield self._alone
            return
        everyone = self._comm.Get_group()
        members = everyone.Incl(ranks)
        comm = self._comm.Create_group(members)
        assert isinstance(comm, Comm)
        yield WorkingTeam(comm, self._at_tick, self.clock, self.saving)
        for handle in (comm, members, everyone):  # not after an exception, since the others may not come
            handle.Free()

    def _at_tick(self, share_done: float) -> bool:
        now = time.time()
        if self._leads and now >= self._reported + REPORT_EVERY:
            self._reported = now
            self.reports.send(0, Progress(self._assignment, len(self._attempts) + share_done))
        if now >= self._listened + LISTEN_EVERY or self.stop_request.signal:
            self._listened = now
            self._listen()
        return self._must_stop

    def _listen(self) -> None:
        if self.stop_request.signal and not self._has_told_of_signal:
            self._has_told_of_signal = self._must_stop = True
            self.reports.send(0, Signalled(self.stop_request.signal))
        if self.manager is not None:
            self.manager.attend()
        for order in self.orders.arrived():
            if isinstance(order, Stop):
                self._must_stop = True
                self.stop_request.signal = self.stop_request.signal or order.signal
            else:
                self._next.append(order)
