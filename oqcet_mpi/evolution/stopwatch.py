"""Where the time goes."""

from collections import defaultdict
from time import perf_counter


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
