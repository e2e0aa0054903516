"""What a kind of calculation must tell the rest of the program. Importing this starts neither MPI nor NumPy.

Each channel has a folder in `channels`, whose `__init__.py` lists its `CHANNELS`. The rest of the program knows four
more modules of that folder, and imports each only when it is needed:

    solve      CALCULATION, a subclass of `Calculation`
    record     write(file, spectrum) and read(file, config, **common), for its own part of spectrum.h5
    tables     summary(spectrum, model, state) for the log, and columns(result, choices, doubts) for a CSV file;
               if it has more for xarray than its spectrum, also variables(result)
    figures    draw(drawing, kind)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Literal

from .parity import CHARGE, Parity

if TYPE_CHECKING:
    from .model import Model

# With the fixed twist, the vectors of torus5 are all of its states.
VECTORS = {
    "torus5": {"averaged": 256, "fixed": 1024},
    "torus10": {"averaged": 128, "fixed": 128},
    "torus13": {"averaged": 40, "fixed": 40},
}
VECTORS_OF_LARGER = {"averaged": 64, "fixed": 48}


@dataclass(frozen=True, eq=False)
class Channel:
    """One value of `probe.channel`. A subclass may have other defaults and rules.

    Attributes:
        package: The `__name__` of its folder.
        holds: What a result has, in words. Results with the same can share a figure.
        figures: The kinds of its figures, each with the flags of `oqcet plot` that act on it.
        curves: The same for `oqcet export`.
        is_response: Whether it is the response of a density. Any other channel needs a torus and the direct solver.
        has_lattice: Whether its model has a size and an equilibrium.
        memory_time: The default τ of a torus, in units of 1/J.
        twist: The only twist that it takes, if there is no choice.
        cut: The default frequencies of a cut.
    """

    name: str
    package: str
    holds: str
    figures: Mapping[str, str]
    curves: Mapping[str, str]
    parity: Parity = CHARGE
    is_response: bool = False
    has_lattice: bool = True
    memory_time: float = 3.0
    twist: str | None = None
    cut: tuple[float, ...] | None = None

    @property
    def title(self) -> str:
        """The first words above a figure."""
        return f"{self.name.capitalize()} response" if self.is_response else self.holds.capitalize()

    def part(self, name: Literal["solve", "record", "tables", "figures"]) -> ModuleType:
        return import_module(f"{self.package}.{name}")

    def default_vectors(self, shape: str, twist: str) -> int:
        return VECTORS.get(shape, VECTORS_OF_LARGER)[twist]

    def check(self, model: "Model") -> None:
        """Refuse a model that the direct solver cannot do in this channel."""
