"""The decay of a density wave after its release, as a value."""

from dataclasses import dataclass

from ..basics.arrays import Array
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Decays:
    """A weak static potential of the wave vector q is switched off at t = 0. The density then follows ∫_t^∞ χ_q dt′.

    Attributes:
        time: From 0, with a spacing that grows.
        q: The integers (mx, my) of each wave.
        signal: That integral without any broadening, with shape (times, waves).
    """

    time: Array
    q: Array
    signal: Estimate
