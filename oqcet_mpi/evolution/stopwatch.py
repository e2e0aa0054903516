"""Where the time goes."""

from collections import defaultdict
from collections.abc import Sequence
from time import perf_counter

import numpy as np

from ..parallel.world import Comm, stacked


class Stopwatch:
    """Each `lap` books the time since the last one under a name."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.last = perf_counter()

    def lap(self, name: str) -> None:
        now = perf_counter()
        self.seconds[name] += now - self.last
        self.last = now

    def reset(self) -> None:
        self.seconds.clear()
        self.last = perf_counter()

    def mean_over(self, comm: Comm, names: Sequence[str]) -> dict[str, float]:
        """The seconds under these names, as a mean over the ranks. Collective."""
        of_each_rank = stacked(comm, np.array([self.seconds[name] for name in names]))
        return dict(zip(names, of_each_rank.mean(0).tolist(), strict=True))
