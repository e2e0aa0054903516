"""Dealing independent tasks to the ranks. It knows their times, their bytes and the deadline, and nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..basics.task import Outcome, Task
from ..basics.team import Team
from ..text.report import Reporter
from .decomposition import deal
from .ram import check_fits
from .stopping import StopVote
from .world import Comm


@dataclass(eq=False)
class _Ticking(Team):
    action: Callable[[], None]

    def tick(self, steps: int = 1) -> None:
        self.action()


def share_of(tasks: Sequence[Task[Outcome]], rank: int, ranks: int) -> list[Task[Outcome]]:
    """The tasks of one rank, the longest first."""
    owners = deal([task.cost.seconds for task in tasks], ranks)
    own = [task for task, owner in zip(tasks, owners, strict=True) if owner == rank]
    return sorted(own, key=lambda task: -task.cost.seconds)


@dataclass
class Scheduler:
    """`name` is that of the work, in the progress lines and in a refusal, which ends with the `remedy`."""

    comm: Comm
    report: Reporter
    vote: StopVote | None
    name: str
    remedy: str

    def run(self, tasks: Sequence[Task[Outcome]], keep: Callable[[str, Outcome], None], activity: str) -> None:
        """Do the tasks, and hand each outcome to `keep` on the rank that found it. Collective.

        Between the steps of any task the ranks may save, or stop. Tasks that do not fit their node are refused.
        """
        own = share_of(tasks, self.comm.rank, self.comm.size)
        check_fits(self.comm, max((task.cost.bytes for task in own), default=0), self.name, self.remedy)
        whole = sum(task.cost.seconds for task in own)
        done = 0.0
        with self.report.progress(self.name) as update:
            for task in own:
                keep(task.name, task.run(_Ticking(partial(self._tick, update, done / whole, activity))))
                done += task.cost.seconds
            update(1.0, activity)
        if self.vote is not None:
            self.vote.meet()

    def _tick(self, update: Callable[[float, str], None], done: float, activity: str) -> None:
        update(done, activity)
        if self.vote is not None:
            self.vote.tick()
