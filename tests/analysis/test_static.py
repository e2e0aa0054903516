"""The static response and its limit for long waves."""

import csv
import shutil

import h5py
import numpy as np
import pytest
from support import sets

from oqcet_mpi import Model, run_direct, transport
from oqcet_mpi.analysis.compressibility import _plateau
from oqcet_mpi.basics.report import with_error
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.results.transform import growth_warnings

DAMPED = "clusters.shape=2x2 clusters.initial_state=thermal clusters.damping=auto spectrum.omega={stop=1,count=2}"
DIAGONAL = f"{DAMPED} model.next_hopping=-0.075 equilibrium.X=[[0.415,0.0748],[0.0748,-0.0136]] equilibrium.d=0.0395"


def rows(folder, case):
    return transport(run_direct(standard_config(case), folder, overwrite=True, quiet=True))


@pytest.mark.slow
def test_a_flat_top_at_the_zone_corner_does_not_stand_for_long_waves(tmp_path, oqcet):
    case = f"{DAMPED} model.size=64 probe.channel=spin spectrum.omega={{stop=2,count=41}}"
    long, corner, _ = rows(tmp_path, f"{case} spectrum.q=[[4,0],[32,32],[31,31]]")
    assert corner.chi_c == long.static < 0.9 * corner.static
    row = rows(tmp_path, f"{case} spectrum.q=[[32,32],[31,31]]")[0]
    assert np.isnan([row.chi_c, row.dc_D]).all()
    said = oqcet("transport", tmp_path)
    assert "no χ_s and no D" in said.err
    assert "nan" not in said.out
    assert "e²" not in said.out
    line = next(csv.DictReader((tmp_path / "transport.csv").read_text().splitlines()))
    assert (line["D"], line["dc_D"], line["chi_c"], line["density"], line["next_hopping"]) == ("", "", "", "0.83", "0")


def test_the_static_response_is_smooth_in_q_and_the_same_on_every_lattice(tmp_path):
    values = np.array([row.static for row in rows(tmp_path, f"{DIAGONAL} spectrum.q=[[3,0],[4,0],[5,0],[6,0],[7,0]]")])
    assert abs(np.diff(values, 2)).max() < 2e-3 * values[0]
    (small,) = rows(tmp_path, f"{DIAGONAL} model.size=32 spectrum.q=[1,0]")
    assert small.static == pytest.approx(values[1], rel=1e-6)


@pytest.mark.parametrize("q", [(1, 0), (3, 3), (8, 8), (5, 2)])
def test_the_free_gas_on_a_small_lattice_has_the_static_bubble_of_a_large_one(tmp_path, q):
    free = "model.size=16 model.U=0 model.mu=-0.1 equilibrium.source=free spectrum.omega={stop=1,count=41}"
    (row,) = rows(tmp_path, f"{free} spectrum.q=[{q[0]},{q[1]}]")
    k, model = 2 * np.pi * (np.arange(96) + 0.3) / 96, row.config.model
    energies = [model.band(k + step * q[0] * np.pi / 8, k + 0.01 + step * q[1] * np.pi / 8) for step in (0, 1)]
    f = [1 / (1 + np.exp((energy + 0.1) / 0.5)) for energy in energies]
    bubble = 2 * ((f[0] - f[1]) / (energies[1] - energies[0])).mean()
    assert abs(row.static - bubble) < row.static_error < 0.02 * bubble


def test_an_old_file_has_an_error_that_covers_its_lattices_levels(tmp_path):
    truth = rows(tmp_path / "new", f"{DIAGONAL} spectrum.q=[[3,0],[4,0]]")
    with h5py.File(shutil.copytree(tmp_path / "new", tmp_path / "old") / "spectrum.h5", "r+") as file:
        del file["bulk_chi"]
    for old, new in zip(transport(tmp_path / "old"), truth, strict=True):
        assert abs(old.static - new.static) < 2 * old.static_error < 0.15 * new.static


@pytest.mark.slow
def test_a_static_response_far_from_monte_carlo_is_warned_of(tmp_path):
    case = "model.size=16 model.density=1 equilibrium.source=ctint equilibrium.size=4 equilibrium.max_sweeps=64"
    case += " clusters.shape=none spectrum.q=[[1,0],[2,0]] spectrum.omega={stop=1,count=41}"
    for U, warned in ((0.3, False), (3, True)):
        row = rows(tmp_path, f"{case} model.U={U}")[0]
        assert any("from the Monte Carlo value" in warning for warning in row.warnings) == warned


def test_growth_is_seen_whatever_the_length_of_the_window():
    model, q, time = Model((128, 128), 1.0, 1.0), np.array([[8, 0]]), np.arange(0, 200, 0.2)
    for end in range(500, 1001, 7):
        wave = np.sin(0.3 * time[:end, None])
        assert growth_warnings(model, time[:end], q, wave * np.exp(time[:end, None] / 100))
        assert not growth_warnings(model, time[:end], q, wave)
    assert growth_warnings(model, time, q, np.expm1(time[:, None] / 50))
    assert not growth_warnings(model, time[:40], q, np.sin(0.1 * time[:40, None]))


@pytest.mark.slow
def test_the_published_plaquette_is_said_to_grow_and_no_step_is_blamed(here, oqcet):
    case = sets("clusters.shape=2x2 model.size=16 probe.wavelength=16 time.step=0.2 time.end=3000")
    said = oqcet("run input.toml -o out", *case, code=1).err
    assert "time.step" not in said
    assert 'bath = "linear"' in said
    for line in ("spectrum out", "export out", "plot out --kind time"):
        assert "the response grows" in oqcet(line).err


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.1831e-4, 2.3e-7, "0.00021831 ± 2.3e-07"),
        (1234.56, 12, "1235 ± 12"),
        (0.3, 0.5, "0.300 ± 0.5"),
        (np.nan, 1, "-"),
    ],
)
def test_numbers_have_significant_digits(value, error, text):
    assert with_error(value, error) == text


def test_a_rung_that_meets_a_discrete_level_does_not_move_the_plateau():
    eta = np.geomspace(1, 1e-5, 16)
    ladder = 0.092 / (1 + 0.2 * eta) + 1e-4 * np.log(eta) ** 2 / 50
    ladder[14] += 0.14
    value, error = _plateau(ladder, np.zeros(16))
    assert value == pytest.approx(0.092, abs=5e-4)
    assert error < 5e-4
