"""Uniform currents and the limit of a large torus, from the command line. A dilute gas has small sectors."""

import csv
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import DATA, ROOT, contents, miss, sets

import oqcet_mpi
from oqcet_mpi import Result, coefficients, make_config
from oqcet_mpi.channels.currents import correlations
from oqcet_mpi.sweeps.groups import fastest_groups
from oqcet_mpi.sweeps.members import SweepItem

INPUT = """
[model]
hopping = 0.5
U = 4
temperature = 1
density = 0.1
[probe]
channel = "currents"
[clusters]
vectors = 16
memory_time = 3
[spectrum]
omega = { stop = 8, count = 17 }
"""
FIVE = "--set clusters.shape=torus5 --set model.density=0.8"
LADDER = sets("clusters.shape=[torus10,torus13]")


@pytest.fixture(autouse=True)
def uniform(here):
    Path("uniform.toml").write_text(INPUT)


@pytest.fixture
def followed(monkeypatch):
    """The sector and number of each vector that is evolved."""
    calls, correlate = [], correlations.correlate

    def counted(system, times, tolerance, draw, tick):
        calls.append((draw.vector.sector, draw.vector.number))
        return correlate(system, times, tolerance, draw, tick)

    monkeypatch.setattr(correlations.UniformCurrents, "warm_up", lambda _: None)
    monkeypatch.setattr(correlations, "correlate", counted)
    return calls


def table(folder):
    return list(csv.DictReader(Path(folder, "transport.csv").read_text(encoding="utf-8-sig").splitlines()))


def test_it_needs_no_lattice_and_no_equilibrium_and_names_them_if_they_are_given(oqcet):
    said = oqcet(f"direct uniform.toml -o out {FIVE} --set model.size=8 --set equilibrium.source=free")
    assert "model.size, equilibrium.source are unused" in said.err
    assert ("charge −e" in said.out, "not yet those of a large lattice" in said.out) == (True, True)
    assert not Path("out/equilibrium.h5").exists()
    config = Result("out").config
    assert make_config(config.to_dict()) == config == oqcet_mpi.load_config("uniform.toml", FIVE.split()[1::2])
    assert "nothing to do" in oqcet(f"direct uniform.toml -o out {FIVE} --resume").out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("direct --set model.U=0", "no current relaxes"),
        ("direct --set model.hopping=0", "nothing flows"),
        ("direct --set clusters.shape=2x2", "only for a torus"),
        ("run", "oqcet direct"),
        ("equilibrium", "needs no equilibrium"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(oqcet, line, words):
    assert words in oqcet(f"{line} uniform.toml -o out", code=2).err
    assert not Path("out").exists()


def test_a_stop_keeps_the_vectors_and_more_add_to_them(oqcet, followed, monkeypatch):
    line, correlate = f"direct uniform.toml {FIVE} --resume -o", correlations.correlate

    def interrupted(*given):
        if len(followed) == 5:
            signal.raise_signal(signal.SIGUSR1)
        return correlate(*given)

    monkeypatch.setattr(correlations, "correlate", interrupted)
    oqcet(f"{line} out", code=75)
    oqcet(f"{line} out")
    oqcet(f"{line} out --set clusters.vectors=20")
    assert (len(followed), len(set(followed))) == (21, 20)
    oqcet(f"{line} whole --set clusters.vectors=20")
    assert coefficients("out")[0].values == coefficients("whole")[0].values


@pytest.mark.slow
def test_one_set_of_vectors_serves_the_densities_which_are_then_the_axis(oqcet, followed):
    oqcet(f"sweep uniform.toml -o out {FIVE}", *sets("model.density=[0.7,0.8,0.9] model.U=[2,-2] clusters.vectors=60"))
    assert len(followed) < 2 * 90
    resistivity, _, seebeck, lorenz = oqcet_mpi.plot("out", "resistivity").axes
    assert resistivity.get_xlabel() == "$n$"
    assert resistivity.get_legend_handles_labels()[1] == ["not settled with τ", "U = 2", "U = -2"]
    assert seebeck.get_legend().get_texts()[0].get_text() == "Kelvin formula"
    assert lorenz.lines[0].get_ydata()[0] == pytest.approx(np.pi**2 / 3)
    assert oqcet_mpi.plot("out", "resistivity", against="U").axes[0].get_xlabel().startswith("$U$")
    assert "model.mu" in oqcet("transport out --against mu", code=2).err


@pytest.mark.filterwarnings("ignore::UserWarning")  # sixteen vectors are too few
def test_the_curves_reach_figures_tables_and_xarray(oqcet):
    oqcet(f"direct uniform.toml -o out {FIVE}")
    spectrum = Result("out").spectrum()
    assert [axes.get_title("right") for axes in oqcet_mpi.plot("out").axes][2] == "thermoelectric conductivity"
    oqcet("export out -o curves.csv")
    rows = csv.DictReader(Path("curves.csv").read_text().splitlines())
    assert miss([float(row["re_thermal"]) for row in rows], spectrum.thermal.real) < 1e-9
    Result("out").to_xarray().to_netcdf("out.nc")
    assert xarray.load_dataset("out.nc").spin_sigma.units == "1/ħ"
    assert "Lorenz number" in oqcet("spectrum out").out
    for line in ("band", "plot --kind map", "export --curve time"):
        assert "uniform currents" in oqcet(f"{line} out", code=2).err


def test_every_column_scales_with_the_unit_of_energy_and_is_explained(oqcet):
    doubled = sets("model.hopping=1 model.U=8 model.temperature=2 clusters.memory_time=1.5")
    oqcet(f"direct uniform.toml -o half {FIVE}")
    oqcet(f"direct uniform.toml -o one {FIVE}", *doubled)
    oqcet("transport half --units hopping")
    oqcet("transport one")
    (scaled,), (plain,) = table("half"), table("one")
    for name in coefficients("one")[0].values:
        assert float(scaled[name]) == pytest.approx(float(plain[name]), rel=1e-3), name
    manual = (ROOT / "docs/analysis.md").read_text()
    assert [name for name in plain if f"`{name.removesuffix('_error')}`" not in manual] == []


def test_the_thermopower_of_a_deep_gap_says_that_it_is_not_resolved(oqcet):
    gap = sets("model.density=1 model.U=10 model.temperature=0.5 clusters.vectors=60")
    assert "In a deep gap" in oqcet(f"direct uniform.toml -o out {FIVE}", *gap).err
    assert "not resolved" in oqcet("transport out").out
    assert "seebeck" in table("out")[0]["unresolved"].split()


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["currents", "charge"])
def test_two_tori_give_one_more_row_and_a_curve_for_their_limit(oqcet, channel):
    lattice = "model.size=32 equilibrium.source=free spectrum.q=[[2,0]] clusters.vectors=64" * (channel == "charge")
    oqcet("sweep uniform.toml -o out", *LADDER, *sets(f"probe.channel={channel} clusters.memory_time=6 {lattice}"))
    said = oqcet("transport out").out
    assert ("those to quote" in said, "not yet those" in said) == (True, False)
    ten, thirteen, limit = rows = table("out")
    assert [row["shape"] for row in rows] == ["torus10", "torus13", "extrapolated"]
    small, large = float(ten["dc_resistivity"]), float(thirteen["dc_resistivity"])
    assert float(limit["dc_resistivity"]) == pytest.approx((2197 * large - 1000 * small) / 1197)
    assert float(limit["dc_resistivity_error"]) > float(thirteen["dc_resistivity_error"])
    assert Path("out", "dc.png" if channel == "charge" else "coefficients.png").exists()
    with pytest.warns(UserWarning, match="has not settled|repeat a sector|not that of the torus"):
        axes = oqcet_mpi.plot("out", "resistivity").axes[0]
    assert any(list(line.get_ydata()) == pytest.approx([float(limit["dc_resistivity"])]) for line in axes.lines)
    assert "not yet those" in oqcet("transport out/shape=torus13").out


@pytest.mark.slow
def test_the_fixed_twist_gives_no_limit(oqcet):
    oqcet("sweep uniform.toml -o out --set clusters.twist=fixed", *LADDER)
    assert 'clusters.twist = "averaged"' in oqcet("transport out").out
    assert [row["shape"] for row in table("out")] == ["torus10", "torus13"]


def test_a_long_member_gets_the_ranks_that_would_be_idle():
    def member(shape, T):
        model = {"hopping": 1, "U": 7.5, "temperature": T, "density": 0.83}
        config = make_config({"model": model, "probe": {"channel": "currents"}, "clusters": {"shape": shape}})
        return SweepItem(f"{shape} {T}", config, "direct")

    short = [member("torus10", T) for T in (2, 3)]
    assert fastest_groups(short, most=2, ranks=2) == 2
    assert fastest_groups([*short, member("torus18", 2)], most=3, ranks=4) == 1


def test_files_of_format_four_open_whole_and_their_kernels_serve(here, oqcet):
    folder = shutil.copytree(DATA / "format-4", here / "old")
    for name, dataset in (("charge", "sigma"), ("currents", "thermal")):
        stored, row = contents(folder / name / "spectrum.h5"), coefficients(folder / name)[0]
        assert row.values["dc_conductivity"] == pytest.approx(stored["dc"])
        (folder / name / "spectrum.h5").unlink()
        said = oqcet(f"direct old/input.toml -o old/{name} --resume --set probe.channel={name}").out
        assert "all were in the stored kernel" in said
        assert miss(getattr(Result(folder / name).spectrum(), dataset), stored[dataset]) < 1e-6


def test_a_decay_of_format_four_opens_whole_without_its_equilibrium(here, oqcet):
    stored = contents(shutil.copytree(DATA / "format-4/decay", here / "old") / "spectrum.h5")
    times = " ".join(map(str, stored["decay_time"][:3]))
    oqcet(f"export old --curve decay --q 1 0 --times {times}")
    with open("old/decay.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["amplitude"]) for row in rows] == pytest.approx(stored["decay"][:3, 0] / stored["decay"][0, 0])
    assert float(rows[2]["error"]) > 0


def test_a_deep_gap_gives_no_diffusion_constant(oqcet):
    """Its σ is of the order e^{−11}, like its χ_c. The window alone gives a hundred times that."""
    case = sets("model.hopping=1 model.U=30 model.density=1 clusters.vectors=128")
    said = oqcet(f"direct uniform.toml -o out {FIVE}", *case)
    assert "In a deep gap the cut at τ" in said.err
    assert {"dc_resistivity", "dc_D", "lorenz"} <= set(coefficients("out")[0].unresolved)
    assert "chi_c" not in coefficients("out")[0].unresolved


@pytest.mark.parametrize("channel", ["currents", "charge"])
def test_a_memory_time_of_less_than_a_hop_resolves_no_resistivity(oqcet, channel):
    case = f"model.hopping=0.2 model.U=1.5 model.temperature=0.4 probe.channel={channel} clusters.vectors=64"
    case += " model.size=16 equilibrium.source=free spectrum.q=[[1,0],[2,0]]"
    assert "clusters.memory_time = 3 is shorter than 10" in oqcet(f"direct uniform.toml -o out {FIVE}", *sets(case)).err
    assert "not resolved" in oqcet("transport out").out
    assert {"dc_resistivity", "dc_D"} <= set(table("out")[0]["unresolved"].split())
    assert "shorter than 10" in table("out")[0]["warnings"]


@pytest.mark.slow
def test_a_resistivity_that_falls_with_a_long_memory_time_is_marked_everywhere(oqcet):
    case = "model.hopping=1 model.U=6 model.next_hopping=-0.25 model.density=0.8 model.temperature=2"
    said = oqcet("direct uniform.toml -o out", *sets(f"{case} clusters.vectors=32 clusters.memory_time=4.5"))
    assert '"torus13". A longer τ is no remedy' in said.err
    assert "a third shorter" in oqcet("transport out").out
    (row,) = table("out")
    assert "dc_resistivity" in row["unsettled"].split()
    assert float(row["dc_resistivity_shorter"]) > float(row["dc_resistivity"]) + float(row["dc_resistivity_shift"])
    assert float(row["dc_resistivity_shift"]) > 0
    with pytest.warns(UserWarning, match="has not settled"):
        figure = oqcet_mpi.plot("out", "resistivity")
    assert "not settled with τ" in figure.axes[0].get_legend_handles_labels()[1]


def test_two_tori_with_different_memory_times_are_told_why_they_give_no_limit(oqcet):
    oqcet("direct uniform.toml -o ten --set clusters.vectors=4")
    oqcet("direct uniform.toml -o more", *sets("clusters.vectors=4 clusters.shape=torus13 clusters.memory_time=4"))
    assert "as they differ in clusters.memory_time (3.0 and 4.0)" in oqcet("transport ten more").out
