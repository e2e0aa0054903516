"""Two ranks against one, within one job."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from ...basics.errors import InputError
from ...direct.ranks import WorkingRanks
from ...evolution.driven.loop import started_system
from ...evolution.integrators import take_step
from ...parallel.node import node_of
from ...parallel.world import SELF, Comm
from ..standard import solve_directly, standard_system
from ..standard_input import STEP_CASE, TORUS_CASE, standard_config
from .driving import uneven_gas
from .runner import Figures, Runner
from .step_timing import sleep_until_all_are_here, timed

Work = Callable[[], object]


def _stencil_step(comm: Comm) -> Work:
    system = standard_system(STEP_CASE, comm)
    system.kick()
    return partial(take_step, system)


def _whole_torus(comm: Comm) -> Work:
    return lambda: solve_directly(standard_config(TORUS_CASE), WorkingRanks(comm))


def _driven_step(shape: str, comm: Comm) -> Work:
    config = uneven_gas([128, 128], f"clusters.shape={shape}")
    return started_system(config, node_of(comm)).system.take_step


# Each with the number of its repeats.
WORKS: dict[str, tuple[Callable[[Comm], Work], int]] = {
    "stencil": (_stencil_step, 15),
    "torus10": (_whole_torus, 3),
    "driven bonds": (partial(_driven_step, "2x1"), 40),
    "driven plaquettes": (partial(_driven_step, "2x2"), 9),
}


def speed_up(pair: Comm, prepare: Callable[[Comm], Work], repeats: int) -> dict[str, float]:
    """`prepare` gives the same work for any ranks. The limit is what two ranks gain that each do all of it alone.

    The three ways take turns, so that all meet the same load on the machine. The figures are those of rank 0.
    """
    alone, shared = prepare(SELF), prepare(pair)
    times = []
    for _ in range(1 + repeats):
        both_alone = timed(pair, alone)
        one = timed(SELF, alone) if pair.rank == 0 else np.nan
        sleep_until_all_are_here(pair)
        times.append((one, timed(pair, shared), both_alone))
    one, together, both_alone = np.transpose(times[1:])  # the first round touches pages and loads loops
    return {
        "seconds": float(np.median(one)),
        "speed_up": float(np.median(one / together)),
        "limit": float(np.median(2 * one / both_alone)),
    }


def time_pairs(comm: Comm) -> dict[str, dict[str, float]]:
    """For each of the WORKS, on the first two ranks. Collective."""
    if comm.size < 2:
        raise InputError("the case pair compares two ranks with one; start it with mpiexec -n 2.")
    two_ranks = cast(Comm, comm.Split(comm.rank >= 2))
    figures = {name: speed_up(two_ranks, *work) for name, work in WORKS.items() if comm.rank < 2}
    sleep_until_all_are_here(comm)
    two_ranks.Free()
    return dict(comm.bcast(figures))


def pair(runner: Runner) -> Figures:
    figures = time_pairs(runner.comm)
    lines = {
        name: f"{each['speed_up']:.2f} times as fast as {each['seconds']:.3g} s; "
        f"two that work apart gain {each['limit']:.2f}"
        for name, each in figures.items()
    }
    runner.show("Two ranks against one, on 128×128", lines)
    return figures
