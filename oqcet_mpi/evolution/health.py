"""Noticing that a run has gone wrong, and saying where and what to do."""

import numpy as np

from ..errors import RunFailed
from .system import System

# Linear response keeps |δn| below 4|α|, since no commutator of densities is larger.
RUNAWAY = 20.0


def excess(system: System) -> float:
    """Above 1, or NaN, if the run has failed on this rank."""
    if system.clusters.failure is not None:
        return np.inf
    peaks = [abs(system.sites.density(trajectory.now.X)).max(initial=0) for trajectory in system.trajectories]
    return float(2 * np.max(peaks) / (RUNAWAY * abs(system.config.probe.amplitude)))


def diagnose(system: System) -> RunFailed:
    """The error for a run whose `excess` is above 1 on some rank. Collective."""
    config, cell = system.config, system.layout.cell
    clusters, time = config.clusters, system.step * config.time.step
    remedies = ["a smaller time.step"]
    if abs(config.probe.amplitude) > 1e-4:
        remedies.insert(0, "a smaller probe.amplitude")
    if clusters.shape != "none" and clusters.bath == "lindblad":
        remedies.append('clusters.bath = "linear"')
    remedy = f"Try {', or '.join(remedies)}, or end the run before this time."
    if clusters.overlap == "nested":
        remedy = (
            "Nested overlaps are known to do this: they subtract one discrete spectrum from another, "
            'which is not causal. Use clusters.overlap = "average".'
        )
    failures = [sites for sites in system.comm.allgather(system.clusters.failure) if sites is not None]
    if failures:
        place = ", ".join(f"({x}, {y})" for x, y in failures[0] % cell.size)
        return RunFailed(f"at t = {time:g} the fit of the rates has no solution for the cluster on {place}. {remedy}")
    densities = [abs(system.sites.everywhere(system.sites.density(each.now.X))) for each in system.trajectories]
    size = 2 * np.nan_to_num(np.max(densities, axis=0), nan=np.inf, posinf=np.inf)
    x, y = cell.site_positions[size.argmax()]
    return RunFailed(
        f"the run diverges: at t = {time:g}, δn on site ({x}, {y}) is {size.max() / abs(config.probe.amplitude):.3g} "
        f"times probe.amplitude, more than any linear response. {remedy}"
    )
