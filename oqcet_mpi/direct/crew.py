"""The ranks at work on one spectrum: their progress, their ledger, and when they stop."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import Array
from ..parallel.schedule import Watch
from ..parallel.warm_up import warm_up_in_turn
from ..parallel.world import Comm
from ..text.report import Reporter
from .ledger import Ledger


@dataclass
class Crew:
    """The `ledger` may be saved whenever the `watch` asks for it, and the work goes on from what it holds."""

    comm: Comm
    report: Reporter = field(default_factory=lambda: Reporter(False))
    ledger: Ledger = field(default_factory=Ledger)
    watch: Watch | None = None

    def tick(self, update: Callable[[float, str], None], done: float, detail: str) -> None:
        update(done, detail)
        if self.watch is not None:
            self.watch.tick()

    def meet(self) -> None:
        if self.watch is not None:
            self.watch.meet()

    def warm_up(self, compile_loops: Callable[[], object]) -> None:
        """Compile on every rank, without counting that as a piece of work. Collective."""
        warm_up_in_turn(self.comm, compile_loops)
        if self.watch is not None:
            self.watch.restart()

    def save(self) -> None:
        """At once, after work that must not be lost. Collective."""
        if self.watch is not None and self.watch.save is not None:
            self.watch.save()

    def each_wave(self, name: str, q: Array, width: int, solve: Callable[[Array], Array]) -> Array:
        """What `solve` gives for each q, with shape (width, q). Only rank 0 gets it."""
        comm, ledger, table = self.comm, self.ledger, np.zeros((0, width), complex)
        if comm.rank == 0:
            table = ledger.sums.setdefault(name, np.zeros((len(q), width), complex))
        # Charge and spin are conserved, so q = 0 has no response.
        own = [k for k in range(comm.rank, len(q), comm.size) if q[k].any() and f"{name} {k}" not in ledger.done]
        report = self.report if name == "wave vectors" else Reporter(False)
        with report.progress(name, own[0] / len(q) if own else 1.0) as update:
            for k in own:
                (ledger.rows.setdefault(name, {}) if comm.rank else table)[k] = solve(q[k])
                ledger.done.add(f"{name} {k}")
                self.tick(update, min(k + comm.size, len(q)) / len(q), f"{min(k + comm.size, len(q))} of {len(q)}")
        self.meet()
        ledger.collect(comm)
        return table.T
