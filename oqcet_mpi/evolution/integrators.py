"""Time steps."""

import math
from typing import NamedTuple

from ..cluster.loops import follow_values
from ..lattice.runge_kutta import B, stages
from .state import Trajectory
from .system import System

STAGES = {"rk4": len(B), "taylor2": 2}


class Interval(NamedTuple):
    """A step, or its part on one side of the pulse's end. `last` is the interval before, or 0 after a jump in φ."""

    start: float
    length: float
    in_pulse: bool
    last: float


def runge_kutta(system: System, trajectory: Trajectory, interval: Interval, field: float) -> None:
    """Take one fourth-order step of five stages, in a constant potential of this strength."""
    for time, a, b in stages(interval.start, interval.length):
        system.stage(trajectory, time, field, a, b)


def taylor(system: System, trajectory: Trajectory, interval: Interval, field: float) -> None:
    """The paper's step: second order on the lattice, with dK/dt from the last step; then the clusters catch up.

    The lattice's Taylor polynomial is evaluated as a midpoint step, from which it differs by O(α² h³).
    """
    h = interval.length
    now = trajectory.now
    half = system.spare
    K = system.close(now, interval.start)
    midway = K + (K - trajectory.last_K) * (h / 2 / interval.last) if interval.last else K.copy()
    trajectory.last_K[:] = K
    system.advance_lattice(now, half, K, field, a=0.0, b=h / 2)
    system.node.barrier()  # some rank may still be reading the density
    system.close(half, interval.start)  # for its density alone: the clusters have not moved yet
    system.advance_lattice(half, now, midway, field, a=-1.0, b=h)
    system.values(now)
    system.clusters.follow(follow_values, now, half, trajectory.rates, field, h)
    now.rho, half.rho = half.rho, now.rho


def intervals(step: int, h: float, duration: float) -> list[Interval]:
    """Give step number `step`, whose length is h, as one interval, or as two if the pulse ends inside it."""
    end = duration / h
    if round(end) and math.isclose(end, round(end), rel_tol=1e-9):
        end = round(end)
    start = step * h
    if step >= end:
        return [Interval(start, h, in_pulse=False, last=min(step - end, 1) * h)]
    last = h if step else 0.0
    if step + 1 <= end:
        return [Interval(start, h, in_pulse=True, last=last)]
    inside = duration - start
    return [Interval(start, inside, in_pulse=True, last=last), Interval(duration, h - inside, in_pulse=False, last=0.0)]


def take_step(system: System) -> None:
    """Advance every trajectory by one step."""
    time, duration = system.problem.time, system.problem.probe.duration
    method = runge_kutta if time.integrator == "rk4" else taylor
    for trajectory in system.trajectories:
        for interval in intervals(system.step, time.step, duration):
            method(system, trajectory, interval, trajectory.amplitude / duration if interval.in_pulse else 0.0)
    system.step += 1
