"""Noticing that a run has gone wrong, and saying where and what to do."""

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import RunFailed
from .problem import Problem
from .system import System

# Linear response keeps |δn| below 4|α|, since no commutator of densities is larger.
RUNAWAY = 20.0
AGAIN = (
    "Run other settings with --keep-equilibrium, or all anew with --overwrite. "
    "To keep the early times, give an earlier time.end with --resume."
)


def _sizes(system: System) -> Array:
    """|δn| on this rank's sites: the larger of the trajectories'."""
    sizes = np.zeros(len(system.sites.own))
    for trajectory in system.trajectories:
        system.far.read(trajectory.now.X, system.sites.values)
        sizes = np.maximum(sizes, 2 * abs(system.sites.own_density))
    return sizes


def excess(system: System) -> float:
    """Above 1, or NaN, if the run has failed on this rank."""
    if system.clusters.failure is not None:
        return np.inf
    return float(_sizes(system).max(initial=0) / (RUNAWAY * abs(system.problem.probe.amplitude)))


def _advice(problem: Problem) -> str:
    """The likeliest cause first. The step is none, since it has been checked to be stable."""
    clusters = problem.clusters
    strong = abs(problem.probe.amplitude) > 1e-4
    if clusters.overlap == "nested":
        return (
            "Nested overlaps are known to do this: they subtract one discrete spectrum from another, "
            'which is not causal. Use clusters.overlap = "average".'
        )
    advice = ["Try a smaller probe.amplitude."] if strong else []
    if clusters.shape != "none" and clusters.bath == "lindblad":
        advice.append('The Lindblad bath can let a response grow without bound; clusters.bath = "linear" does not.')
    else:
        advice.append(f"The state may be unstable to {problem.parity.name} order, which oqcet direct tests.")
    if problem.time.integrator == "taylor2":
        advice.append('Taylor steps amplify too; try time.integrator = "rk4".')
    return " ".join(advice)


def diagnose(system: System) -> RunFailed:
    """The error for a run whose `excess` is above 1 on some rank. Collective."""
    problem, cell = system.problem, system.layout.cell
    time = system.step * problem.time.step
    remedy = f"{_advice(problem)} {AGAIN}"
    failures = [sites for sites in system.comm.allgather(system.clusters.failure) if sites is not None]
    if failures:
        place = ", ".join(f"({x}, {y})" for x, y in failures[0] % cell.size)
        return RunFailed(f"at t = {time:g} the fit of the rates has no solution for the cluster on {place}. {remedy}")
    size = np.nan_to_num(system.sites.density.gathered(_sizes(system)), nan=np.inf, posinf=np.inf)
    x, y = cell.site_positions[size.argmax()]
    return RunFailed(
        f"the run diverges: at t = {time:g}, δn on site ({x}, {y}) is {size.max() / abs(problem.probe.amplitude):.3g} "
        f"times probe.amplitude, more than any linear response. {remedy}"
    )
