"""Fill the compiler's cache for all solvers. The two engines are compiled with the integrators that are named."""

import sys

from oqcet_mpi import Model
from oqcet_mpi.channels.currents.correlations import UniformCurrents
from oqcet_mpi.channels.electron.propagation import Propagation
from oqcet_mpi.channels.response.periodic.relaxation import Relaxation
from oqcet_mpi.equilibrium.ctint.solver import Solver
from oqcet_mpi.evolution.driven import loop as driven_loop
from oqcet_mpi.evolution.engines import ENGINES
from oqcet_mpi.evolution.exact import serial as exact
from oqcet_mpi.evolution.loop import warm_up
from oqcet_mpi.values.channel_table import CHANNELS
from oqcet_mpi.values.settings import EquilibriumSettings, TimeGrid

for integrator in sys.argv[1:]:
    for engine in ENGINES:
        warm_up(TimeGrid(integrator=integrator, engine=engine))
driven_loop.warm_up("single")
driven_loop.warm_up("double")
exact.warm_up()
model = Model((2, 2), U=1.0, temperature=1.0, mu=0.5)
Solver(model, EquilibriumSettings(size=(2, 2))).warm_up()
for kind, channel in ((Relaxation, "charge"), (Propagation, "electron"), (UniformCurrents, "currents")):
    kind(model, "torus5", CHANNELS[channel], seed=0, memory_time=1).warm_up()
