"""What is probed. This is all that the solvers know of the difference between charge and spin."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Channel:
    """The probe couples to n↑ + `sign` n↓, and what responds is (X↑ + `sign` X↓)/2.

    An electron feels the other spin, so `sign` is also that of the Hartree term: δV = φ + sign U δn.
    """

    name: str
    sign: int
    density: str  # the symbol of n↑ + sign n↓
    susceptibility: str  # the name of its uniform static response
    carrier: str  # the square of what a particle carries; nothing for n↑ − n↓, which is a pure number
    holds: str = "the response of charge or spin"  # what a result has. Results with the same can share a figure.

    @property
    def title(self) -> str:
        """The first words above a figure."""
        return self.holds.capitalize() if self.name in ONLY_ON_A_TORUS else f"{self.name.capitalize()} response"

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


CHARGE = Channel("charge", 1, "n", "compressibility", "e²")
SPIN = Channel("spin", -1, "m", "spin_susceptibility", "")
# Its probe adds or removes an electron, and only a torus answers that. The rest is as for charge.
ELECTRON = replace(CHARGE, name="electron", holds="one-particle spectra")
# Its probe is a uniform field, for charge, spin and heat at once. It needs a torus, and no lattice or equilibrium.
CURRENTS = replace(CHARGE, name="currents", holds="uniform currents")
CHANNELS = {channel.name: channel for channel in (CHARGE, SPIN, ELECTRON, CURRENTS)}
ONLY_ON_A_TORUS = (ELECTRON.name, CURRENTS.name)
