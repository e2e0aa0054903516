"""What is doubtful about the response that a torus gives, each time with the remedy that fits."""

import math

import numpy as np

from ....basics.arrays import Pair
from ....basics.report import with_error
from ....direct.doubts import UNDER_THE_FLOOR, Advice, unsettled
from ....direct.request import Request
from ....equilibrium.state import Equilibrium
from ....spectra.estimate import Estimate
from ....spectra.memory_window import MemoryWindow
from ....spectra.spectrum import Spectrum
from ....typicality.averaging import Replicated, ThermalState
from ....typicality.weak import coupling_ratio
from ....values.model import Model

# These limits are ours.
UNRESOLVED = 0.2  # a relative error
SLOWEST_RATE = 1e-4  # of the bandwidth: a current that relaxes more slowly is lost in the error of the series
INSULATING = 1.0  # below this product of the bandwidth and the current's lifetime, σ is that of an insulator
# Ten sites and Monte Carlo agree on X to 3 % and on d to 5 % at T ≥ J.
X_AGREEMENT, D_AGREEMENT, DENSITY_AGREEMENT = 0.08, 0.15, 0.03
NOISE = 3.0  # so many errors are allowed on top


def conductivity_doubts(
    spectrum: Spectrum, model: Model, state: Equilibrium, advice: Advice, ratio: float
) -> tuple[str, ...]:
    """The warnings about σ(ω) and its dc limit. `ratio` is the λ of a weak interaction."""
    sigma = spectrum.sigma
    dc = spectrum.dc
    error = spectrum.dc_error
    by_memory_time = spectrum.dc_by_memory_time
    assert sigma is not None and dc is not None and error is not None and by_memory_time is not None
    warnings = advice.on_negative_weight("conductivity", sigma)
    # Drude's σ = weight × lifetime, at the interaction that the torus has solved.
    weight = state.current_weight(model)
    lifetime = ratio**2 * abs(dc) / max(abs(weight), 1e-300)
    window = MemoryWindow(model, by_memory_time[0, 0], kinetic_energy=-2 * weight)
    if dc <= 0 or error > UNRESOLVED * dc or lifetime * model.bandwidth > 1 / SLOWEST_RATE:
        warnings.append(_unresolved(dc, error, lifetime, model, advice))
    elif window.hides(1 / dc):
        warnings.append(f"the dc conductivity, {with_error(dc, error)}, is not resolved. {UNDER_THE_FLOOR}")
    else:
        warnings += unsettled("dc resistivity", by_memory_time[0], 1 / by_memory_time[1], window, advice.clusters)
    return tuple(warnings)


def _unresolved(dc: float, error: float, lifetime: float, model: Model, advice: Advice) -> str:
    if lifetime > (advice.clusters.memory_time or 0):
        cause = "The current hardly relaxes within the torus's memory, so its rate is too small to tell from zero. "
    elif lifetime * model.bandwidth < INSULATING:
        cause = "In an insulator it is too small for a torus to tell from zero. "
    else:
        cause = ""
    return f"the dc conductivity, {with_error(dc, error)}, is not resolved. {cause}{advice.for_noise}"


def state_doubts(
    request: Request, state: Equilibrium, X: dict[Pair, Estimate], thermal: Replicated[ThermalState]
) -> tuple[str, ...]:
    """Compare the equilibrium with the torus's own. `X` has the torus's value on each kind of hop."""
    differences = _X_differences(state, X)
    differences += _density_differences(request.model, state, thermal)
    if differences:
        consequence = "The spectra and the resistivity rest on the equilibrium's values, and are about as far off. "
    else:
        consequence = "Only X and the density enter the results, so these may still hold. "
    differences += _d_differences(request.model, state, thermal)
    if not differences:
        return ()
    if state.bins:
        remedy = f"One of the two is too small here: raise equilibrium.size, or compare with {request.clusters.better}."
    else:
        remedy = 'Check that the source describes this model; equilibrium.source = "ctint" does.'
    return (f"the equilibrium is not that of the torus: {'; '.join(differences)}. {consequence}{remedy}",)


def _X_differences(state: Equilibrium, X: dict[Pair, Estimate]) -> list[str]:
    largest = max(abs(own.value.item()) for own in X.values())
    differences = []
    for (x, y), own in sorted(X.items()):
        theirs = state.X[x, y]
        noise = math.hypot(own.error, np.max(state.errors.get("X", 0)))
        if abs(theirs - own.value) > X_AGREEMENT * largest + NOISE * noise:
            place = "across a diagonal" if y else "on a bond"
            differences.append(f"X {place} is {theirs:.4g}, where the torus has {own.value:.4g}")
    return differences


def _d_differences(model: Model, state: Equilibrium, thermal: Replicated[ThermalState]) -> list[str]:
    uncorrelated = state.density**2 / 4
    ratio = coupling_ratio(model)
    own = thermal.map(lambda each: uncorrelated + ratio * (each.double_occupancy - uncorrelated)).estimate()
    noise = math.hypot(own.error, state.errors.get("d", 0))
    if abs(state.d - own.value) > D_AGREEMENT * own.value + NOISE * noise:
        return [f"d is {state.d:.4g}, where the torus has {own.value:.4g}"]
    return []


def _density_differences(model: Model, state: Equilibrium, thermal: Replicated[ThermalState]) -> list[str]:
    if model.mu is None or coupling_ratio(model) < 1:
        return []
    own = thermal.central.ensemble.density(model.mu)
    noise = float(state.errors.get("density", 0))
    if abs(state.density - own) > DENSITY_AGREEMENT * min(own, 2 - own) + NOISE * noise:
        return [f"n is {state.density:.4g}, where the torus has {own:.4g} at model.mu = {model.mu:g}"]
    return []
