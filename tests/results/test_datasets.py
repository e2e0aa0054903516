"""Results and sweeps in xarray."""

import numpy as np
import pytest
import xarray
from inputs import DRIVEN_INPUT
from support import sets

from oqcet_mpi import DriveResult, Result, coefficients, to_xarray, transport

DAMPED = "clusters.damping=auto spectrum.omega={stop=3,count=31} spectrum.eta=0.2"


@pytest.fixture
def solved(here, oqcet):
    def dataset(q):
        oqcet("direct input.toml -o out --overwrite", *sets(f"{DAMPED} spectrum.q={q}"))
        return Result("out").to_xarray()

    return dataset


def test_lists_of_wave_vectors_in_another_order_are_aligned(solved):
    first, second = solved("[[1,0],[2,0],[3,1]]"), solved("[[3,1],[2,0],[1,0]]")
    difference = first - second
    assert (difference.mx.values.tolist(), abs(difference.chi).max()) == ([1, 2, 3], 0)
    xarray.testing.assert_equal(xarray.merge([first, second], join="outer", compat="no_conflicts"), first)
    both = xarray.concat([first, second], "run", join="outer")
    assert np.array_equal(both.chi.sel(mx=3, my=1), [first.chi[:, 2]] * 2)
    both.to_netcdf("both.nc")


def test_a_path_that_passes_a_point_twice_is_aligned_with_a_list(solved):
    path, listed = solved("G-X-M-G"), solved("[[2,0],[3,1],[0,0]]")
    assert (path.chi - listed.chi).mx.values.tolist() == [0, 2]
    both = xarray.concat([path.chi, listed.chi], "run", join="outer", coords="different", compat="equals")
    assert np.isnan(both.sel(mx=3, my=1)).all("omega").values.tolist() == [True, False]
    assert np.array_equal(both.sel(mx=3, my=1)[1], listed.chi[:, 1])
    assert path.swap_dims(q="distance").chi.sel(distance=np.pi, method="nearest").mx == 4


@pytest.mark.parametrize("command", ["direct", "run"])
def test_a_dataset_has_the_decay_and_the_dc_coefficients(here, oqcet, command):
    oqcet(f"{command} input.toml -o out", *sets(f"{DAMPED} clusters.bath=linear time.end=20"))
    data, (row,) = Result("out").to_xarray(), transport("out")
    decay = data.decay.sel(mx=row.q[0], my=row.q[1])
    assert decay.values[: len(row.time)] == pytest.approx(row.release / row.release[0])
    assert decay[decay.dims[0]].values[: len(row.time)] == pytest.approx(row.time)
    assert (data.dc_resistivity, data.dc_resistivity.units) == (pytest.approx(1 / Result("out").dc), "ħ/e²")


def test_a_sweep_has_a_dimension_for_each_swept_key(here, oqcet):
    oqcet("sweep input.toml -o out --solver direct", *sets(f"{DAMPED} model.temperature=[1,0.5] model.U=[1,2]"))
    for path in (here / "out").glob("*U=1*temperature=1*/spectrum.h5"):
        path.unlink()
    with pytest.warns(UserWarning, match="1 of the 4 members"):
        data = to_xarray("out")
    assert set(data.chi.dims) == {"U", "temperature", "omega", "q"}
    assert (data.temperature.values.tolist(), data.temperature.units) == ([0.5, 1], "4J")
    assert np.isnan(data.dc.sel(U=1, temperature=1))
    for result in (Result(path) for path in (here / "out").glob("*/spectrum.h5")):
        member = data.sel(U=result.config.model.U, temperature=result.config.model.temperature)
        assert np.array_equal(member.chi, result.spectrum().chi)
    data.to_netcdf("sweep.nc")


@pytest.mark.slow
def test_a_sweep_of_tori_has_their_limit_and_keeps_the_density_that_was_found(here, oqcet):
    (here / "tori.toml").write_text(
        "model = {hopping = 1, U = 7.5, temperature = 5, density = [0.05, 0.1]}\nprobe.channel = 'currents'\n"
        "clusters = {shape = ['torus10', 'torus13'], vectors = 24}"
    )
    oqcet("sweep tori.toml -o out")
    data = to_xarray("out")
    for row in coefficients("out"):
        member = data.sel(density=row.config.model.density, shape=row.shape)
        assert (member.chi_c, member.density_found) == (row.chi_c, row.density)
    assert data["shape"].values.tolist() == ["torus10", "torus13", "extrapolated"]


def test_a_driven_sweep_is_one_dataset_too(here, oqcet):
    (here / "driven.toml").write_text(DRIVEN_INPUT)
    oqcet("sweep driven.toml -o out", *sets("model.size=3 model.U=[2,4] clusters.shape=2x1 time.end=0.5"))
    data = to_xarray("out")
    assert (data.double.dims, data.energy.units) == (("U", "time", "x", "y"), "J")
    assert np.array_equal(data.double.sel(U=4), DriveResult(next((here / "out").glob("U=4*")))["double"])
