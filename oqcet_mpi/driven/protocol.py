"""The Hamiltonian of each moment, from the formulas of the input."""

import numpy as np

from ..basics.arrays import Array
from ..values.drive import Drive, ThermalStart
from ..values.formula import Sites
from .grid import Grid
from .lattice_loops import Hamiltonian

GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def potentials_on(source: Drive | ThermalStart, sites: Sites, time: float = 0.0) -> Array:
    """V↑ and V↓, shape (sites, spin)."""
    common = source.potential.on(sites, time)
    opposite = source.spin_potential.on(sites, time)
    return np.column_stack([common + opposite, common - opposite])


def field_at(drive: Drive, time: float) -> Array:
    return np.array([component.at(time) for component in drive.field])


class Protocol:
    """The drive on some `sites` of a grid. Between two successive `edges` in time, all of it is smooth."""

    def __init__(self, drive: Drive, grid: Grid, sites: Array, edges: Array) -> None:
        self.drive = drive
        self.grid = grid
        self.sites = grid.sites(sites)
        self.edges = edges
        self.is_complex = bool(grid.model.flux or drive.field_axes)
        self._impulses = [np.zeros(2)]  # at the first edges

        has_static_potentials = drive.potential.is_static and drive.spin_potential.is_static
        self._potentials = potentials_on(drive, self.sites) if has_static_potentials else None
        has_static_hopping = drive.hopping.is_static and not drive.field_axes
        self._hopping = grid.hopping(drive.hopping.at(0.0)) if has_static_hopping else None
        self._constant = self._hamiltonian(0.0) if has_static_hopping and drive.U.is_static else None

    def potentials(self, time: float) -> Array:
        return potentials_on(self.drive, self.sites, time) if self._potentials is None else self._potentials

    def hamiltonian(self, time: float) -> Hamiltonian:
        return self._constant or self._hamiltonian(time)

    def _hamiltonian(self, time: float) -> Hamiltonian:
        J = self.drive.hopping.at(time)
        hopping = self.grid.hopping(J, self.impulse(time)) if self._hopping is None else self._hopping
        return Hamiltonian(hopping, float(self.grid.hopping_scale(J)), float(self.drive.U.at(time)), self.is_complex)

    def impulse(self, time: float) -> Array:
        """∫E dt from 0 to this time."""
        if all(component.is_static for component in self.drive.field):
            return field_at(self.drive, 0.0) * time
        edge = int(np.searchsorted(self.edges, time, side="right")) - 1
        for known in range(len(self._impulses) - 1, edge):
            self._impulses.append(self._impulses[known] + self._integral(*self.edges[known : known + 2]))
        return self._impulses[edge] + self._integral(self.edges[edge], time)

    def _integral(self, start: float, stop: float) -> Array:
        half = (stop - start) / 2
        fields = np.array([field_at(self.drive, start + half * (1 + point)) for point in GAUSS_POINTS])
        return half * (GAUSS_WEIGHTS[:, None] * fields).sum(0)
