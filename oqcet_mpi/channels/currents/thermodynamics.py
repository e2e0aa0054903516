"""The thermodynamics of a torus, from the means of H, H² and d within each sector."""

import numpy as np
import scipy

from ...basics.arrays import Array
from ...torus.chebyshev import Propagator
from ...torus.space import Vector
from ...typicality.averaging import ThermalState


def measure_energies(propagator: Propagator, psi: Vector) -> dict[str, Array]:
    """⟨H⟩, ⟨H²⟩ and the number of doubly occupied sites, for a normalised ψ."""
    space, centre = propagator.space, propagator.centre
    sites = space.system.torus.sites
    product = space.vector()
    space.multiply(propagator.H, psi, product)  # that is H − centre
    first = space.overlap(psi, product)
    second = space.overlap(product, product)

    nothing = np.zeros((sites, sites))
    space.multiply(space.operator(nothing, nothing, interaction=1, on_sites=sites), psi, product)
    return {
        "energy": np.array(centre + first),
        "energy_squared": np.array(centre**2 + 2 * centre * first + second),
        "doubles": np.array(space.overlap(psi, product)),
    }


def thermodynamics(state: ThermalState) -> dict[str, float]:
    """Quantities for one site, by their names in QUANTITIES. δ is a fluctuation of the whole torus."""
    ensemble = state.ensemble
    mu = state.mu
    weights = state.weights
    sites, T = ensemble.system.torus.sites, ensemble.system.temperature
    energies = state.means["energy"]
    E = weights @ energies
    N = weights @ ensemble.electrons
    log_Z = scipy.special.logsumexp(ensemble.log_weights(mu))

    delta_N = ensemble.electrons - N
    NN = weights @ delta_N**2
    dE_dN = weights @ ((energies - E) * delta_N) / max(NN, np.finfo(float).tiny)
    # ⟨δE²⟩ − ⟨δE δN⟩²/⟨δN²⟩ is the variance of E − (dE/dN) N: within the sectors, and between them.
    within = weights @ (state.means["energy_squared"] - energies**2)
    between = weights @ (energies - E - dE_dN * delta_N) ** 2
    return {
        "density": N / sites,
        "mu": mu,
        "energy": E / sites,
        "double_occupancy": weights @ state.means["doubles"] / sites,
        "entropy": (log_Z + (E - mu * N) / T) / sites,
        "specific_heat": (within + between) / (sites * T**2),
        "chi_c": NN / (sites * T),
        "chi_s": weights @ (ensemble.up - ensemble.down) ** 2 / (sites * T),
        "kelvin": -(dE_dN - mu) / T,  # −∂s/∂n at fixed T, for carriers of the charge −e
    }
