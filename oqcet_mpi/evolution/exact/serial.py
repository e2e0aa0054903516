"""An exact driven run on one rank, outside any folder."""

from collections.abc import Sequence

from ...basics.arrays import Array
from ...parallel import atomics
from ...scheduling.task import Task
from ...scheduling.team import ALONE
from ...torus.random_vectors import Stream
from ...typicality.record import Record
from ...values.drive import DriveConfig
from ..driven.loop import two_sites
from .averaging import exact_datasets
from .solver import ExactSolver


def _one_by_one(tasks: Sequence[Task[Record]], activity: str) -> dict[str, Record]:
    return {task.name: task.run(ALONE) for task in tasks}


def solve_exactly(config: DriveConfig) -> dict[str, Array]:
    """The datasets of drive.h5."""
    solver = ExactSolver(config)
    shares = solver.weighed_shares(_one_by_one, from_root=lambda table: table)
    return exact_datasets(solver, solver.records(shares, _one_by_one, Stream.EVOLVING, ""))[0]


def warm_up() -> None:
    """Compile the loops, or load them."""
    atomics.warm_up()
    solve_exactly(two_sites("exact", start_U=1.0))
