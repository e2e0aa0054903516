"""The time of H times a vector on a torus, for one rank and for a team, beside QuSpin's if that is installed."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...basics.arrays import Pair
from ...basics.report import in_bytes
from ...parallel.world import SELF, Comm
from ...scheduling.sharing_team import SharingTeam
from ...scheduling.team import ALONE, Team
from ...torus.geometry import FIXED_TWIST, QUARTER_TURNS, torus_of
from ...torus.hubbard import Hubbard
from ...torus.random_vectors import RandomVector
from ...torus.space import Space, vector_bytes
from ...values.model import Model
from .step_timing import sleep_until_all_are_here, timed

Product = Callable[[], object]

SHAPE, SECTOR, REPEATS = "torus13", (5, 5), 15
LARGE_SHAPE, LARGE_SECTOR, LARGE_REPEATS = "torus16", (6, 5), 5  # beyond any cache, and too large for QuSpin's matrix
IN_A_ROW = 3  # products, of which the median counts
PRODUCT_PASSES = 6  # over a vector's bytes: each spin reads x, and reads and writes y


def _quspin_product(system: Hubbard) -> Product | None:
    """With the same H in the same precision."""
    try:
        from quspin.basis import spinful_fermion_basis_1d
        from quspin.operators import hamiltonian
    except ImportError:
        return None
    matrix = system.torus.hopping(system.hops, QUARTER_TURNS)
    sites = system.torus.sites
    hops = [[matrix[i, j], int(i), int(j)] for i, j in np.argwhere(matrix)]
    terms = [["+-|", hops], ["|+-", hops], ["n|n", [[system.U, i, i] for i in range(sites)]]]
    unchecked = {"check_symm": False, "check_herm": False, "check_pcon": False}
    H = hamiltonian(terms, [], basis=spinful_fermion_basis_1d(sites, Nf=SECTOR), dtype=np.complex64, **unchecked)
    x, y = np.ones((2, system.dimension(SECTOR)), np.complex64)
    return lambda: H.dot(x, out=y)


def _system(model: Model, shape: str) -> Hubbard:
    return Hubbard(torus_of(shape), tuple(model.hops), model.U, model.temperature)


def _our_product(system: Hubbard, sector: Pair, team: Team) -> Product:
    space = Space(system, sector, capacity=2, team=team)
    H = space.hamiltonian(FIXED_TWIST)
    x = RandomVector(key=(1,), sector=sector, dimension=system.dimension(sector), number=0).draw(space)
    y = space.vector()
    return lambda: space.multiply(H, x, y)


def _seconds(comm: Comm, product: Product) -> float:
    return float(np.median([timed(comm, product) for _ in range(IN_A_ROW)]))


@contextmanager
def _on_all_cores(team: Comm) -> Iterator[None]:
    """Let the threads that this rank starts use the cores to which the launcher has bound the team."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    own = os.sched_getaffinity(0)
    all_cores = set().union(*team.allgather(own))
    if team.rank == 0:
        os.sched_setaffinity(0, all_cores)
    yield
    os.sched_setaffinity(0, own)


def _medians(team: Comm, system: Hubbard, sector: Pair, repeats: int, quspin: Product | None) -> dict[str, float]:
    """The products take turns, so that all meet the same load on the machine. Only rank 0 has all the times."""
    alone = _our_product(system, sector, ALONE) if team.rank == 0 else None
    together = _our_product(system, sector, SharingTeam(team)) if team.size > 1 else None
    times: dict[str, list[float]] = {}
    for _ in range(repeats):
        if together is not None:
            times.setdefault("team", []).append(_seconds(team, together))
        if alone is not None:
            times.setdefault("oqcet", []).append(_seconds(SELF, alone))
        if quspin is not None:
            with threadpool_limits(1):
                times.setdefault("quspin", []).append(_seconds(SELF, quspin))
        sleep_until_all_are_here(team)
    if quspin is not None:  # last, since its threads keep the cores busy for a while
        with threadpool_limits(team.size):
            times["quspin_team"] = [_seconds(SELF, quspin) for _ in range(repeats)]
    sleep_until_all_are_here(team)
    medians = {f"{name}_seconds": float(np.median(each)) for name, each in times.items()}
    return {"team_seconds": medians.get("oqcet_seconds", 0.0)} | medians


def time_products(model: Model, team: Comm) -> dict[str, Any]:
    """The figures of a small and of a `large` vector, on rank 0 of the team. Collective over that."""
    system, large = _system(model, SHAPE), _system(model, LARGE_SHAPE)
    with _on_all_cores(team):
        quspin = _quspin_product(system) if team.rank == 0 else None
        figures: dict[str, Any] = _medians(team, system, SECTOR, REPEATS, quspin)
    figures |= {"states": system.dimension(SECTOR), "team": team.size}
    figures["large"] = _medians(team, large, LARGE_SECTOR, LARGE_REPEATS, quspin=None)
    figures["large"]["bytes"] = vector_bytes(large, LARGE_SECTOR)
    return figures


def describe_products(figures: dict[str, Any]) -> dict[str, str]:
    """The lines of the benchmark. `bandwidth` among the figures is that of the node's memory."""
    size, large = figures["team"], figures["large"]
    ours = figures["oqcet_seconds"]
    lines = {"H × vector": f"{ours * 1e3:.2f} ms, or {ours / figures['states'] * 1e9:.2f} ns for each state"}
    if size > 1:
        lines[f"  on a team of {size}"] = _on_a_team(figures)
    if "quspin_seconds" not in figures:
        lines["QuSpin"] = "pip install quspin to compare"
    else:
        lines["QuSpin"] = _beside(figures["quspin_seconds"], ours)
        if size > 1:
            lines[f"  on {size} threads"] = _beside(figures["quspin_team_seconds"], figures["team_seconds"])

    lines["a large vector"] = (
        f"{large['oqcet_seconds'] * 1e3:.0f} ms for the {in_bytes(large['bytes'])} of {LARGE_SECTOR} on {LARGE_SHAPE}"
    )
    if size > 1:
        lines[f"  its team of {size}"] = _on_a_team(large)
    moved = PRODUCT_PASSES * large["bytes"] / large["team_seconds"]
    lines["memory"] = f"that moves {in_bytes(moved)}/s; the node's triad moves {in_bytes(figures['bandwidth'])}/s"
    return lines


def _on_a_team(figures: dict[str, Any]) -> str:
    seconds = figures["team_seconds"]
    return f"{seconds * 1e3:.3g} ms, {figures['oqcet_seconds'] / seconds:.2f} times as fast"


def _beside(theirs: float, ours: float) -> str:
    return f"{theirs * 1e3:.1f} ms, {theirs / ours:.1f} times as long"
