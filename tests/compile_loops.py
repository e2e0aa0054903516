"""Fill the kernel cache for Monte Carlo, the torus, and both engines with the integrators that the arguments name."""

import sys

from oqcet_mpi import Model
from oqcet_mpi.direct.periodic.electron import Electrons
from oqcet_mpi.direct.periodic.method import TorusMethod
from oqcet_mpi.direct.request import Request
from oqcet_mpi.equilibrium.ctint.solver import Solver
from oqcet_mpi.evolution.engines import ENGINES
from oqcet_mpi.evolution.loop import warm_up
from oqcet_mpi.values.settings import ClusterSettings, EquilibriumSettings, SpectrumSettings, TimeGrid

for integrator in sys.argv[1:]:
    for engine in ENGINES:
        warm_up(TimeGrid(integrator=integrator, engine=engine))
Solver(model := Model((2, 2), 1.0, 1.0, mu=0.5), EquilibriumSettings(size=(2, 2))).warm_up()
for sampler in (TorusMethod, Electrons):
    sampler(Request(model, ClusterSettings("torus5"), SpectrumSettings())).warm_up()
