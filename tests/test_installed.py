"""Outside the checkout, and on machines that lack MPI or numba."""

import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT, finish, miss, sets, start

from oqcet_mpi import Result

# Runs each argument as a command. The modules that BLOCKED names fail to load, as a missing library makes them.
SCRIPT = """
import os, sys

class Blocker:
    def find_spec(self, name, *_):
        if name in os.environ["BLOCKED"].split():
            raise RuntimeError("cannot load MPI library") if "MPI" in name else ImportError(name)

sys.meta_path.insert(0, Blocker())
import oqcet_mpi
from oqcet_mpi.cli.main import main
print(oqcet_mpi.__file__, [main(line.split()) for line in sys.argv[1:]])
"""


def without(blocked, *commands, **environment):
    return finish(start([sys.executable, "-c", SCRIPT, *commands], BLOCKED=blocked, **environment))


@pytest.mark.slow
def test_reading_results_needs_neither_mpi_nor_numba(here, oqcet):
    oqcet("run input.toml -o out --set probe.duration=0.1")
    oqcet("direct input.toml -o d", *sets("clusters.bath=linear clusters.damping=auto spectrum.q=[1,0]"))
    commands = ["spectrum out --compare", "plot d --compare -o d.png", "transport d", "export out", "init", "keys"]
    assert f"{[0] * 6}" in without("mpi4py.MPI numba", *commands)[0]


@pytest.mark.slow
def test_a_wheel_is_complete_and_runs_on_one_process_without_mpi(here, oqcet):
    source = here / "source"
    shutil.copytree(ROOT / "oqcet_mpi", source / "oqcet_mpi", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    finish(
        start([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation", "--no-index", source])
    )
    (wheel,) = here.glob("*.whl")
    zipfile.ZipFile(wheel).extractall("site")
    assert 'mpich; extra == "mpich"' in next(here.glob("site/*.dist-info/METADATA")).read_text()
    # The kernels' sources are the same, so the checkout's cache serves.
    if (cache := ROOT / "oqcet_mpi/__pycache__/loops").exists():
        shutil.copytree(cache, "site/oqcet_mpi/__pycache__/loops")
    small = " ".join(sets("model.size=16 equilibrium.size=2 equilibrium.max_sweeps=64 time.end=0.5"))
    commands = ["init demo -o my.toml", "init resubmit", "keys", f"run my.toml -o out {small}", "plot out --kind time"]
    commands += [f"direct my.toml -o d {small} --set clusters.bath=linear --quiet", "doctor"]
    commands += [f"sweep my.toml -o s {small} --set time.engine=[chains] --quiet"]
    out, err = without("mpi4py.MPI", *commands, PYTHONPATH=str(here / "site"))
    assert f"{here}/site/oqcet_mpi/__init__.py {[0] * 8}" in out
    assert err.count("pip install mpich") == 1
    assert "tools/setup" not in out + err
    assert "source " not in Path("resubmit.slurm").read_text()
    oqcet(f"run my.toml -o with {small}")
    assert miss(Result("out").chi, Result("with").chi) < 1e-12


def test_the_doctor_says_how_to_get_an_mpi_library(here):
    assert "pip install mpich" in without("mpi4py.MPI", "doctor")[0]


def test_several_ranks_without_mpi_are_a_clear_error(here):
    out, err = without("mpi4py.MPI", "run input.toml -o out", PMI_SIZE="2", PMI_RANK="0")
    assert "[2]" in out
    assert err.count("\n") == 1
    assert "no MPI library can be loaded" in err


@pytest.mark.slow
def test_the_plain_kernels_give_the_same_response(here, oqcet):
    """One run that has every kernel of a stencil, and one of the chains. The first time, they are compiled."""
    case = "--set model.size=[8,35] --set probe.protocol=A --set time.end=1"
    lines = [f"run input.toml -o {engine} --set time.engine={engine} {case}" for engine in ("stencil", "chains")]
    script = (
        "import sys; from oqcet_mpi.compiler import lanes; from oqcet_mpi.cli.main import main; print(lanes.WIDTH)\n"
    )
    script += "for line in sys.argv[1:]: main([*line.split(), '--quiet'])"
    assert finish(start([sys.executable, "-c", script, *lines], OQCET_PLAIN_KERNELS="1"))[0] == "1\n"
    for line, engine in zip(lines, ("stencil", "chains"), strict=True):
        oqcet(f"{line} -o vector --overwrite")
        assert miss(Result(engine).chi, Result("vector").chi) < 1e-12


def test_the_plain_kernels_walk_the_same_markov_chain(here, oqcet):
    """At an order of about 20, so that the rows of M take several vectors and end inside one."""
    case = "equilibrium.source=ctint equilibrium.size=4 equilibrium.chains=8 equilibrium.max_sweeps=64 model.mu=0.39"
    finish(start(["oqcet", "equilibrium", "input.toml", "-o", "plain", *sets(case)], OQCET_PLAIN_KERNELS="1"))
    oqcet("equilibrium input.toml -o vector", *sets(case))
    plain, vector = (Result(name).equilibrium.bins for name in ("plain", "vector"))
    assert plain["vertices"].tolist() == vector["vertices"].tolist()
    assert miss(plain["M"], vector["M"]) < 1e-9
