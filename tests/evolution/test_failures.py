import h5py
import numpy as np
import pytest
from support import sets

from oqcet_mpi import Result


@pytest.mark.slow
def test_nested_overlaps_diverge_and_the_run_says_why(here, oqcet):
    settings = "clusters.shape=2x2 clusters.constraints=[X] clusters.overlap=nested time.end=400"
    said = oqcet("run input.toml -o out", *(f"--set={item}" for item in settings.split()), code=1).err
    assert all(word in said for word in ("diverges", "at t = ", "on site (", 'overlap = "average"'))
    result = Result("out")
    assert result.status == "failed"
    assert np.isfinite(result.chi).all()
    assert abs(result.chi[-20:]).max() > 10 * abs(result.chi[:20]).max()
    assert "grows" in oqcet("spectrum out").err


def test_a_fit_without_a_solution_names_the_time_and_the_cluster(here, oqcet):
    said = oqcet("run input.toml -o out --set probe.amplitude=1 --set time.end=40", code=1).err
    assert all(word in said for word in ("at t = ", "no solution", "cluster on (", "smaller probe.amplitude"))
    assert np.isfinite(Result("out").chi).all()


@pytest.mark.parametrize(("amplitude", "is_warned"), [(1, True), (0.01, False)])
def test_a_probability_outside_its_range_is_warned_of(here, oqcet, amplitude, is_warned):
    said = oqcet(
        "run input.toml -o out", *sets(f"clusters.bath=linear probe.protocol=A probe.amplitude={amplitude}")
    ).err
    with h5py.File("out/response.h5") as file:
        assert (0.04 + file["delta_d"][()].min() < 0) == is_warned
    assert ("a probability leaves [0, 1]" in said) == is_warned
    assert ("a probability leaves [0, 1]" in oqcet("spectrum out").err) == is_warned
