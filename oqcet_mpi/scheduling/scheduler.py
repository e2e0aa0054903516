"""Doing independent tasks on teams of ranks. This knows their costs, the nodes and the deadline, and no physics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..basics.errors import RunStopped
from ..basics.report import Reporter
from ..parallel.clock import OUT_OF_TIME, Clock, Verdict
from ..parallel.node import node_of
from ..parallel.ram import check_fits
from ..parallel.world import on_root
from .dispatch import Dispatcher, Host
from .manager import Ending, Manager
from .post import Post
from .task import Cost, Outcome, Task
from .timetable import best_slack, expected_timetable
from .worker import Worker
from .working_team import Saving

ORDERS_TAG, REPORTS_TAG = 7, 8


def deal_out(
    tasks: Sequence[Task[Outcome]],
    hosts: Sequence[Host],
    team_size: int | None,
    clock: Clock,
    saving: Saving | None = None,
    keep: Callable[[str, Outcome], None] = lambda *_: None,
    show: Callable[[float], None] = lambda _: None,
) -> Ending:
    """One round: give each task to a team as ranks fall idle, until all are done or the clock says stop. Collective.

    On rank 0, `keep` takes each outcome with its task's name, and `show` the share of the work that is done.
    """
    comm = clock.comm
    orders, reports = Post(comm, ORDERS_TAG), Post(comm, REPORTS_TAG)
    manager = None
    if comm.rank == 0:
        costs = [task.cost for task in tasks]
        dispatcher = Dispatcher(costs, hosts, team_size, best_slack(costs, hosts, team_size))
        manager = Manager(tasks, dispatcher, orders, reports, keep, show, clock, saving)
    Worker(tasks, orders, reports, manager, clock, saving).work()
    return comm.bcast(manager and manager.ending)


class NothingKept(RunStopped):
    """The budget has ended a job in which no task was finished or saved."""

    def __init__(self, message: str, ending: Ending) -> None:
        super().__init__(message)
        self.ending = ending


@dataclass
class Scheduler:
    """`name` is that of the work, in the progress lines and in a refusal, which ends with the `remedy`."""

    clock: Clock
    hosts: Sequence[Host]
    report: Reporter
    name: str
    remedy: str
    team_size: int | None = None
    saving: Saving | None = None
    has_gained: bool = False

    def run(self, tasks: Sequence[Task[Outcome]], keep: Callable[[str, Outcome], None], activity: str) -> None:
        """Do the tasks, and hand each outcome to `keep` on rank 0. Collective.

        Between the steps of any task the ranks may save, or stop. Tasks that fit no node or no disk are refused.
        """
        comm = self.clock.comm
        costs = [task.cost for task in tasks]
        machine_ranks = node_of(comm).local.size
        largest = max(cost.bytes for cost in costs)
        check_fits(comm, largest / machine_ranks, self.name, self.remedy, shared=largest)
        if self.saving is not None:
            on_root(comm, partial(self._check_disk, costs, self.saving))
            self.saving.prepare()

        with self.report.progress(self.name) as update:

            def show(done: float) -> None:
                update(done, activity)

            ending = deal_out(tasks, self.hosts, self.team_size, self.clock, self.saving, keep, show)
        self._conclude(ending)

    def _check_disk(self, costs: list[Cost], saving: Saving) -> None:
        """If a task outlasts the job, then all that run beside it will have to be saved at the same time."""
        seconds_left = self.clock.seconds_left()
        if max(cost.seconds for cost in costs) > seconds_left:
            timetable = expected_timetable(costs, self.hosts, self.team_size)
            if timetable.longest > seconds_left:
                saving.check_room(timetable.saved_bytes)

    def _conclude(self, ending: Ending) -> None:
        self.has_gained |= ending.has_gained
        self.report.warn(*ending.warnings)
        if ending.disk_problem:
            self.report.warn(f"a running task could not be saved: {ending.disk_problem}")
        self.clock.forget_last_piece()
        if not ending.stop:
            self.clock.meet()
            return
        try:
            self.clock.save_or_stop(Verdict(ending.stop, save=True, failed=False))
        except RunStopped as stopped:
            if ending.stop == OUT_OF_TIME and not self.has_gained:
                raise NothingKept(str(stopped), ending) from None
            raise
