import json
import sys

import pytest
from support import ROOT, finish, miss, simulate, start

from oqcet_mpi.checks import comparisons, validate
from oqcet_mpi.checks.baseline import Baseline
from oqcet_mpi.checks.standard import quick_equilibrium, standard_config
from oqcet_mpi.evolution import integrators


def test_the_validation_passes_on_two_ranks_and_is_drawn(here):
    out, _ = finish(start("oqcet validate", ranks=2))
    assert "16 of 16 checks pass" in out
    assert (here / "validation/validation.png").exists()


def test_the_validation_notices_a_wrong_integrator(here, oqcet, monkeypatch):
    monkeypatch.setattr(validate, "COMPARISONS", [comparisons.free_gas])
    monkeypatch.setattr(integrators, "B", (*integrators.B[:4], integrators.B[4] * 1.001))
    assert "FAIL" in oqcet("validate", code=1).out


def test_the_baseline_computes_the_same_response():
    case = "model.size=8 probe.wavelength=4 time.end=0.6 time.step=0.05 time.integrator=taylor2"
    config = standard_config(case)
    assert miss(Baseline(config, quick_equilibrium(config)).chi(), simulate(case)[1][:, 0]) < 1e-4


def test_the_scaling_tool_reports_measurements_and_a_labelled_model(here):
    command = [sys.executable, ROOT / "tools/scripts/scaling.py", "1", "2", "-o", "out", "--set=model.size=12"]
    out, _ = finish(start(command))
    kinds = [line.split(",")[:2] for line in (here / "out/scaling.csv").read_text().splitlines()[1:]]
    assert kinds == [["measured", "1"], ["measured", "2"], *(["model", str(128 * 2**k)] for k in range(5))]
    assert "model: 128 cores and 400 GB/s" in out
    step = json.loads((here / "out/bench-2.json").read_text())["step"]
    assert set(step["part_seconds"]) == {"stencil", "clusters", "halo wait", "reductions", "I/O"}
    assert step["element_seconds"] == pytest.approx(step["step_seconds"] * 2 / (10 * 28 * 144))
    assert not list(here.glob("out/.bench*"))
