import json

import pytest
from inputs import DRIVEN_INPUT
from support import finish, miss, simulate, start

from oqcet_mpi import bench
from oqcet_mpi.channels.response.periodic import relaxation
from oqcet_mpi.checks.exact import comparisons, validate
from oqcet_mpi.checks.speed import driving
from oqcet_mpi.checks.speed.baseline import Baseline
from oqcet_mpi.checks.standard import quick_equilibrium
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.lattice import runge_kutta


@pytest.mark.alone
def test_the_validation_passes_on_two_ranks_and_is_drawn(here):
    out, _ = finish(start("oqcet validate", ranks=2))
    assert "17 of 17 checks pass" in out
    assert (here / "validation/validation.png").exists()


def test_the_validation_notices_a_wrong_integrator(here, oqcet, monkeypatch):
    monkeypatch.setattr(validate, "COMPARISONS", [comparisons.free_gas])
    monkeypatch.setattr(runge_kutta, "B", (*runge_kutta.B[:4], runge_kutta.B[4] * 1.001))
    assert "FAIL" in oqcet("validate", code=1).out


@pytest.mark.slow
def test_the_baseline_computes_the_same_response():
    case = "model.size=8 probe.wavelength=4 time.end=0.6 time.step=0.05 time.integrator=taylor2"
    config = standard_config(case)
    assert miss(Baseline(config, quick_equilibrium(config)).chi(), simulate(case)[1][:, 0]) < 1e-4


def test_the_benchmark_gives_the_share_of_each_part_of_the_chains(here):
    figures = bench(["chains"], overrides=["model.size=8", "time.end=1"], quiet=True)["chains"]
    assert set(figures["part_seconds"]) == {"chains", "transforms", "clusters", "reductions"}
    assert min(figures["part_seconds"].values()) > 0


def test_the_benchmark_of_the_zone_follows_no_vector_twice(monkeypatch):
    followed, follow = [], relaxation.follow
    monkeypatch.setattr(relaxation.Relaxation, "warm_up", lambda _: None)
    monkeypatch.setattr(relaxation, "follow", lambda *given: followed.append(given[1]) or follow(*given))
    small = ["model.size=4", "clusters.shape=torus5", "clusters.vectors=4", "clusters.memory_time=4"]
    assert bench(["zone"], overrides=small, quiet=True)["zone"]["seconds"] > 0
    assert len(followed) == 4


def test_the_benchmark_takes_the_beginning_of_a_driven_input_and_counts_all_its_steps(here, oqcet):
    (here / "driven.toml").write_text(DRIVEN_INPUT)
    said = oqcet("bench --input driven.toml --set clusters.shape=2x1 --steps 6 -o figures.json").out
    figures = json.loads((here / "figures.json").read_text())["drive"]
    assert "for 32 steps, extrapolated from the first 8" in said
    assert figures["config"]["clusters"]["shape"] == "2x1"
    assert 32 * sum(figures["part_seconds"].values()) == pytest.approx(figures["seconds"])
    assert not list(here.glob(".bench*"))


def test_the_benchmark_takes_the_input_of_a_run_and_no_other_case_beside_it(here, oqcet):
    assert "Step: 8×8, " in oqcet("bench --input input.toml --set model.size=8 --set probe.wavelength=4 --steps 1").out
    assert "is timed by the case step" in oqcet("bench drive --input input.toml", code=2).err


def test_the_growth_with_the_lattice_is_given_for_each_site(here, monkeypatch):
    monkeypatch.setattr(driving, "GROWING_SIDES", (4, 8))
    figures = bench(["growth"], steps=1, quiet=True)["growth"]
    assert {side: each["sites"] for side, each in figures.items()} == {"4": 16, "8": 64}


def test_a_pair_needs_two_ranks(here, oqcet):
    assert "mpiexec -n 2" in oqcet("bench pair", code=2).err
