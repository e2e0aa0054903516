"""Whether a driven run can be trusted: what it has kept, what it warns of, and when it has blown up."""

import numpy as np

from ...basics.arrays import Array
from ...basics.errors import RunFailed
from ...driven.observables import smallest_probability
from ...driven.pairs import REAL
from ...values.drive import DriveConfig
from .system import DrivenSystem

CLEARLY_NEGATIVE = -0.01  # a probability; the closure's own errors in d are of this size
BLOWN_UP = -1.0
HEAVY_EDGE = 0.03  # up to this edge weight, a longer reach changes n and d by a few thousandths


def _smallest_probabilities(system: DrivenSystem) -> Array:
    state = system.sites.own_state
    with np.errstate(all="ignore"):
        smallest = smallest_probability(state[:, 0, REAL], state[:, 0, REAL + 1], state[:, -1, 0])
    return np.where(np.isfinite(smallest), smallest, -np.inf)


def has_blown_up(system: DrivenSystem) -> bool:
    """On this rank."""
    return bool(_smallest_probabilities(system).min(initial=0) < BLOWN_UP)


def diagnose(system: DrivenSystem) -> RunFailed:
    """The error for a run that has blown up on some rank. Collective."""
    own = min(zip(_smallest_probabilities(system), system.sites.own, strict=True), default=(0.0, 0))
    probability, site = min(system.comm.allgather(own))
    x, y = system.layout.grid.positions[site]
    step = system.time - system.schedule.edges[system.step - 1]
    return RunFailed(
        f"the state has blown up: at t = {system.time:g}, site ({x}, {y}) has a probability of {probability:.3g}. "
        f"Try time.step = {step / 4:.3g} with --overwrite. If it blows up at the same time again, the closure has "
        "failed: try another clusters.shape, or a warmer start."
    )


def keeps_energy(config: DriveConfig) -> bool:
    """A field along a periodic axis does work, although it is constant."""
    return config.drive.is_static and not any(config.model.periodic[axis] for axis in config.drive.field_axes)


def conservation(config: DriveConfig, totals: dict[str, Array], mu: float) -> dict[str, str]:
    """The lines of a summary on the particles and the energy, with their largest changes for a site."""

    def drift(name: str) -> float:
        return float(abs(totals[name] - totals[name][0]).max()) / config.model.sites

    particles = f"{totals['particles_up'][0]:.6g} up and {totals['particles_down'][0]:.6g} down"
    lines = {
        "particles": particles if np.isnan(mu) else f"{particles}, at μ = {mu:.6g}",
        "their drift": f"{max(drift('particles_up'), drift('particles_down')):.1e} a site",
    }
    if keeps_energy(config):
        return lines | {"energy drift": f"{drift('energy'):.1e} a site"}
    work = (totals["energy"][-1] - totals["energy"][0]) / config.model.sites
    return lines | {"work": f"{work:.4g} a site, done by the drive"}


def doubts(config: DriveConfig, reach: float, totals: dict[str, Array]) -> list[str]:
    """The warnings that the samples so far call for. Each names the first time, and so stays the same later."""
    every = config.time.sample_every
    warnings = []
    for sample in np.flatnonzero(totals["smallest_probability"] < CLEARLY_NEGATIVE)[:1]:
        warnings.append(
            f"at t = {sample * every:g} a site has the probability {totals['smallest_probability'][sample]:.2g} of "
            "being empty, singly or doubly occupied. No state has that, so its n and d are off by at least as much. "
            "Compare with another clusters.shape."
        )
    for sample in np.flatnonzero(totals["edge_weight"] > HEAVY_EDGE)[:1]:
        warnings.append(
            f"at t = {sample * every:g} the weight of X at the edge of the reach has grown to "
            f"{totals['edge_weight'][sample]:.2g}, so the pairs beyond it may matter. "
            f"Compare with clusters.reach = {2 * reach:g}."
        )
    return warnings
