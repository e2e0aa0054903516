"""One rank's share of the state, as deviations from equilibrium."""

from dataclasses import dataclass
from typing import Any

from ..basics.arrays import Array


@dataclass
class Register:
    """What the equations evolve. A stage reads one register and writes another."""

    X: Any  # δX, in the form that the engine keeps it
    pairs: Array  # (sites, 9): δd and the halves of δ⟨n n⟩
    rho: list[Array]  # for each family (batches, D, BATCH)


@dataclass
class Trajectory:
    """The evolution after a pulse of one amplitude, with all that an integrator remembers."""

    amplitude: float
    now: Register
    rates: list[Array]  # for each family (batches, rates, BATCH): the last fit, whose signs start the next
    last_K: Array  # (sites, 9, 2, 2): K at the start of the last Taylor step
