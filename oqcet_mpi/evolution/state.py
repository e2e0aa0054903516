"""One rank's share of the state, as deviations from equilibrium."""

from collections.abc import Callable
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


@dataclass(frozen=True, eq=False)
class Part:
    """A table of the state, as it is saved: `shape` over all ranks, of which this one has the rows `numbers`.

    `get(s)` gives the values of numbers[s], and `put(s, values)` sets them.
    """

    name: str
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    numbers: Array
    get: Callable[[slice], Array]
    put: Callable[[slice, Array], None]

    @staticmethod
    def of(name: str, values: Array, total: int, numbers: Array, *axes: str) -> "Part":
        """Of an array that has this rank's rows along its first axis."""
        return Part(name, (int(total), *values.shape[1:]), axes, numbers, values.__getitem__, values.__setitem__)
