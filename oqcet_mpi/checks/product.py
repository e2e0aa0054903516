"""The time of H times a vector on a torus, beside that of QuSpin's sparse matrix if QuSpin is installed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..parallel.world import SELF
from ..torus.geometry import torus_of
from ..torus.space import Hubbard, Space
from ..values.model import Model
from .step_timing import timed

SHAPE, SECTOR, REPEATS = "torus13", (5, 5), 15


def _quspin_product(system: Hubbard) -> Callable[[], object] | None:
    """With the same H in the same precision."""
    try:
        from quspin.basis import spinful_fermion_basis_1d
        from quspin.operators import hamiltonian
    except ImportError:
        return None
    matrix, sites = system.torus.hopping(system.hops), system.torus.sites
    hops = [[matrix[i, j], int(i), int(j)] for i, j in np.argwhere(matrix)]
    terms = [["+-|", hops], ["|+-", hops], ["n|n", [[system.U, i, i] for i in range(sites)]]]
    unchecked = {"check_symm": False, "check_herm": False, "check_pcon": False}
    H = hamiltonian(terms, [], basis=spinful_fermion_basis_1d(sites, Nf=SECTOR), dtype=np.complex64, **unchecked)
    x, y = np.ones((2, system.dimension(SECTOR)), np.complex64)
    return lambda: H.dot(x, out=y)


def time_products(model: Model) -> dict[str, Any]:
    """Medians on one thread. The two take turns, so that both meet the same load on the machine."""
    system = Hubbard(torus_of(SHAPE), tuple(model.hops), model.U, model.temperature)
    space = Space(system, SECTOR, 2)
    space.draw(0, (1,), 0)
    products = {"oqcet": lambda: space.multiply(space.H, 0, 1), "quspin": _quspin_product(system)}
    with threadpool_limits(1):
        rounds = [
            {name: np.median([timed(SELF, action) for _ in range(3)]) for name, action in products.items() if action}
            for _ in range(REPEATS)
        ]
    return {"states": system.dimension(SECTOR)} | {
        f"{name}_seconds": float(np.median([each[name] for each in rounds])) for name in rounds[0]
    }
