"""Damping, spin, the diagonal hopping and the conductivity, against what is known exactly."""

import re

import numpy as np
import pytest
from scipy.integrate import trapezoid
from support import GRID, miss, sets, simulate, solve

from oqcet_mpi import ExactLattice, Result, plot, transport
from oqcet_mpi.channels.response.open_clusters import cluster_response, method
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.equilibrium import exact
from oqcet_mpi.results.transform import transform

CUPRATE = "model.next_hopping=-0.075 equilibrium.X=[[0.415,0.078],[0.078,-0.012]]"


@pytest.mark.parametrize(
    "case",
    [
        "clusters.damping=auto",
        "clusters.damping=0.3 time.engine=chains clusters.initial_state=thermal",
        "probe.channel=spin",
        "probe.channel=spin clusters.shape=none",
        f"{CUPRATE} clusters.shape=none",
        CUPRATE,
        f"{CUPRATE} probe.channel=spin clusters.damping=auto clusters.initial_state=thermal model.size=[8,2]",
    ],
)
@pytest.mark.slow
def test_a_run_equals_the_direct_solver(case):
    case = f"model.size=[8,4] {case}"
    spectrum = solve(f"{case} spectrum.q=[2,1]")
    time, chi, _ = simulate(f"{GRID} {case} probe.q=[2,1] time.end=32 time.sample_every=0.1")
    assert miss(spectrum.chi, transform(time, chi, spectrum.omega, 0.4)) < 1e-4


@pytest.mark.parametrize("shape", ["2x1", "2x2"])
def test_spin_at_u_is_charge_at_minus_u(shape):
    case = f"model.size=8 equilibrium.X=[[0.5,0.07],[0.07,0]] clusters.shape={shape} clusters.initial_state=thermal"
    spin = solve(f"{case} probe.channel=spin model.U=1.5 equilibrium.d=0.1 clusters.damping=auto")
    charge = solve(f"{case} model.U=-1.5 equilibrium.d=0.4 clusters.damping=auto")
    assert max(miss(spin.chi, charge.chi), miss(spin.sigma, charge.sigma)) < 1e-6


def test_without_j_plaquettes_are_bonds_turned_by_45_degrees():
    case = "model.size=16 clusters.initial_state=thermal clusters.damping=0.2"
    turned = solve(
        f"{case} model.hopping=0 model.next_hopping=0.25 equilibrium.X=[[0.415,0],[0,0.078]] spectrum.q=[[1,0],[3,2]]"
    )
    bonds = solve(f"{case} equilibrium.X=[[0.415,0.078],[0.078,0]] spectrum.q=[[1,1],[5,1]]")
    assert miss(turned.chi, bonds.chi) < 1e-5
    assert turned.dc == pytest.approx(2 * bonds.dc, rel=1e-5)


def test_without_interaction_a_diagonal_hopping_gives_its_bubble():
    case = "model.size=[6,4] model.U=0 model.mu=-0.1 model.next_hopping=-0.1 equilibrium.source=free"
    x, y = np.cos(np.arange(6) * np.pi / 3)[:, None], np.cos(np.arange(4) * np.pi / 2)
    energy = -0.5 * (x + y) + 0.4 * x * y
    f = 1 / (1 + np.exp((energy + 0.1) / 0.5))
    change, gap = (np.roll(values, (-1, -1), (0, 1)) - values for values in (f, energy))
    spectrum = solve(f"{case} spectrum.q=[1,1]")
    assert miss(spectrum.chi[:, 0], -2 * (change / (spectrum.omega[:, None, None] + 0.4j - gap)).mean((1, 2))) < 1e-12
    time, chi, _ = simulate(f"{GRID} {case} probe.q=[1,1] time.end=5 time.step=0.025")
    assert miss(chi[:, 0], 2 * (change * np.sin(gap * time[:, None, None])).mean((1, 2))) < 1e-6


@pytest.mark.parametrize("channel", ["charge", "spin"])
def test_a_plaquette_with_a_diagonal_hopping_is_exact_on_its_own_lattice(channel):
    case = f"model.size=2 model.mu=0.39 model.next_hopping=-0.05 equilibrium.source=exact probe.channel={channel}"
    spectrum, time = solve(f"{case} spectrum.q=[1,0]"), np.linspace(0, 40, 2001)
    lattice = ExactLattice(standard_config(case).model)
    wave = sum(2 * w * lattice._fock.X(i, i, 1 if channel == "charge" else -1) for i, w in enumerate((1, 1, -1, -1)))
    assert (
        miss(spectrum.chi, transform(time, lattice._response([wave], wave, time).real / 4, spectrum.omega, 0.4)) < 2e-5
    )


@pytest.mark.parametrize(
    "case", ["clusters.shape=2x1", f"{CUPRATE} probe.channel=spin", "clusters.shape=none", "model.size=[4096,2]"]
)
def test_the_conductivity_is_the_long_wavelength_limit_and_keeps_its_sum_rule(case):
    spectrum = solve(f"model.size=[4096,8] clusters.damping=auto spectrum.q=[1,0] {case}")
    assert miss(spectrum.sigma, 1j * (spectrum.omega + 0.4j) * spectrum.chi[:, 0] / (2 * np.pi / 4096) ** 2) < 2e-5
    wide = solve(f"clusters.damping=auto spectrum.q=[1,0] spectrum.omega={{stop=200,count=1001}} {case} model.size=8")
    whole = np.pi * (0.5 * 0.078 + 0.3 * 0.012 if "next" in case else 0.5 * 0.078219)
    tail = wide.sigma[-1].real * 200  # it falls as 1/ω²
    assert trapezoid(wide.sigma.real, wide.omega) + tail == pytest.approx(whole, rel=2e-4)


def test_a_wide_grid_is_said_to_hold_the_whole_conductivity(here, oqcet):
    case = sets("clusters.bath=linear clusters.damping=auto spectrum.eta=0.2 spectrum.omega={stop=100,count=1001}")
    share = re.search(r"conductivity: the grid holds (\S+)", oqcet("direct input.toml -o out", *case).out)[1]
    assert float(share) == pytest.approx(1 - 2 * 0.2 / (100 * np.pi), abs=2e-4)  # less the tail of the broadening


@pytest.mark.slow
def test_the_dc_limit_does_not_depend_on_eta_and_needs_damping(here, oqcet):
    case = sets(
        "clusters.bath=linear clusters.initial_state=thermal model.size=64 spectrum.q=[[2,0],[4,0]] probe.wavelength=32"
    )
    line = "input.toml --set clusters.damping=auto --set spectrum.omega={stop=1,count=3} -o"
    for name, eta in (("wide", 0.5), ("sharp", 1e-6)):
        oqcet(f"direct {line} {name} --set spectrum.eta={eta}", *case)
    oqcet(f"run {line} run", *case)
    wide, sharp, timed = (transport(name)[0] for name in ("wide", "sharp", "run"))
    limit = Result("sharp").spectrum().sigma[0].real
    assert [row.dc_conductivity for row in (wide, sharp, timed)] == pytest.approx([limit] * 3, rel=1e-4)
    assert wide.dc_D == pytest.approx(limit / wide.chi_c, rel=1e-4)
    assert f"{1 / limit:.4g}" in oqcet("transport wide").out
    oqcet("direct input.toml -o plain", *case)
    assert "no dc limit" in oqcet("transport plain").out
    assert "no dc limit" in oqcet("plot plain --kind resistivity", code=2).err


def test_diffusion_at_long_wavelengths_has_the_einstein_constant(here, oqcet):
    case = "clusters.bath=linear clusters.initial_state=thermal clusters.damping=auto model.size=[512,32]"
    oqcet(
        "direct input.toml -o out",
        *sets(f"{case} spectrum.q=[[4,0],[8,0]] spectrum.eta=0.001 spectrum.omega={{stop=0.05,count=101}}"),
    )
    row = transport("out")[0]
    assert pytest.approx(row.dc_D, rel=0.02) == row.fit.D


@pytest.mark.slow
def test_a_sweep_is_drawn_against_temperature_and_the_cold_end_is_warned_of(here, oqcet):
    case = "clusters.bath=linear clusters.damping=auto model.temperature=[0.2,0.6] probe.channel=[charge,spin]"
    said = oqcet(
        "sweep input.toml -o out --solver direct",
        *sets(f"{case} clusters.initial_state=thermal model.size=32 spectrum.q=[2,0] spectrum.eta=0.1"),
    )
    assert said.err.count("tested only at T ≥ J") == 1
    lines = [container.lines[0] for container in plot("out", "resistivity", units="hopping").axes[0].containers]
    assert [list(line.get_xdata()) for line in lines] == [[0.8, 2.4]] * 2
    assert lines[1].get_ydata()[1] == 1 / Result("out/temperature=0.6,channel=spin").dc
    assert "rho" in plot("out").axes[1].get_ylabel()
    assert plot("out", "conductivity", units="hopping").axes[0].lines[0].get_label() == "T = 0.8, charge"
    oqcet("transport out")
    assert (here / "out/dc.png").exists()


@pytest.mark.parametrize("command", ["direct", "run"])
def test_an_unstable_state_is_reported_and_not_drawn_as_a_spectrum(here, oqcet, command):
    case = "model.density=1 equilibrium.source=free clusters.shape=none probe.channel=spin model.U=6 probe.protocol=A"
    assert (
        "unstable to spin order"
        in oqcet(f"{command} input.toml -o out", *sets(f"{case} time.end=0.4 model.size=16")).err
    )
    for kind in ("spectrum", "map"):
        axes = plot("out", kind).axes[0]
        assert "unstable to spin order" in axes.texts[0].get_text()
        assert not axes.collections
        assert all(len(line.get_xdata()) == 2 for line in axes.lines)  # only the zero line
    assert "unstable to spin order" in oqcet("transport out", code=2).err


@pytest.mark.slow
def test_eight_sites_are_exact_on_their_own_lattice(monkeypatch):
    """Both sides keep only the states of up to three particles, which makes this cheap and leaves it exact."""
    for module in (method, exact):
        monkeypatch.setattr(module, "list_sectors", lambda *_, **__: [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1)])
    monkeypatch.setattr(cluster_response, "POLES_AT_ONCE", 1000)
    case = "model.size=[4,2] model.mu=-0.7 equilibrium.source=exact clusters.shape=4x2 spectrum.q=[1,1]"
    spectrum, time = solve(case), np.linspace(0, 30, 601)
    truth = ExactLattice(standard_config(case).model).chi((1, 1), time)
    assert miss(spectrum.chi, transform(time, truth[:, None], spectrum.omega, 0.4)) < 1e-4
    assert miss(solve(f"{case} clusters.shape=none").chi, spectrum.chi) > 0.01
