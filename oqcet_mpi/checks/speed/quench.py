"""The time of an exact quench on one core, beside QuSpin's if that is installed."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...basics.arrays import Array
from ...config.drive import make_drive_config
from ...evolution.exact.lattice import Rectangle
from ...evolution.exact.serial import solve_exactly, warm_up
from ...values.drive import DriveConfig

QUENCH = {
    "model": {"size": [4, 3], "boundary": "open", "hopping": 1, "U": 4},
    "start": {"up": "(x + y) % 2 == 0", "down": "(x + y) % 2 == 1"},
    "clusters": {"shape": "exact"},
    "time": {"end": 4, "sample_every": 0.25},
}


def _with_quspin(config: DriveConfig) -> Callable[[], tuple[float, Array]] | None:
    """It gives the seconds of the steps alone, and the last n↑.

    QuSpin gets its best chance: a real H, single precision, and its Taylor series for a constant H.
    """
    try:
        from quspin.basis import spinful_fermion_basis_1d
        from quspin.operators import hamiltonian
        from quspin.tools.evolution import ExpmMultiplyParallel
    except ImportError:
        return None
    model, sites = config.model, config.model.sites
    hops = [[-model.hopping, int(i), int(j)] for i, j in np.argwhere(Rectangle(model, sites).joined())]
    terms = [["+-|", hops], ["|+-", hops], ["n|n", [[model.U, i, i] for i in range(sites)]]]
    up = "".join(str(1 - (x + y) % 2) for x, y in np.ndindex(model.size))
    down = "".join(str((x + y) % 2) for x, y in np.ndindex(model.size))

    def run() -> tuple[float, Array]:
        basis = spinful_fermion_basis_1d(sites, Nf=(up.count("1"), down.count("1")))
        H = hamiltonian(terms, [], basis=basis, dtype=np.float32, check_symm=False, check_herm=False, check_pcon=False)
        step = ExpmMultiplyParallel(H.tocsr(), a=-1j * config.time.sample_every, dtype=np.complex64)
        psi = np.zeros(basis.Ns, np.complex64)
        psi[basis.index(up, down)] = 1
        began = perf_counter()
        for _ in range(config.time.samples - 1):
            step.dot(psi, overwrite_v=True)
        seconds = perf_counter() - began
        return seconds, np.array([abs(psi) ** 2 @ (basis.states >> (2 * sites - 1 - i) & 1) for i in range(sites)])

    return run


def time_quench() -> dict[str, Any]:
    """A Néel pattern on 4×3 sites to t = 4/J. Our time has the tables and all measurements in it."""
    config = make_drive_config(QUENCH)
    warm_up()
    with threadpool_limits(1):
        began = perf_counter()
        ours = solve_exactly(config)["up"][-1].ravel()
        figures = {"oqcet_seconds": perf_counter() - began}
        if (quspin := _with_quspin(config)) is not None:
            began = perf_counter()
            figures["quspin_step_seconds"], theirs = quspin()
            figures |= {"quspin_seconds": perf_counter() - began, "difference": float(abs(ours - theirs).max())}
    return figures


def describe_quench(figures: dict[str, Any]) -> dict[str, str]:
    ours = figures["oqcet_seconds"]
    lines = {"oqcet": f"{ours:.2f} s, with its tables and 17 samples of all it stores"}
    if "quspin_seconds" not in figures:
        return lines | {"QuSpin": "pip install quspin to compare"}
    whole, steps = figures["quspin_seconds"], figures["quspin_step_seconds"]
    return lines | {
        "QuSpin": f"{whole:.1f} s with its matrix and one sample, {whole / ours:.1f} times as long",
        "  its steps": f"{steps:.1f} s alone, {steps / ours:.1f} times as long",
        "difference": f"{figures['difference']:.1e} in the last n↑",
    }
