"""The limit of the dc coefficients for a large torus, from two or more of the ladder's (our extension).

With the twist averaged, ρ, ρ_s, 1/κ and the thermopower are linear in 1/N³ on tori of N sites. That power is empirical.
So the limit's error has three parts, which add in quadrature: the noise of the tori, the distance from the limit in
1/N², and the change of the limit when the memory time is a third shorter.
"""

from collections.abc import Mapping

import numpy as np

from ..basics.arrays import Array
from ..spectra.dc_values import DcValues
from ..spectra.estimate import Estimate

POWER, RIVAL_POWER = 3, 2
# What is extrapolated is each of these to this power. All else is static, and has converged on the larger tori.
EXTRAPOLATED = {"dc_resistivity": 1, "spin_resistivity": 1, "thermal_conductivity": -1, "seebeck": 1}


def extrapolated(by_sites: Mapping[int, DcValues]) -> DcValues:
    """The deviations of the result are the noise of each torus in turn, and then the two systematic parts."""
    sites = np.array(sorted(by_sites))
    tori = [by_sites[count] for count in sites]
    limits = {}
    for name in tori[-1].measured:
        estimates = [torus.measured[name] for torus in tori]
        if name in EXTRAPOLATED:
            shorter = np.array([torus.shorter[name] for torus in tori])
            linear = [_to_power(estimate, EXTRAPOLATED[name]) for estimate in estimates]
            limit = _limit(sites, linear, shorter ** EXTRAPOLATED[name])
            limits[name] = _to_power(limit, EXTRAPOLATED[name])
        else:
            limits[name] = _of_the_largest(estimates)
    doubted = frozenset(name for torus in tori for name in torus.unresolved)
    drifting = frozenset(name for torus in tori for name in torus.unsettled)
    return DcValues(limits, shorter={}, temperature=tori[-1].temperature, doubted=doubted, drifting=drifting)


def _limit(sites: Array, estimates: list[Estimate], shorter: Array) -> Estimate:
    values = np.array([estimate.value for estimate in estimates])
    errors = np.array([estimate.error for estimate in estimates])
    weights = _intercept_weights(sites, errors, POWER)
    limit = weights @ values
    rival = _intercept_weights(sites, errors, RIVAL_POWER) @ values
    return _with_deviations(limit, weights, estimates, systematic=(rival - limit, weights @ shorter - limit))


def _of_the_largest(estimates: list[Estimate]) -> Estimate:
    """The value of the largest torus. Its distance from the one before is taken for what its size still leaves."""
    weights = np.eye(len(estimates))[-1]
    step = float(estimates[-1].value - estimates[-2].value)
    return _with_deviations(float(estimates[-1].value), weights, estimates, systematic=(step, 0.0))


def _with_deviations(value: float, weights: Array, parts: list[Estimate], systematic: tuple[float, float]) -> Estimate:
    noise = [weight * part.deviations for weight, part in zip(weights, parts, strict=True)]
    return Estimate(np.asarray(value), np.concatenate([*noise, systematic]))


def _intercept_weights(sites: Array, errors: Array, power: int) -> Array:
    """The w for which Σ w_N y_N is where the least-squares line through y against 1/N^power meets the axis."""
    if not (errors > 0).all():
        errors = np.ones(len(sites))
    design = np.column_stack([np.ones(len(sites)), (sites[0] / sites) ** power])
    return np.linalg.pinv(design / errors[:, None])[0] / errors


def _to_power(estimate: Estimate, power: int) -> Estimate:
    slope = power * estimate.value ** (power - 1)
    return Estimate(estimate.value**power, slope * estimate.deviations)
