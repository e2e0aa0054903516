"""Following the vectors of a task through time, in such a way that a later job can go on from any segment."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..scheduling.team import Snapshot, Team
from .cooling import Cooling, saved_while_cooling
from .random_vectors import RandomVector
from .segments import segments
from .space import Space, Vector

Sample = dict[str, Array]  # what is measured at one time


class VectorSet(ABC):
    """Some vectors that go from t = 0 to the end together. Each lies in its entry of `spaces`."""

    spaces: list[Space]

    @abstractmethod
    def cooling(self) -> Cooling:
        """That of its random vector, not yet begun."""

    @abstractmethod
    def first_vectors(self, cooled: list[Vector]) -> list[Vector]:
        """The vectors at t = 0, from those that the cooling has given."""

    @abstractmethod
    def measure_at_zero(self, vectors: list[Vector]) -> Sample:
        """The first sample."""

    @abstractmethod
    def advance(self, vectors: list[Vector], start: float, steps: Array) -> list[Sample]:
        """Move the vectors on from the time `start` by the last of the `steps`, and measure after each step."""


class Recording:
    """The samples of one random vector r, over one or more sets. It begins with those that an earlier job saved."""

    def __init__(self, team: Team, r: RandomVector, times: Array, segment_length: int) -> None:
        self.team = team
        self.times = times
        self.segment_length = segment_length
        self.key = f"{r.fingerprint} {len(times)} {segment_length}"
        self.log_norm = 0.0
        self._cooled_so_far = None
        if saved := team.saved_values(self.key):
            self.log_norm = float(saved.pop("log_norm"))
        else:
            saved, self._cooled_so_far = saved_while_cooling(team, self.key)
        self.samples: list[Sample] = [dict(zip(saved, row, strict=True)) for row in zip(*saved.values(), strict=True)]

    @property
    def finished_sets(self) -> int:
        return len(self.samples) // len(self.times)

    def measured(self) -> dict[str, Array]:
        """Each quantity, with the times of one set after those of the other along its first axis."""
        names = self.samples[0] if self.samples else ()
        return {name: np.array([sample[name] for sample in self.samples]) for name in names}

    def follow(self, vector_set: VectorSet) -> None:
        """Take the next set to its end."""
        earlier = self.finished_sets * len(self.times)
        vectors = self._restored(vector_set) if len(self.samples) > earlier else None
        is_saved = vectors is not None
        if vectors is None:
            del self.samples[earlier:]
            vectors = vector_set.first_vectors(self._cooled(vector_set))
            self.samples.append(vector_set.measure_at_zero(vectors))

        times_left = self.times[len(self.samples) - earlier - 1 :]
        starts = times_left[:: self.segment_length]
        for start, steps in zip(starts, segments(times_left, self.segment_length), strict=False):
            if not is_saved:
                self.team.offer(partial(self._snapshot, vector_set, vectors))
            self.samples += vector_set.advance(vectors, start, steps)
            is_saved = False

    def _cooled(self, vector_set: VectorSet) -> list[Vector]:
        cooling = vector_set.cooling()
        if self._cooled_so_far is not None:
            cooling.resume(self._cooled_so_far)
            self._cooled_so_far = None
        cooling.finish(self.key, self.measured)
        self.log_norm = cooling.log_norm
        return cooling.vectors

    def _snapshot(self, vector_set: VectorSet, vectors: list[Vector]) -> Snapshot:
        values = self.measured() | {"log_norm": np.array(self.log_norm)}
        return Snapshot(self.key, values, list(map(Space.strips, vector_set.spaces, vectors)))

    def _restored(self, vector_set: VectorSet) -> list[Vector] | None:
        vectors = [space.vector() for space in vector_set.spaces]
        if self.team.restore(list(map(Space.strips, vector_set.spaces, vectors))):
            return vectors
        for space, vector in zip(vector_set.spaces, vectors, strict=True):
            space.free(vector)
        return None
