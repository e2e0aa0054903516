"""Doing independent tasks on teams of ranks. This knows their costs, the nodes and the deadline, and no physics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..basics.errors import RunStopped
from ..basics.report import Reporter
from ..parallel.node import node_of
from ..parallel.ram import check_fits
from ..parallel.signals import StopRequest
from ..parallel.stopping import OUT_OF_TIME, StopVote, Verdict
from ..parallel.world import Comm, on_root
from .dispatch import Dispatcher, Host
from .manager import Ending, Manager
from .post import Post
from .task import Cost, Outcome, Task
from .timetable import best_slack, expected_timetable
from .worker import Worker
from .working_team import Saving

ORDERS_TAG, REPORTS_TAG = 7, 8


class NothingKept(RunStopped):
    """The budget has ended a job in which no task was finished or saved."""

    def __init__(self, message: str, ending: Ending) -> None:
        super().__init__(message)
        self.ending = ending


@dataclass
class Scheduler:
    """`name` is that of the work, in the progress lines and in a refusal, which ends with the `remedy`."""

    comm: Comm
    hosts: Sequence[Host]
    report: Reporter
    name: str
    remedy: str
    team_size: int | None = None
    vote: StopVote | None = None
    saving: Saving | None = None
    has_gained: bool = False

    def run(self, tasks: Sequence[Task[Outcome]], keep: Callable[[str, Outcome], None], activity: str) -> None:
        """Do the tasks, and hand each outcome to `keep` on rank 0. Collective.

        Between the steps of any task the ranks may save, or stop. Tasks that fit no node or no disk are refused.
        """
        costs = [task.cost for task in tasks]
        machine_ranks = node_of(self.comm).local.size
        largest = max(cost.bytes for cost in costs)
        check_fits(self.comm, largest / machine_ranks, self.name, self.remedy, shared=largest)
        if self.saving is not None:
            on_root(self.comm, partial(self._check_disk, costs, self.saving))
            self.saving.prepare()

        orders, reports = Post(self.comm, ORDERS_TAG), Post(self.comm, REPORTS_TAG)
        stop_request = self.vote.schedule.stop_request if self.vote else StopRequest()
        with self.report.progress(self.name) as update:
            manager = None
            if self.comm.rank == 0:
                slack = best_slack(costs, self.hosts, self.team_size)
                dispatcher = Dispatcher(costs, self.hosts, self.team_size, slack)
                manager = Manager(
                    tasks,
                    dispatcher,
                    orders,
                    reports,
                    keep,
                    lambda done: update(done, activity),
                    self.vote,
                    self.saving,
                )
            Worker(tasks, orders, reports, manager, stop_request, self.saving).work()
        self._conclude(self.comm.bcast(manager and manager.ending))

    def _check_disk(self, costs: list[Cost], saving: Saving) -> None:
        """If a task outlasts the job, then all that run beside it will have to be saved at the same time."""
        seconds_left = saving.schedule.seconds_left()
        if max(cost.seconds for cost in costs) > seconds_left:
            timetable = expected_timetable(costs, self.hosts, self.team_size)
            if timetable.longest > seconds_left:
                saving.check_room(timetable.saved_bytes)

    def _conclude(self, ending: Ending) -> None:
        self.has_gained |= ending.has_gained
        for warning in dict.fromkeys(ending.warnings):
            self.report.warn(warning)
        if ending.disk_problem:
            self.report.warn(f"a running task could not be saved: {ending.disk_problem}")
        if self.vote is None:
            return
        self.vote.schedule.forget_last_piece()
        if not ending.stop:
            self.vote.meet()
            return
        try:
            self.vote.save_or_stop(Verdict(ending.stop, save=True, failed=False))
        except RunStopped as stopped:
            if ending.stop == OUT_OF_TIME and not self.has_gained:
                raise NothingKept(str(stopped), ending) from None
            raise
