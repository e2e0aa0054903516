"""Putting a driven lattice into its state at t = 0."""

from collections.abc import Callable

from ...basics.arrays import Array
from ...driven.fermi import FermiGas
from ...driven.filling import chemical_potential
from ...driven.gibbs import LinkedClusters
from ...driven.pairs import REAL
from ...driven.product import site_states
from ...parallel.clock import Clock
from ...parallel.exchange import Everywhere
from ...values.drive import ProductStart, ThermalStart
from .system import DrivenSystem


def prepare(system: DrivenSystem, clock: Clock) -> float | None:
    """Returns the μ of a thermal start. Collective."""
    start = system.config.start
    if isinstance(start, ThermalStart):
        return _prepare_thermal(system, start, clock)
    _prepare_product(system, start)
    return None


def _prepare_product(system: DrivenSystem, start: ProductStart) -> None:
    """X is diagonal, and C = 0."""
    state = system.sites.own_state
    up, down, double = site_states(start, system.layout.grid.sites(system.sites.own))
    state[:, 0, REAL] = up
    state[:, 0, REAL + 1] = down
    state[:, -1, 0] = double


def _prepare_thermal(system: DrivenSystem, start: ThermalStart, clock: Clock) -> float:
    layout, sites = system.layout, system.sites
    gas: LinkedClusters | FermiGas
    if start.U:
        gas = LinkedClusters(start, layout.grid, sites.own, clock.tick)
    else:
        gas = FermiGas(start, layout.pairs, sites.own, clock.tick)

    mu = _find_mu(system, start, gas.particles(), clock) if start.mu is None else start.mu
    gas.fill(sites.own_state, layout.pairs, mu)
    if isinstance(gas, LinkedClusters):  # a free gas has C = 0
        for clusters in system.layers:
            for piece, states in gas.states(clusters.tiling, clusters.own, mu):
                clusters.put(piece, states)
            clusters.subtract_reference()
    clock.meet()
    return mu


def _find_mu(system: DrivenSystem, start: ThermalStart, densities: Callable[[float], Array], clock: Clock) -> float:
    """The mean density is summed in the order of the sites, so μ does not depend on the ranks."""
    clock.meet()
    table = Everywhere(system.node, system.layout.site_owner)
    return chemical_potential(start, system.layout.grid, lambda mu: float(table.gathered(densities(mu)).mean()))
