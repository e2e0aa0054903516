"""The dc coefficients of one torus or of the limit of a large one, what follows from them, and which are resolved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..values.estimate import Estimate

# Each of these is a product of powers of measured quantities and of the temperature T.
DERIVED = {
    "dc_conductivity": {"dc_resistivity": -1},
    "dc_D": {"dc_resistivity": -1, "chi_c": -1},
    "spin_D": {"spin_resistivity": -1, "chi_s": -1},
    "thermal_D": {"thermal_conductivity": 1, "specific_heat": -1},
    "lorenz": {"thermal_conductivity": 1, "dc_resistivity": 1, "T": -1},
}
POSITIVE = ("dc_resistivity", "spin_resistivity", "thermal_conductivity", "specific_heat")
# A quantity is not resolved if its relative error, or its relative change when τ is a third shorter, is beyond these.
# The thermopower, which changes its sign, is judged against kB/e where it is smaller. The limits are ours.
UNRESOLVED_ERROR, UNRESOLVED_CHANGE = 0.2, 0.4
GAP = 0.02  # ⟨δN²⟩/N, below which a gap counts as deep


@dataclass(frozen=True, eq=False)
class DcValues:
    """The `measured` quantities by their names in QUANTITIES. They all have equally many deviations.

    `shorter` has those that depend on the memory time τ, as they come out with 2τ/3. For a limit, `doubted` names
    those that are not resolved on one of its tori.
    """

    measured: dict[str, Estimate]
    shorter: dict[str, float]
    temperature: float
    doubted: frozenset[str] = frozenset()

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
        names |= self.doubted
        if "dc_resistivity" in names or self.in_a_gap:
            names.add("seebeck")
        names |= {name for name, powers in DERIVED.items() if powers.keys() & names}
        return tuple(name for name in self.estimates if name in names)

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


def _product(known: dict[str, Estimate], powers: dict[str, int]) -> Estimate:
    """Π x^p, whose relative deviation is Σ p δx/x."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.prod([known[name].value ** float(power) for name, power in powers.items()])
        relative = sum(power * known[name].deviations / known[name].value for name, power in powers.items())
        return Estimate(np.asarray(value), value * np.asarray(relative))
