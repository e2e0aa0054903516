"""What the model of each solver tells."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .machines import Allocation


class Forecast(NamedTuple):
    """`node_bytes` are what the ranks of each node will use. The libraries' code comes on top, once for a node."""

    lines: dict[str, str]
    seconds: float
    efficiency: float
    node_bytes: Sequence[float]
    assumption: str
    warnings: Sequence[str] = ()
    has_its_start: bool = False  # whether the time includes finding the first state
    parts: Mapping[str, float] = {}  # the seconds by what they go into, where the model tells


class Workload(ABC):
    """The work of one job, without its equilibrium."""

    @property
    @abstractmethod
    def work(self) -> float:
        """Its seconds on one core."""

    def least_seconds(self, ranks: int) -> float:
        """The time that no number of ranks can shorten, if these many share a node."""
        return 0.0

    @abstractmethod
    def least_bytes(self, allocation: Allocation) -> float:
        """What its ranks on the fullest node cannot do without."""

    @abstractmethod
    def forecast(self, allocation: Allocation) -> Forecast: ...


def by_node(rank_bytes: Sequence[float], allocation: Allocation) -> list[float]:
    return list(np.reshape(rank_bytes, (allocation.nodes, -1)).sum(1))
