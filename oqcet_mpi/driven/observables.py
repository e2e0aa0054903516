"""What a sample holds of each site."""

import numpy as np

from ..basics.arrays import Array
from ..values.driven_fields import BONDS, NEIGHBOUR_BONDS
from .pairs import IMAGINARY, REAL, Pairs
from .protocol import Protocol, field_at

SAME, OPPOSITE = slice(0, 2), slice(2, 4)  # among the values of `ClusterSpace.density_products` for one pair


class Observer:
    """Of some `sites`, whose slots come as a `state`."""

    def __init__(self, sites: Array, pairs: Pairs, protocol: Protocol) -> None:
        grid = self.grid = pairs.grid
        self.protocol = protocol
        self.kinds = grid.kinds[sites]
        self.open_positions = grid.positions[sites] * ~grid.periodic  # a field has a potential only along these axes
        self.step_slots = pairs.slot_of(grid.steps)
        steps = list(map(tuple, grid.steps.tolist()))
        self.bonds = {name: steps.index(step) for name, step in BONDS.items() if step in steps}
        to_neighbours = np.array(list(NEIGHBOUR_BONDS.values()))
        self.neighbour_slots = pairs.slot_of(to_neighbours)
        self.has_neighbour = (grid.site_of(grid.positions[sites, None] + to_neighbours) >= 0) & (grid.size > 1)

    def _bond_terms(self, state: Array, time: float) -> tuple[Array, Array]:
        """The real and the imaginary part of h(r, r + u) X^σ(r, r + u), each with shape (sites, steps, spin)."""
        protocol = self.protocol
        h = self.grid.step_hopping(protocol.drive.hopping.at(time), protocol.impulse(time))[self.kinds, :, None]
        X = state.take(self.step_slots, axis=1)
        real, imaginary = X[..., REAL : REAL + 2], X[..., IMAGINARY : IMAGINARY + 2]
        return h.real * real - h.imag * imaginary, h.real * imaginary + h.imag * real

    def densities_and_flows(self, state: Array, time: float) -> dict[str, Array]:
        """The densities, the currents on the bonds that begin at the sites, and the sites' shares of the energy."""
        drive = self.protocol.drive
        up, down = state[:, 0, REAL : REAL + 2].T.copy()
        d = state[:, -1, 0].copy()
        values = {"up": up, "down": down, "double": d}

        energy, inflow = self._bond_terms(state, time)
        currents = -2 * (inflow[..., 0] + inflow[..., 1])
        spin_currents = -2 * (inflow[..., 0] - inflow[..., 1])
        for name, step in self.bonds.items():
            values[f"current_{name}"] = currents[:, step]
            values[f"spin_current_{name}"] = spin_currents[:, step]

        tilt = (self.open_positions * field_at(drive, time)).sum(1)
        V_up, V_down = self.protocol.potentials(time).T + tilt
        values["kinetic_energy"] = sum((energy[..., 0] + energy[..., 1]).T, np.zeros(len(state)))
        values["interaction_energy"] = drive.U.at(time) * d
        values["potential_energy"] = V_up * up + V_down * down
        return values

    def neighbour_correlations(self, state: Array, beyond_wick: Array) -> dict[str, Array]:
        """The connected ⟨m m′⟩ and ⟨n n′⟩ of each site with its next neighbour along x and y, where m = n↑ − n↓.

        ρ_ref gives them the −|X|² of Wick's theorem. The clusters' C give the rest, `beyond_wick` [site, axis, 4].
        """
        X = state.take(self.neighbour_slots, axis=1)
        same = beyond_wick[..., SAME].sum(-1) - (X**2).sum(-1)
        opposite = beyond_wick[..., OPPOSITE].sum(-1)
        spin = np.where(self.has_neighbour, same - opposite, 0)
        density = np.where(self.has_neighbour, same + opposite, 0)
        values = {}
        for axis, name in enumerate(NEIGHBOUR_BONDS):
            values[f"spin_correlation_{name}"] = spin[:, axis]
            values[f"density_correlation_{name}"] = density[:, axis]
        return values


def smallest_probability(up: Array, down: Array, double: Array) -> Array:
    """The least of each site's probabilities of being empty, up, down and double."""
    return np.min([1 - up - down + double, up - double, down - double, double], axis=0)
