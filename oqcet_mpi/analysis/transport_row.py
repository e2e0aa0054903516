"""The transport constants of one wave, as a value."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import Array, Pair
from ..config.sections import Config
from .compressibility import is_long
from .decay import Decay
from .hydrodynamics import HydrodynamicFit
from .joint_fit import JointFit


@dataclass(frozen=True, eq=False)
class Transport:
    """The transport constants from one wave vector of one result. In the spin channel they are those of spin.

    Attributes:
        static: −χ_q(0).
        chi_c: Its limit for q → 0: the compressibility. A torus knows its own. Otherwise it comes from all the results
            with this physics, and is NaN if none of them has a wavelength of 8 sites or more.
        comparisons: The same quantity as "monte_carlo" (with "monte_carlo_error"), "atomic" and "isolated_cluster".
        fit: The hydrodynamic fit.
        omega: The frequencies that were fitted.
        chi: The spectrum there, at ω + i`eta`.
        release: The decay after release, ∫_t^∞ χ_q e^{−ηt′} dt′ at each `time`, where η is `release_eta`.
        joint: The one `D` and `Gamma` that fit the decay at all the long waves with this physics, with their `D_error`,
            `Gamma_error`, `misfit`, `wavelengths` and `doubts`. It is None without two such waves.
        dc_conductivity: σ for ω and η → 0, or NaN without a torus or damping.
        dc_error: Its statistical error, from a torus's vectors and from `error_band`; NaN without either.
        dc_shorter: For a torus, `dc_conductivity` with five sixths of its memory time.
        series: A label that the rows of one temperature series share.
        density: The filling n of the equilibrium.
        solver: Where the comparison "monte_carlo" is from: "Monte Carlo", "exact" or "first-order".
        unresolved: As in `Coefficients`, the names of the dc values that cannot be used.
        unsettled: The names of those that still depend on a torus's memory time.
    """

    label: str
    config: Config
    q: Pair
    wavelength: float
    static: float
    static_error: float
    chi_c: float
    chi_c_error: float
    comparisons: dict[str, float]
    fit: HydrodynamicFit
    eta: float
    omega: Array
    chi: Array
    time: Array
    release: Array
    warnings: tuple[str, ...]
    dc_conductivity: float = math.nan
    dc_error: float = math.nan
    series: str = ""
    density: float = math.nan
    solver: str = "Monte Carlo"
    dc_shorter: float = math.nan
    joint: JointFit | None = None
    _decay: Decay | None = field(default=None, repr=False)
    _physics: str = field(default="", repr=False)
    _origin: str = field(default="", repr=False, kw_only=True)  # that of the equilibrium
    unresolved: tuple[str, ...] = field(default=(), kw_only=True)
    unsettled: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def release_eta(self) -> float:
        """The broadening of `release`. With a torus or damping it is 0, and that is the true decay."""
        return self.eta if self._decay is None else self._decay.eta

    @property
    def joint_resistivity(self) -> tuple[float, float]:
        """1/(χ_c D) of the joint fit, and its error."""
        if self.joint is None:
            return math.nan, math.nan
        resistivity = 1 / (self.chi_c * self.joint.D)
        return resistivity, abs(resistivity) * math.hypot(
            self.chi_c_error / self.chi_c, self.joint.D_error / self.joint.D
        )

    @property
    def dc_resistivity(self) -> float:
        """1/σ, in units of ħ/e² for charge and of ħ for spin."""
        return 1 / self.dc_conductivity

    @property
    def dc_D(self) -> float:
        """The diffusion constant σ/χ_c."""
        return self.dc_conductivity / self.chi_c

    @property
    def dc_D_error(self) -> float:
        """From those of χ_c and, if it is known, of σ."""
        noise = np.nan_to_num(self.dc_error / self.dc_conductivity)
        return abs(self.dc_D) * math.hypot(noise, self.chi_c_error / self.chi_c)

    @property
    def is_long(self) -> bool:
        """Whether the wave is long enough for hydrodynamics, so that the constants of `fit` mean something."""
        return bool(is_long(2 * np.pi / self.wavelength))


def by_physics(rows: list[Transport]) -> dict[str, list[Transport]]:
    """The rows that differ only in their wave."""
    groups = defaultdict(list)
    for row in rows:
        groups[row._physics].append(row)
    return groups
