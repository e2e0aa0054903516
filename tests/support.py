"""What several test files share."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from oqcet_mpi.checks.standard import quick_equilibrium, standard_run
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.direct.calculation import calculation_of
from oqcet_mpi.direct.ranks import WorkingRanks
from oqcet_mpi.parallel.world import SELF
from oqcet_mpi.workflows.requests import request_of

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
GRID = "clusters.bath=linear spectrum.omega={stop=3,count=31} spectrum.eta=0.4"
# Under Open MPI these allow root and more ranks than cores.
LAUNCHER = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
}
needs_mpio = pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py has no MPI-IO")


def simulate(overrides, comm=SELF):
    """The times, χ (times, q) and the series of a run at the standard point."""
    series = standard_run(overrides, comm)
    chi = series.chi(series.gathered())
    return np.arange(len(chi)) * series.system.problem.time.sample_every, chi, series


def solve(case):
    """The direct solver's spectrum at the standard point."""
    config = standard_config(f"{GRID} {case}")
    return calculation_of(request_of(config)).solve(WorkingRanks(SELF), quick_equilibrium(config))


def sets(overrides):
    """The flags for overrides that are separated by spaces."""
    return [f"--set={item}" for item in overrides.split()]


def miss(values, truth):
    """The largest difference, relative to the largest true value."""
    return abs(np.asarray(values) - truth).max() / abs(np.asarray(truth)).max()


def start(command, ranks=0, **environment):
    """A process of its own, under the launcher if there are `ranks`."""
    command = command.split() if isinstance(command, str) else list(map(str, command))
    launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = {name: value for name, value in (os.environ | LAUNCHER | environment).items() if value is not None}
    return subprocess.Popen(launcher + command, env=environment, **pipes)


def finish(process, code=0):
    try:
        out, err = process.communicate(timeout=200)
    finally:
        process.terminate()
    assert process.returncode == code, out + err
    return out, err


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


def contents(path):
    """Every dataset of a file."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, node: found.update({name: node[()]} if isinstance(node, h5py.Dataset) else {}))
    return found


def identical(first, second):
    first, second = contents(first), contents(second)
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name], equal_nan=True) for name in first
    )


def ranks_of(folder):
    """How many ranks have written this run."""
    with h5py.File(Path(folder, "response.h5")) as file:
        return file.attrs["ranks"]


def oscillator(D, Gamma, wavelength, time):
    """n/n(0), by integrating its equation."""
    stiffness = Gamma * D * (2 * np.pi / wavelength) ** 2
    equation = lambda _, y: [y[1], -Gamma * y[1] - stiffness * y[0]]  # noqa: E731
    return solve_ivp(equation, (0, time[-1]), [1, 0], t_eval=time, rtol=1e-10, atol=1e-12).y[0]


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))
