"""The ranks at work on one spectrum: their progress, what they have finished, and when they stop."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import Array
from ..basics.report import Reporter
from ..parallel.clock import Clock
from ..parallel.warm_up import warm_up_in_turn
from ..parallel.world import Comm
from ..scheduling.working_team import Saving
from .finished import PartialSpectrum, RecordStore


@dataclass
class WorkingRanks:
    """What is `finished` or in the `store` may be saved whenever the `clock` asks for it.

    A torus's tasks are kept by `saving`. Where other ranks work beside these, each may use only its `rank_memory`.
    """

    comm: Comm
    report: Reporter = field(default_factory=lambda: Reporter(False))
    finished: PartialSpectrum = field(default_factory=PartialSpectrum)
    store: RecordStore = field(default_factory=RecordStore)
    saving: Saving | None = None
    rank_memory: float | None = None

    def __post_init__(self) -> None:
        self.clock = Clock(self.comm)

    def tick(self, update: Callable[[float, str], None], done: float, detail: str) -> None:
        update(done, detail)
        self.clock.tick()

    def warm_up(self, compile_loops: Callable[[], object]) -> None:
        """Compile on every rank, without counting that as a piece of work. Collective."""
        warm_up_in_turn(self.comm, compile_loops)
        self.clock.restart()

    def each_wave(self, name: str, q: Array, width: int, solve: Callable[[Array], Array]) -> Array:
        """What `solve` gives for each q, with shape (width, q). Only rank 0 gets it."""
        comm, finished = self.comm, self.finished
        table = np.zeros((0, width), complex)
        if comm.rank == 0:
            table = finished.sums.setdefault(name, np.zeros((len(q), width), complex))
        # Charge and spin are conserved, so q = 0 has no response.
        own = [k for k in range(comm.rank, len(q), comm.size) if q[k].any() and f"{name} {k}" not in finished.done]
        report = self.report if name == "wave vectors" else Reporter(False)
        with report.progress(name, own[0] / len(q) if own else 1.0) as update:
            for k in own:
                if comm.rank == 0:
                    table[k] = solve(q[k])
                else:
                    finished.rows.setdefault(name, {})[k] = solve(q[k])
                finished.done.add(f"{name} {k}")
                reached = min(k + comm.size, len(q))
                self.tick(update, reached / len(q), f"{reached} of {len(q)}")
        self.clock.meet()
        finished.collect(comm)
        return table.T
