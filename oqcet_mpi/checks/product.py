"""The time of H times a vector on a torus, beside that of QuSpin's sparse matrix if QuSpin is installed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..parallel.world import SELF
from ..torus.drawing import RandomVector
from ..torus.geometry import FIXED_TWIST, QUARTER_TURNS, torus_of
from ..torus.hubbard import Hubbard
from ..torus.space import Space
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
    matrix = system.torus.hopping(system.hops, QUARTER_TURNS)
    sites = system.torus.sites
    hops = [[matrix[i, j], int(i), int(j)] for i, j in np.argwhere(matrix)]
    terms = [["+-|", hops], ["|+-", hops], ["n|n", [[system.U, i, i] for i in range(sites)]]]
    unchecked = {"check_symm": False, "check_herm": False, "check_pcon": False}
    H = hamiltonian(terms, [], basis=spinful_fermion_basis_1d(sites, Nf=SECTOR), dtype=np.complex64, **unchecked)
    x, y = np.ones((2, system.dimension(SECTOR)), np.complex64)
    return lambda: H.dot(x, out=y)


def time_products(model: Model) -> dict[str, Any]:
    """Medians on one thread. The two take turns, so that both meet the same load on the machine."""
    system = Hubbard(torus_of(SHAPE), tuple(model.hops), model.U, model.temperature)
    space = Space(system, SECTOR, capacity=2)
    H = space.hamiltonian(FIXED_TWIST)
    x = RandomVector(key=(1,), sector=SECTOR, dimension=system.dimension(SECTOR), number=0).draw(space)
    y = space.vector()
    products = {"oqcet": lambda: space.multiply(H, x, y), "quspin": _quspin_product(system)}
    with threadpool_limits(1):
        rounds = [
            {name: np.median([timed(SELF, action) for _ in range(3)]) for name, action in products.items() if action}
            for _ in range(REPEATS)
        ]
    return {"states": system.dimension(SECTOR)} | {
        f"{name}_seconds": float(np.median([each[name] for each in rounds])) for name in rounds[0]
    }
