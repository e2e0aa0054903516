"""What a sample holds of each site."""

import numpy as np

from ..basics.arrays import Array
from ..values.driven_fields import BONDS, NEIGHBOUR_BONDS
from .pairs import IMAGINARY, REAL, Pairs
from .protocol import Protocol, field_at

SAME, OPPOSITE = slice(0, 2), slice(2, 4)  # among the values of `ClusterSpace.density_products` for one pair


def _bond_terms(state: Array, pairs: Pairs, hopping: Array, step: int) -> tuple[Array, Array]:
    """The real and the imaginary part of h(r, r + u) X^σ(r, r + u), each with shape (sites, spin)."""
    X = state[:, pairs.slot_of(pairs.grid.steps[step])]
    real, imaginary = X[:, REAL : REAL + 2], X[:, IMAGINARY : IMAGINARY + 2]
    h = hopping[:, step, None]
    return h.real * real - h.imag * imaginary, h.real * imaginary + h.imag * real


def observe(state: Array, sites: Array, pairs: Pairs, protocol: Protocol, time: float) -> dict[str, Array]:
    """The densities of these sites, the currents on the bonds that begin there, and their shares of the energy."""
    grid, drive = pairs.grid, protocol.drive
    n = state[:, 0, REAL : REAL + 2]
    d = state[:, -1, 0]
    values = {"up": n[:, 0], "down": n[:, 1], "double": d}

    hopping = grid.step_hopping(drive.hopping.at(time), protocol.impulse(time))[grid.kinds[sites]]
    names = {step: name for name, step in BONDS.items()}
    kinetic = np.zeros(len(sites))
    for step, offset in enumerate(grid.steps.tolist()):
        energy, inflow = _bond_terms(state, pairs, hopping, step)
        kinetic += energy[:, 0] + energy[:, 1]
        if name := names.get(tuple(offset)):
            values[f"current_{name}"] = -2 * (inflow[:, 0] + inflow[:, 1])
            values[f"spin_current_{name}"] = -2 * (inflow[:, 0] - inflow[:, 1])

    # A field has a potential only along an open axis.
    tilt = (grid.positions[sites] * np.where(grid.periodic, 0, field_at(drive, time))).sum(1)
    V = protocol.potentials(time) + tilt[:, None]
    values["kinetic_energy"] = kinetic
    values["interaction_energy"] = drive.U.at(time) * d
    values["potential_energy"] = V[:, 0] * n[:, 0] + V[:, 1] * n[:, 1]
    return values


def neighbour_correlations(state: Array, sites: Array, pairs: Pairs, beyond_wick: Array) -> dict[str, Array]:
    """The connected ⟨m m′⟩ and ⟨n n′⟩ of each site with its next neighbour along x and along y, where m = n↑ − n↓.

    ρ_ref gives them the −|X|² of Wick's theorem, and the clusters' C the rest, which is `beyond_wick` [site, axis, 4].
    """
    grid = pairs.grid
    values = {}
    for axis, (name, offset) in enumerate(NEIGHBOUR_BONDS.items()):
        exists = (grid.site_of(grid.positions[sites] + offset) >= 0) & (grid.size[axis] > 1)
        X = state[:, pairs.slot_of(np.array(offset))]
        same = beyond_wick[:, axis, SAME].sum(1) - (X**2).sum(1)
        opposite = beyond_wick[:, axis, OPPOSITE].sum(1)
        values[f"spin_correlation_{name}"] = np.where(exists, same - opposite, 0)
        values[f"density_correlation_{name}"] = np.where(exists, same + opposite, 0)
    return values


def smallest_probability(up: Array, down: Array, double: Array) -> Array:
    """The least of each site's probabilities of being empty, up, down and double."""
    return np.min([1 - up - down + double, up - double, down - double, double], axis=0)
