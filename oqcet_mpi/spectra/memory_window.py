"""What the window of a torus's memory kernel lets a dc limit resolve. These limits are ours."""

from dataclasses import dataclass

from ..values.model import Model

# Memory times, in units of 8 over the bandwidth, which is 1/J. Below the first the resistivity can even pass through a
# maximum, where it looks settled. Beyond the last, an electron has been round the torus and the resistivity falls.
FAR_TOO_SHORT, TOO_SHORT, RECURRENCE = 1.5, 2.0, 4.0
# Relative changes over the last third of τ. At U = 7.5J, T = 2J and n = 0.8 the dc limit moves by 9 %.
UNSETTLED, UNSETTLED_PAST_RECURRENCE = 0.13, 0.03
FLOOR_SHARE = 0.25  # of a conductivity, beyond which it cannot be told from the floor
ROUND_OFF = 1e-9


@dataclass(frozen=True)
class MemoryWindow:
    """The kernel of this `model` is cut off at the `memory_time` τ. `kinetic_energy` is that of one site."""

    model: Model
    memory_time: float
    kinetic_energy: float = 0.0

    @property
    def hopping_time(self) -> float:
        return 8 / self.model.bandwidth

    def is_shorter_than(self, hopping_times: float) -> bool:
        return self.memory_time < (hopping_times - ROUND_OFF) * self.hopping_time

    @property
    def is_past_recurrence(self) -> bool:
        return self.memory_time > (RECURRENCE + ROUND_OFF) * self.hopping_time

    @property
    def floor(self) -> float:
        """The conductivity that the window leaves even in a perfect insulator.

        There the current oscillates at ω = U, and its kernel has the constant value U². The window has the area τ/2,
        and so turns that into the rate U²τ/2. The weight of the current is half the kinetic energy.
        """
        weight = abs(self.kinetic_energy) / 2
        rate = self.model.U**2 * self.memory_time / 2
        return weight / rate

    def hides(self, resistivity: float) -> bool:
        """Whether this resistivity is so large that much of its conductivity is the floor."""
        return bool(resistivity * self.floor > FLOOR_SHARE)

    def is_unsettled(self, change: float, is_resistivity: bool = True) -> bool:
        """Whether a dc limit is doubtful that changes by this share of itself if τ is shorter."""
        falling_resistivity = change if is_resistivity else -change
        if self.is_past_recurrence and falling_resistivity > UNSETTLED_PAST_RECURRENCE:
            return True
        return bool(abs(change) > UNSETTLED)
