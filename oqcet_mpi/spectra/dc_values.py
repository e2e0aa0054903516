"""The dc coefficients of one torus or of the limit of a large one, what follows from them, and which are resolved."""

from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..values.model import Model
from .estimate import Estimate
from .memory_window import FAR_TOO_SHORT, TOO_SHORT, MemoryWindow

# Each of these is a product of powers of measured quantities and of the temperature T.
DERIVED = {
    "dc_conductivity": {"dc_resistivity": -1},
    "dc_D": {"dc_resistivity": -1, "chi_c": -1},
    "spin_D": {"spin_resistivity": -1, "chi_s": -1},
    "thermal_D": {"thermal_conductivity": 1, "specific_heat": -1},
    "lorenz": {"thermal_conductivity": 1, "dc_resistivity": 1, "T": -1},
}
RELAXING = ("dc_resistivity", "spin_resistivity", "thermal_conductivity")  # each has a current that decays
POSITIVE = (*RELAXING, "specific_heat")
# A quantity is not resolved if its relative error, or its relative change when τ is a third shorter, is beyond these.
# The thermopower, which changes its sign, is judged against kB/e where it is smaller. The limits are ours.
UNRESOLVED_ERROR, UNRESOLVED_CHANGE = 0.2, 0.4
GAP = 0.02  # ⟨δN²⟩/N, below which a gap counts as deep


@dataclass(frozen=True, eq=False)
class DcValues:
    """The `measured` quantities by their names in QUANTITIES. They all have equally many deviations.

    `shorter` has those that depend on the memory time τ, as they come out with 2τ/3. For a limit, `doubted` names
    those that are not resolved on one of its tori, and `drifting` those that have not settled on one.
    Only a torus has a `window`.
    """

    measured: dict[str, Estimate]
    shorter: dict[str, float]
    temperature: float
    doubted: frozenset[str] = frozenset()
    drifting: frozenset[str] = frozenset()
    window: MemoryWindow | None = None

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The measured quantities and all that follow from them."""
        some = next(iter(self.measured.values()))
        known = self.measured | {"T": Estimate.exact(self.temperature, len(some.deviations))}
        possible = {name: powers for name, powers in DERIVED.items() if powers.keys() <= known.keys()}
        return self.measured | {name: _product(known, powers) for name, powers in possible.items()}

    @cached_property
    def unresolved(self) -> tuple[str, ...]:
        """The names of the quantities that mean nothing. The thermopower is a ratio with σ below the line."""
        names = {name for name in (*POSITIVE, "seebeck") if name in self.measured and not self._is_resolved(name)}
        names |= self.doubted | self.under_the_floor
        if self.window is not None and self.window.is_shorter_than(FAR_TOO_SHORT):
            names |= set(RELAXING)
        if "dc_resistivity" in names or self.in_a_gap:
            names.add("seebeck")
        return self._with_derived(names)

    @cached_property
    def unsettled(self) -> tuple[str, ...]:
        """The names of the quantities that are resolved, but depend too much on the memory time."""
        names = self.drifting | {name for name in RELAXING if self._is_unsettled(name)}
        return tuple(name for name in self._with_derived(names) if name not in self.unresolved)

    @property
    def under_the_floor(self) -> set[str]:
        """The quantities that the window alone would give. The floor of heat comes with that of charge."""
        names: set[str] = {
            name
            for name in ("dc_resistivity", "spin_resistivity")
            if name in self.measured and self.window and self.window.hides(float(self.measured[name].value))
        }
        if "dc_resistivity" in names and "thermal_conductivity" in self.measured:
            names.add("thermal_conductivity")
        return names

    def _with_derived(self, names: AbstractSet[str]) -> tuple[str, ...]:
        derived = {name for name, powers in DERIVED.items() if powers.keys() & names}
        return tuple(name for name in self.estimates if name in names or name in derived)

    def _is_unsettled(self, name: str) -> bool:
        if self.window is None or name not in self.shorter or name in self.unresolved:
            return False
        change = self.shorter[name] / float(self.measured[name].value) - 1
        return self.window.is_shorter_than(TOO_SHORT) or self.window.is_unsettled(change, "resistivity" in name)

    @property
    def in_a_gap(self) -> bool:
        """Whether the carriers are a few electrons and about as many holes. Their large thermopowers then cancel."""
        fluctuation = self.measured["chi_c"].value * self.temperature
        doping = abs(1 - self.measured["density"].value)
        return bool(2 * doping < fluctuation < GAP)

    def _is_resolved(self, name: str) -> bool:
        estimate = self.measured[name]
        value = float(estimate.value)
        scale = value if name in POSITIVE else max(abs(value), 1)
        change = abs(self.shorter.get(name, value) - value)
        return bool(estimate.error < UNRESOLVED_ERROR * scale and change < UNRESOLVED_CHANGE * scale)


def of_a_torus(measured: dict[str, Estimate], shorter: dict[str, float], model: Model, memory_time: float) -> DcValues:
    """For uniform currents, among which the energy and the double occupancy are `measured`."""
    kinetic_energy = float(measured["energy"].value - model.U * measured["double_occupancy"].value)
    return DcValues(measured, shorter, model.temperature, window=MemoryWindow(model, memory_time, kinetic_energy))


def _product(known: dict[str, Estimate], powers: dict[str, int]) -> Estimate:
    """Π x^p, whose relative deviation is Σ p δx/x."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.prod([known[name].value ** float(power) for name, power in powers.items()])
        relative = sum(power * known[name].deviations / known[name].value for name, power in powers.items())
        return Estimate(np.asarray(value), value * np.asarray(relative))
