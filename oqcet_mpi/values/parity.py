"""A probe's parity under spin flip: all that the solvers know of the difference between charge and spin."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parity:
    """The probe couples to n↑ + `sign` n↓, and what responds is (X↑ + `sign` X↓)/2.

    An electron feels the other spin, so `sign` is also that of the Hartree term: δV = φ + sign U δn.
    """

    name: str
    sign: int
    density: str  # the symbol of n↑ + sign n↓
    susceptibility: str  # the name of its uniform static response
    carrier: str  # the square of what a particle carries; nothing for n↑ − n↓, which is a pure number

    @property
    def conductivity_unit(self) -> str:
        return f"{self.carrier or 1}/ħ"

    @property
    def resistivity_unit(self) -> str:
        return f"ħ/{self.carrier}" if self.carrier else "ħ"

    @property
    def even(self) -> bool:
        """Whether the response is even under spin flip. An odd one moves neither d nor ⟨n n⟩ nor the energy."""
        return self.sign > 0

    def followed(self, constraints: tuple[str, ...]) -> tuple[str, ...]:
        """The constraints that act during the response. The others shape only the initial state."""
        return constraints if self.even else ("X",)


CHARGE = Parity("charge", 1, "n", "compressibility", "e²")
SPIN = Parity("spin", -1, "m", "spin_susceptibility", "")
PARITIES = {parity.name: parity for parity in (CHARGE, SPIN)}
