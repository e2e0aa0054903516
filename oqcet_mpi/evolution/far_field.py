"""What the rest of a run needs from the engine that carries X: its values and derivatives at short range."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from ..basics.arrays import Array
from ..parallel.rows import Rows
from .layout import Layout
from .problem import Problem
from .sites import Sites


class Needs(NamedTuple):
    """Bytes: of one rank alone, of what its node shares, and of one trajectory's X in a checkpoint."""

    private: float
    shared: float
    saved: float


class FarField(ABC):
    """An engine. Its δX is opaque to all others. `pace` is as for System."""

    linear: bool  # whether it keeps only the first order in the probe

    @abstractmethod
    def __init__(self, sites: Sites, X0: Array, pace: Callable[[float], None]) -> None: ...

    @staticmethod
    @abstractmethod
    def least_bytes(problem: Problem, sites: float) -> float:
        """A lower bound on the memory of all ranks for so many irreducible sites, which costs nothing to find."""

    @staticmethod
    @abstractmethod
    def needs(layout: Layout, rank: int) -> Needs: ...

    @abstractmethod
    def zeros(self) -> Any:
        """A new δX. Collective."""

    @abstractmethod
    def kick(self, X: Any, amplitude: float) -> None:
        """Apply the pulse to a δX that is zero."""

    @abstractmethod
    def read(self, X: Any, values: Array) -> None:
        """Put the short-range δX of this rank's sites into their rows of `values`."""

    @abstractmethod
    def advance(self, step: int, now: Any, out: Any, K: Array, field: float, a: float, b: float) -> None:
        """out ← now + a (now − out) + b dX/dt, and the short-range dX/dt into the sites' `rows`. Collective.

        The sites' `density` has been gathered for `now`. `step` counts the steps before this one.
        """

    @abstractmethod
    def parts(self, X: Any, step: int) -> list[Rows]:
        """What a checkpoint must hold of δX after so many steps."""
