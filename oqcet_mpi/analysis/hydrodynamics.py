"""The hydrodynamic form −χ = χ_c / (1 − iω/(q²D) − ω²/(q²DΓ)), and its fit to a spectrum."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy

from ..basics.arrays import Array
from ..basics.errors import InputError

POOR_MISFIT = 0.15
EXACT_MISFIT = 0.02  # only so close a fit can tell a narrow peak's own width from the broadening
FEWEST_FREQUENCIES = 5
SPAN = 12.0  # each constant may move this many factors of e from its natural scale


@dataclass(frozen=True)
class HydrodynamicFit:
    """The compressibility, the diffusion constant and the momentum relaxation rate.

    misfit: the rms difference in Im χ, relative to the rms of Im χ. doubts: why the fit is poor, if it is.
    """

    chi_c: float
    D: float
    Gamma: float
    misfit: float = 0.0
    doubts: tuple[str, ...] = ()

    @property
    def conductivity(self) -> float:
        return self.chi_c * self.D

    @property
    def resistivity(self) -> float:
        return 1 / self.conductivity

    @property
    def poor(self) -> bool:
        return bool(self.doubts)

    def chi(self, q: float, omega: Array, eta: float = 0.0) -> Array:
        """χ_q(ω + iη) at the wave number q = 2π/λ."""
        z = np.asarray(omega) + 1j * eta
        rate = q**2 * self.D
        with np.errstate(invalid="ignore"):  # a fit that was impossible holds NaN
            return -self.chi_c / (1 - 1j * z / rate - z**2 / (rate * self.Gamma))

    def release(self, q: float, time: Array, eta: float = 0.0) -> Array:
        """∫_t^∞ χ_q e^{−ηt'} dt'. For η = 0 it solves n'' + Γn' + ΓDq²n = 0 with n(0) = −χ_c and n'(0) = 0."""
        if np.isnan(self.D):  # no fit was possible
            return np.full(np.shape(time), np.nan)
        stiffness = self.Gamma * self.D * q**2
        split = np.sqrt(self.Gamma**2 / 4 - stiffness + 0j) or 1e-7 * self.Gamma
        exponents = -eta - self.Gamma / 2 + np.array([split, -split])
        slow, fast = (np.exp(s * np.asarray(time)) / s for s in exponents)
        return (self.chi_c * stiffness * (slow - fast) / (2 * split)).real


def fit_hydrodynamics(
    q: float, omega: Array, chi: Array, eta: float = 0.0, *, chi_c: float | None = None
) -> HydrodynamicFit:
    """Fit the form at ω + iη to Im `chi`, so that the broadening does not count as damping. q is 2π/λ.

    If the peak of diffusion, at ω = Dq², lies below the first frequency, the spectrum has only the product χ_c D.
    Then D follows from the static `chi_c`, and without that the fit is poor.
    """
    omega = np.asarray(omega, float)
    weight = -np.imag(chi)
    omega, weight = omega[omega > 0], weight[omega > 0]
    if len(omega) < FEWEST_FREQUENCIES or not (q > 0 and np.isfinite(weight).all() and weight.any()):
        raise InputError(
            f"a hydrodynamic fit needs q > 0 and a finite, nonzero Im χ at {FEWEST_FREQUENCIES} or more positive "
            f"frequencies; got q = {q:g} and {len(omega)} frequencies."
        )

    def residuals(logs: Array) -> Array:
        return (-HydrodynamicFit(*np.exp(logs)).chi(q, omega, eta).imag - weight) / np.linalg.norm(weight)

    peak = omega[weight.argmax()]
    scale = np.log([2 / np.pi * scipy.integrate.trapezoid(abs(weight) / omega, omega), peak / q**2, peak])
    starts = (scale + [0, up, down] for up, down in product((0, 2), (-2, 0, 2)))
    fits = (
        scipy.optimize.least_squares(residuals, start, bounds=(scale - SPAN, scale + SPAN), xtol=1e-12)
        for start in starts
    )
    best = min(fits, key=lambda fit: fit.cost)
    fit = replace(HydrodynamicFit(*np.exp(best.x).tolist()), misfit=float(np.linalg.norm(best.fun)))
    misses_the_peak = fit.D * q**2 + eta < omega.min()
    if misses_the_peak and chi_c is not None and chi_c > 0:
        held = np.log([chi_c])
        start = np.log([fit.conductivity / chi_c, fit.Gamma])
        best = scipy.optimize.least_squares(
            lambda logs: residuals(np.append(held, logs)), start, bounds=(start - SPAN, start + SPAN), xtol=1e-12
        )
        fit = replace(HydrodynamicFit(chi_c, *np.exp(best.x).tolist()), misfit=float(np.linalg.norm(best.fun)))
        misses_the_peak = False
    doubts = {
        "the peak of diffusion is below the first frequency": misses_the_peak,
        f"the misfit is {fit.misfit:.0%}": fit.misfit > POOR_MISFIT,
        "the broadening hides Γ": fit.Gamma < 2 * eta and fit.misfit > EXACT_MISFIT,
        "Γ is below the spacing of the frequencies": fit.Gamma + 2 * eta < np.diff(omega).max(),
        "Γ is far above the fitted frequencies": fit.Gamma > 10 * omega[-1],
    }
    return replace(fit, doubts=tuple(doubt for doubt, holds in doubts.items() if holds))
