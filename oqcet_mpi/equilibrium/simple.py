"""The sources that need no solver: a free Fermi gas, and a table of values."""

import numpy as np
import scipy

from ..basics.errors import InputError
from ..values.model import Model, folded
from ..values.settings import EquilibriumSettings
from .reduced import gaussian_moments, neighbour_correlators
from .state import Equilibrium, symmetrise

DENSITY_TOLERANCE = 5e-3
OCCUPATION_TOLERANCE = 0.1  # a table that is cut off after a few sites may overshoot this much


def free_equilibrium(model: Model) -> Equilibrium:
    """The uncorrelated state. Its levels carry the Hartree shift U n/2, so half filling stays at μ = U/2."""
    energies = model.dispersion()
    T = model.temperature

    def filling(level: float) -> float:
        return float(scipy.special.expit((level - energies) / T).mean())

    def miss(level: float) -> float:
        if model.mu is None:
            return 2 * filling(level) - (model.density or 0)
        return level + model.U * filling(level) - model.mu

    span = model.energy_span + abs(model.mu or 0) + 750 * T
    level = scipy.optimize.brentq(miss, -span, span, xtol=1e-15, rtol=1e-15, maxiter=500)
    square = model.size[0] == model.size[1]
    X = symmetrise(np.fft.ifft2(scipy.special.expit((level - energies) / T)).real, square)
    mu = level + model.U * X[0, 0] if model.mu is None else model.mu
    moments = gaussian_moments(X)
    return Equilibrium(X, float(X[0, 0] ** 2), float(mu), neighbour_correlators(moments, square), moments)


def table_equilibrium(model: Model, settings: EquilibriumSettings) -> Equilibrium:
    assert settings.X is not None and settings.d is not None
    quarter = np.zeros((model.size[0] // 2 + 1, model.size[1] // 2 + 1))
    for target, row in zip(quarter, settings.X, strict=False):
        target[: len(row)] = row[: len(target)]
    n = quarter[0, 0]
    d = settings.d
    if not 0 < n < 1:
        raise InputError(f"equilibrium.X[0][0] is the density of one spin and must be between 0 and 1; got {n:g}.")
    if not max(0, 2 * n - 1) <= d <= n:
        raise InputError(
            f"equilibrium.d must be between {max(0, 2 * n - 1):g} and {n:g} at this density, "
            f"or no cluster state can have it; got {d:g}."
        )
    if model.density is not None and abs(model.density - 2 * n) > DENSITY_TOLERANCE:
        raise InputError(f"model.density must equal 2 × equilibrium.X[0][0] = {2 * n:g}; got {model.density:g}.")
    state = Equilibrium(
        X=quarter[np.ix_(folded(model.size[0]), folded(model.size[1]))],
        d=d,
        mu=np.nan if model.mu is None else model.mu,
        nn=None if settings.nn is None else np.array([settings.nn] * 2),
    )
    f = state.occupations()
    if f.min() < -OCCUPATION_TOLERANCE or f.max() > 1 + OCCUPATION_TOLERANCE:
        raise InputError(
            "equilibrium.X must give occupations n_k between 0 and 1, or no state can have it; "
            f"got {f.min():.3g} to {f.max():.3g} from {[list(row[:3]) for row in settings.X[:3]]}."
        )
    return state
