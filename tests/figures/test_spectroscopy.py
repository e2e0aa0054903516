"""What spectroscopists measure, the inputs that ask for it, and the figures that show it."""

import csv

import numpy as np
import pytest
from support import miss, sets

from oqcet_mpi import InputError, Model, Result, Spectrum, make_config, plot
from oqcet_mpi.config.rules import input_warnings
from oqcet_mpi.lattice.zone import path_points

BASE = {"model": {"size": 16, "U": 7.4, "temperature": 2, "density": 0.8}}
FREE = "equilibrium.source=free model.U=0 model.mu=-0.2 model.size=16 spectrum.eta=0.1"


def columns_of(path):
    with open(path, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0] if name != "label"}


@pytest.mark.parametrize("omega", [np.linspace(0, 3, 31), np.linspace(-3, 3, 61), np.linspace(-3, 0, 31)])
def test_the_structure_factor_of_diffusion_has_detailed_balance_and_its_value_at_zero(omega):
    chi = (-0.3 / (1 - 1j * omega / 0.2))[:, None]
    spectrum = Spectrum(omega, np.array([(1, 0)]), chi, "direct", np.zeros(1), model=Model((8, 8), 1, temperature=0.5))
    both, S, _ = spectrum.structure_factor()
    assert both == pytest.approx(np.linspace(-3, 3, 61))
    w = both + 1e-12
    assert miss(S[:, 0], 0.3 * 0.2 * w / (0.04 + w**2) / (-np.pi * np.expm1(-w / 0.5))) < 1e-9


@pytest.mark.parametrize("path", ["G-(pi/2,pi/2)-(-π/4, 0)-X", "gamma – (0.5pi, .5*PI) – (−0.25π,0) – x"])
def test_a_path_may_have_any_corners(path):
    tidied = make_config(BASE, {"spectrum.q": path}).spectrum.q
    assert tidied == "G-(π/2,π/2)-(-π/4,0)-X"
    points, corners = path_points(tidied, (16, 16))
    assert points[corners].tolist() == [[0, 0], [4, 4], [14, 0], [8, 0]]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("spectrum.q", "G-(0.5,0.5)"),
        ("spectrum.q", "G-(pi/0,0)"),
        ("spectrum.q", "(pi,-pi)"),
        ("spectrum.omega", []),
        ("model.unit", "$x^"),
    ],
)
def test_what_is_no_path_list_or_unit_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        make_config(BASE, {key: value})


def test_energies_that_look_like_multiples_of_J_get_a_note_without_a_hopping():
    assert "means 29.6J" in input_warnings(make_config(BASE))[0]
    for U, T in ((4, 1), (2, 0.5), (-3.5, 0.5), (0, 2)):
        assert (
            f"means {4 * U:g}J at T = {4 * T:g}J"
            in input_warnings(make_config(BASE, {"model": {"U": U, "temperature": T}}))[0]
        )
    chosen = make_config(BASE, {"model.hopping": 0.25})
    assert not input_warnings(chosen) + input_warnings(make_config(chosen, {"model.size": 8}))
    assert not input_warnings(make_config(BASE, {"model.U": 1.875, "model.temperature": 0.5}))


def test_free_electrons_as_tables_with_their_wave_vectors_and_swept_values(here, oqcet):
    case = f"{FREE} probe.channel=electron model.temperature=[0.25,0.5] spectrum.omega=[0.5,-0.25,0]"
    oqcet("sweep input.toml -o out --solver direct", *sets(case), "--set=spectrum.q=G-X-(pi/2,pi/2)")

    def lorentzian(table, omega):
        return 0.1 / np.pi / (0.01 + (omega - 0.2 + 0.5 * (np.cos(table["kx"]) + np.cos(table["ky"]))) ** 2)

    for curve in ("spectrum", "fermi", "cut"):
        oqcet(f"export out --curve {curve}")
    table, fermi, cut = (columns_of(f"out/{curve}.csv") for curve in ("spectrum", "fermi", "cut"))
    assert table["omega"][:3].tolist() == [-0.25, 0, 0.5]
    f = 1 / (1 + np.exp(table["omega"] / table["temperature"]))
    assert miss(table["occupied"], f * lorentzian(table, table["omega"])) < 1e-8
    assert table["distance"].max() == pytest.approx(np.pi * (1 + 0.5**0.5))
    assert len(fermi["kx"]) == 2 * 256
    assert max(miss(each["spectral"], lorentzian(each, 0)) for each in (fermi, cut)) < 1e-8
    oqcet("export out --curve cut --at 0.125")
    cut = columns_of("out/cut.csv")
    assert miss(cut["spectral"], 0.75 * lorentzian(cut, 0) + 0.25 * lorentzian(cut, 0.5)) < 1e-8
    assert "within the frequencies" in oqcet("export out --curve cut --at 9", code=2).err


@pytest.mark.slow
def test_a_sweeps_maps_share_their_scale_and_a_named_unit_labels_the_axes(here, oqcet):
    case = f"{FREE} probe.channel=electron model.next_hopping=[0,-0.1] spectrum.q=G-X-M model.unit=eV"
    oqcet("sweep input.toml -o out --solver direct", *sets(case))
    for kind in ("fermi", "map", "occupied"):
        first, second, _bar = plot("out", kind).axes
        assert first.collections[0].get_clim() == second.collections[0].get_clim()
    assert first.get_ylabel().endswith("[eV]")
    assert plot("out", "cut", units="hopping").axes[0].get_ylabel().endswith("[1/J]")


@pytest.mark.parametrize("command", ["direct", "run"])
def test_a_finished_result_takes_the_unit_that_is_named_later(here, oqcet, command):
    line = f"{command} input.toml -o out --resume"
    oqcet(line, *sets(FREE))
    before = Result("out").spectrum().chi
    assert "would be labelled eV" in oqcet(line, "--dry-run", *sets(f"{FREE} model.unit=eV")).out
    assert Result("out").config.model.unit is None
    assert "are now labelled eV" in oqcet(line, *sets(f"{FREE} model.unit=eV")).out
    assert "nothing to do" in oqcet(line, *sets(FREE)).out
    assert Result("out").config.model.unit == Result("out").spectrum().model.unit == "eV"
    assert np.array_equal(Result("out").spectrum().chi, before)
    assert "in units of the input (eV)" in oqcet("transport out").out


@pytest.mark.slow
def test_a_path_shows_its_map_its_corners_and_negative_frequencies(here, oqcet):
    oqcet(
        "direct input.toml -o out",
        *sets(f"{FREE} spectrum.eta=0.2 spectrum.q=G-X-M-G spectrum.omega={{start=-2,stop=2,count=41}}"),
    )
    image = plot("out", "map").axes[0].collections[0]
    assert image.norm.vmin == -image.norm.vmax < 0
    overview = plot("out")
    assert overview.axes[0].collections[0].get_array().shape == (41, 25)
    assert "q = (1, 1)π" in overview.axes[1].get_legend_handles_labels()[1]
    oqcet("export out --curve structure_factor --q 8 8")
    assert (
        miss(
            columns_of("out/structure_factor.csv")["structure_factor"],
            Result("out").spectrum(q=[(8, 8)]).structure_factor().values[:, 0],
        )
        < 1e-9
    )
    assert "Give them with --at" in oqcet("plot out --kind cut", code=2).err
