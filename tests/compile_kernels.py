"""Fill the kernel cache for Monte Carlo, and for both engines with the integrators that the arguments name."""

import sys

from oqcet_mpi import Model
from oqcet_mpi.equilibrium.ctint.solver import Solver
from oqcet_mpi.evolution.engines import ENGINES
from oqcet_mpi.evolution.loop import warm_up
from oqcet_mpi.values.settings import EquilibriumSettings, TimeGrid

for integrator in sys.argv[1:]:
    for engine in ENGINES:
        warm_up(TimeGrid(integrator=integrator, engine=engine))
Solver(Model((2, 2), 1.0, 1.0, mu=0.5), EquilibriumSettings(size=(2, 2))).warm_up()
