"""Ordinary requests work, and lose no work."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from inputs import INPUT
from support import identical, sets

import oqcet_mpi
from oqcet_mpi import Result, load_config
from oqcet_mpi.figures.chart import Chart
from oqcet_mpi.figures.style import Units
from oqcet_mpi.figures.transport import fits_figures, trends_figure

SAMPLED = sets(
    "equilibrium.source=ctint equilibrium.size=2 equilibrium.chains=8 equilibrium.max_sweeps=64 model.mu=0.39"
)
BARE = INPUT.partition("[probe]")[0]


@pytest.mark.parametrize(
    ("command", "overrides", "bath"),
    [
        ("direct", "", "linear"),
        ("direct", "clusters.shape=3x2 clusters.damping=auto", "linear"),
        ("run", "", "lindblad"),
        ("run", "clusters.shape=2x2", "lindblad"),
        ("run", "clusters.overlap=nested", "lindblad"),
        ("run", "clusters.shape=2x2 probe.protocol=A", "linear"),
        ("run", "clusters.shape=2x2 probe.q=[1,1]", "linear"),
        ("run", "clusters.damping=auto", "linear"),
        ("run", "probe.channel=spin", "linear"),
        ("run", "model.next_hopping=-0.05", "linear"),
    ],
)
def test_an_unwritten_bath_follows_the_request(here, oqcet, command, overrides, bath):
    assert f"{bath} bath" in oqcet(f"{command} input.toml -o out --dry-run", *sets(overrides)).out


@pytest.mark.parametrize(
    "text", [BARE, BARE + "[probe]\nwavelength = 4\n[spectrum]\n", BARE.replace('source = "table"', "")]
)
def test_a_sweep_without_an_end_time_goes_to_the_direct_solver(here, oqcet, text):
    Path("input.toml").write_text(text)
    oqcet("sweep input.toml -o out --set spectrum.q=[1,0]" if text == BARE else "sweep input.toml -o out")
    assert Result("out/single").is_direct


def test_python_sweeps_a_config_or_dictionaries(here):
    config = load_config("input.toml")
    results = oqcet_mpi.sweep(config, "a", overrides=["probe.channel=[charge,spin]"], quiet=True)
    assert [result.config.clusters.bath for result in results] == ["lindblad", "linear"]
    document = config.to_dict() | {"sweep": {"model.U": np.array([1.5, 2.0])}}
    assert [result.config.model.U for result in oqcet_mpi.sweep(document, "b", quiet=True)] == [1.5, 2]


@pytest.mark.slow
def test_a_sweep_gets_error_bands(here, oqcet):
    oqcet("sweep input.toml -o out --set probe.wavelength=[4,8]", *SAMPLED)
    assert "at least 2" in oqcet("band out --resamples 1", code=2).err
    oqcet("band out --resamples 2")
    assert all(Result(f"out/wavelength={length}").error.max() > 0 for length in (4, 8))


@pytest.mark.parametrize(
    ("command", "change"),
    [
        ("direct", "spectrum.eta=0.3"),
        ("direct", "clusters.shape=2x2"),
        ("direct", "model.size=12"),
        ("run", "clusters.bath=linear"),
        ("sweep", "model.size=12"),
        ("sweep", "time.step=0.05"),
    ],
)
def test_other_settings_keep_the_monte_carlo_and_the_old_results(here, oqcet, monkeypatch, command, change):
    line = f"{command} input.toml {' '.join(SAMPLED)} --set spectrum.q=[1,0] -o"
    oqcet(f"{line} out")
    oqcet(f"{line} anew --set {change}")
    assert "--keep-equilibrium" in oqcet(f"{line} out --resume --set {change}", code=2).err
    monkeypatch.setattr("oqcet_mpi.workflows.equilibrium.sample", None)
    oqcet(f"{line} out --keep-equilibrium --set {change}")
    member, name = "single" * (command == "sweep"), "spectrum.h5" if command == "direct" else "response.h5"
    assert identical(Path("out", member, name), Path("anew", member, name))
    assert Result(Path("out", member, "earlier-1")).equilibrium.bins


def test_another_interaction_cannot_keep_the_equilibrium(here, oqcet):
    oqcet("run input.toml -o out")
    assert "keep-equilibrium" not in oqcet("run input.toml -o out --keep-equilibrium --set model.U=2", code=2).err
    oqcet("direct input.toml -o out --keep-equilibrium")
    assert (Result("out").is_direct, Result("out/earlier-1").is_direct) == (True, False)


def test_a_path_is_exported_whole_and_goes_into_xarray_and_netcdf(here, oqcet):
    oqcet("direct input.toml -o out", *sets("spectrum.q=G-X-M-G spectrum.omega={stop=1,count=3} spectrum.eta=0.5"))
    oqcet("export out")
    assert oqcet_mpi.export("out", "own.csv").read_text() == Path("out/spectrum.csv").read_text()
    spectrum = Result("out").spectrum()
    assert len(list(csv.DictReader(Path("own.csv").read_text().splitlines()))) == 3 * 13
    data = spectrum.to_xarray()
    assert np.array_equal(data.chi.sel(mx=2, my=0), spectrum.at((2, 0)))
    assert data.chi.sel(mx=0, my=0).shape == (3,)
    assert np.array_equal(data.chi.sel(qx=np.pi / 2).sel(my=0), spectrum.at((2, 0)))
    assert data.sel(my=0).sel(mx=[1, 2]).distance.values == pytest.approx([np.pi / 4, np.pi / 2])
    assert data.distance[-1] == pytest.approx(np.pi * (2 + np.sqrt(2)))
    assert not (data.chi - data.chi).any()
    assert xarray.concat([data, data], "run").chi.shape == (2, 3, 13)
    assert len(data.chi.to_dataframe()) == 3 * 13
    data.to_netcdf("out.nc")
    assert np.array_equal(xarray.load_dataset("out.nc").chi, spectrum.chi)


def test_a_run_says_which_of_its_wave_vectors_are_exported(here, oqcet):
    oqcet("run input.toml -o out --set probe.protocol=A")
    assert "of the run's 64 wave vectors" in oqcet("export out").err
    assert Result("out").to_xarray().chi.sel(mx=2, my=0).values.tolist() == Result("out").at((2, 0)).tolist()


@pytest.mark.slow
def test_a_sweep_in_units_of_the_hopping_is_told_once_and_first_what_to_set(here, oqcet):
    Path("input.toml").write_text(BARE)
    case = sets("model.hopping=1 model.U=7.5 model.temperature=[2,2.1,2.2] spectrum.q=[1,0]")
    (before,) = oqcet("sweep input.toml -o out --dry-run", *case).err.splitlines()
    assert "default frequencies are 0.026 apart" in before
    said = oqcet("sweep input.toml -o out", *case).err.splitlines()
    assert said[0] == before
    assert all("all 3 results" in line for line in said + oqcet("transport out").err.splitlines())
    assert "0.026 apart" in Path("out/temperature=2/log.txt").read_text()


@pytest.mark.slow
def test_the_figures_of_two_keys_show_every_row_and_keep_one_colour_for_a_series(here, oqcet):
    Path("input.toml").write_text(BARE)
    case = "equilibrium.source=free model.mu=[0,0.3] model.temperature=[1,2] model.size=32 clusters.damping=auto"
    oqcet(
        "sweep input.toml -o out",
        *sets(f"{case} spectrum.q=[[1,0],[2,0],[3,0],[4,0]] spectrum.omega={{stop=3,count=61}}"),
    )
    rows = oqcet_mpi.transport("out")
    assert sorted({row.series for row in rows}) == ["μ = 0", "μ = 0.3"]
    (page,) = fits_figures(rows, Units([]), None)
    assert len(page.axes) == 4
    assert page.get_figheight() < page.get_figwidth()
    pages = list(fits_figures([replace(row, _physics=str(k)) for k, row in enumerate(rows)], Units([]), None))
    assert [len(page.axes) for page in pages] == [9, 7]
    assert "10 to 16 of 16" in pages[1].get_suptitle()
    colours = [
        {line.get_color() for line in axes.lines if len(line.get_xdata())} for axes in trends_figure(Chart(rows)).axes
    ]
    assert len(colours[0]) == 2
    assert colours == colours[:1] * 4


@pytest.mark.parametrize(
    ("word", "answer"),
    [
        ("--set=model.doping=0.1", "model.density = 1 − doping"),
        ("--set=model.beta=2", "model.temperature = 1/beta"),
        ("--set=beta=2", "model.temperature = 1/beta"),
        ("--set=model.filling=0.8", "model.density = filling"),
        ("--set=model.t=1", "Write model.hopping"),
        ("--set=model.T=1", "Write model.temperature"),
        ("--set=model.tp=-0.3", "(t′/t) × model.hopping"),
        ("--sett x=1", "unknown flag --sett; the nearest is --set"),
    ],
)
def test_other_names_are_given_ours(here, oqcet, word, answer):
    assert answer in oqcet(f"run {word} input.toml -o out", code=2).err
