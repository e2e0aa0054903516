"""Cooling a random vector in steps, so that a later job can go on from any of them."""

from collections.abc import Callable, Sequence

import numpy as np

from ..basics.arrays import Array
from ..scheduling.team import Snapshot, Team
from .chebyshev import Propagator
from .loops import Operator
from .random_vectors import RandomVector
from .segments import is_saved_while_cooled
from .space import Vector

# Among the values of a snapshot: the round, the steps made in it, and log⟨ψ|ψ⟩ so far.
PROGRESS = "cooling"

Values = dict[str, Array]


def saved_while_cooling(team: Team, key: str) -> tuple[Values, Array | None]:
    """What the task of this key had found when it was saved while cooling, and how far that had got."""
    values = team.saved_values(f"{key} {PROGRESS}") or {}
    progress = values.pop(PROGRESS, None)
    return values, progress


class Cooling:
    """ψ = e^{−βH/2} r, normalised, and φ_B = d/dε e^{−β(H − εB)/2} r over the norm of ψ, for each of the `operators` B.

    Cooling a φ gives ψ on the way. So as many are cooled together as there is room for, and the rest in further rounds.

    Attributes:
        log_norm: log⟨ψ|ψ⟩ from before ψ was normalised.
    """

    def __init__(self, propagator: Propagator, r: RandomVector, operators: Sequence[Operator] = ()) -> None:
        self.propagator = propagator
        self.space = propagator.space
        self.r = r
        self.operators = list(operators)
        self._psi = self.space.vector()
        self._phis: list[Vector] = []
        self._begin()

    @property
    def vectors(self) -> list[Vector]:
        """ψ, and then each φ that has been begun."""
        return [self._psi, *self._phis]

    def _begin(self) -> None:
        while self._phis:
            self.space.free(self._phis.pop())
        self._round = -1
        self._next_round()

    def _next_round(self) -> None:
        self._round += 1
        self._steps = 0
        with self.space.scratch():
            self._psi.swap(self.r.draw(self.space))
        self.log_norm = self.propagator.log_scale
        self._finished = len(self._phis)
        together = self.operators[self._finished :][: self.propagator.most_derivatives()]
        self._phis += [self.space.zeros() for _ in together]

    def resume(self, progress: Array) -> None:
        """Go on from the team's snapshot, or from the beginning if that is damaged."""
        saved_round, steps, log_norm = progress
        while self._round < saved_round:
            self._next_round()
        if self.space.team.restore(list(map(self.space.strips, self.vectors))):
            self._steps = int(steps)
            self.log_norm = float(log_norm)
        else:
            self._begin()

    def finish(self, key: str, found_before: Callable[[], Values]) -> None:
        """Take the remaining steps. A snapshot also keeps what the task of this `key` has `found_before`."""
        while True:
            while self._steps < self.propagator.cooling_steps:
                self._step()
                if is_saved_while_cooled(self.space.strips(self._psi).nbytes):
                    self.space.team.offer(lambda: self._snapshot(key, found_before()), self._products_of_a_step)
            if len(self._phis) == len(self.operators):
                return
            self._next_round()

    def _step(self) -> None:
        phis = self._phis[self._finished :]
        operators = self.operators[self._finished : len(self._phis)]
        self.log_norm += self.propagator.cool_by_a_step(self._psi, phis, operators)
        self._steps += 1

    @property
    def _products_of_a_step(self) -> int:
        """Each φ needs a product with H and one with its B."""
        return self.propagator.cooling_terms * (1 + 2 * (len(self._phis) - self._finished))

    def _snapshot(self, key: str, found_before: Values) -> Snapshot:
        progress = np.array([self._round, self._steps, self.log_norm])
        strips = list(map(self.space.strips, self.vectors))
        return Snapshot(f"{key} {PROGRESS}", found_before | {PROGRESS: progress}, strips)
