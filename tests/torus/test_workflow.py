"""A torus from the command line: its keys, its stored kernel, and stopping."""

import csv
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import DATA, contents, miss, sets

from oqcet_mpi import Result, make_config, plot
from oqcet_mpi.analysis.collection import gather
from oqcet_mpi.analysis.compressibility import static_check
from oqcet_mpi.direct.periodic.method import TorusMethod
from oqcet_mpi.parallel import ram
from oqcet_mpi.torus import release

TORUS = "clusters.shape=torus5 clusters.vectors=12 clusters.memory_time=8"
TORUS += " spectrum.q=[[1,0]] spectrum.omega={stop=3,count=31}"


@pytest.fixture
def followed(monkeypatch):
    """The sector and number of each vector that is evolved."""
    calls, follow = [], release.follow
    monkeypatch.setattr(TorusMethod, "warm_up", lambda _: None)
    monkeypatch.setattr(release, "follow", lambda *given: calls.append((given[1], given[4])) or follow(*given))
    return calls


@pytest.mark.parametrize(
    ("command", "overrides", "words"),
    [
        ("direct", "clusters.damping=auto", "means nothing"),
        ("direct", "clusters.initial_state=thermal", "means nothing"),
        ("direct", "clusters.overlap=nested", "means nothing"),
        ("direct", "clusters.bath=lindblad", "means nothing"),
        ("direct", "clusters.constraints=[X]", "always follows X and d"),
        ("direct", "clusters.shape=3x2", "only for a torus"),
        ("direct", "model.next_hopping=0.1", '"torus10"'),
        ("direct", "model.size=[8,1]", "at least 2"),
        ("direct", "model.U=0 spectrum.eta=0", "may be 0 only"),
        ("direct", "clusters.memory_time=1e6", "at most"),
        ("direct", "model.temperature=1e-5", "must be at least"),
        ("run", "", "oqcet direct"),
    ],
)
def test_what_means_nothing_is_refused_with_the_reason(here, oqcet, command, overrides, words):
    assert words in oqcet(f"{command} input.toml -o out", *sets(f"{TORUS} {overrides}"), code=2).err
    assert not Path("out").exists()


def test_the_plan_refuses_what_does_not_fit_and_sixteen_sites_fit_in_12_GB(here, oqcet, monkeypatch):
    monkeypatch.setattr(ram, "_limits", lambda: [12e9])
    line = "direct input.toml -o out --dry-run --set equilibrium.X=[[0.5,0.08],[0.08]] --set clusters.shape="
    assert "(a model)" in oqcet(f"{line}torus16").out
    oqcet(f"{line}torus16 --set probe.channel=electron")
    assert "smaller torus" in oqcet(f"{line}torus17", code=2).err


def test_the_kernel_serves_other_settings_and_more_vectors_add_to_it(here, oqcet, followed):
    line = f"direct input.toml {' '.join(sets(TORUS))} -o"
    other = sets("model.size=12 spectrum.q=[[2,1]] spectrum.eta=0 spectrum.omega.count=9 clusters.memory_time=5")
    oqcet(f"{line} out")
    oqcet(f"{line} out --resume", *other)
    oqcet(f"{line} taken --set equilibrium.source=file --set equilibrium.path=out", *other)
    assert (len(followed), len(list(here.glob("*/kernel-*.h5")))) == (12, 1)
    assert Result("out/earlier-1").config.model.size == (8, 8)
    oqcet(f"{line} out --resume --set clusters.vectors=16", *other)
    assert len(followed) == len(set(followed)) == 16
    oqcet(f"{line} anew --set clusters.vectors=16", *other)
    assert miss(Result("out").spectrum().chi, Result("anew").spectrum().chi) < 1e-10
    assert miss(Result("out/earlier-2").spectrum().chi, Result("taken").spectrum().chi) < 1e-10
    assert "clusters.seed was 1" in oqcet(f"{line} out --resume --set clusters.seed=2", *other, code=2).err


def test_a_sweep_finds_one_kernel_and_transport_shows_its_errors(here, oqcet, followed):
    oqcet("sweep input.toml -o out --solver direct", *sets(f"{TORUS} clusters.memory_time=[2.5,3] model.size=16"))
    assert (len(followed), len(list(here.glob("**/kernel-*.h5")))) == (12, 1)
    assert "shift at 5τ/6" in oqcet("transport out").out
    short, long = csv.DictReader(Path("out/transport.csv").read_text().splitlines())
    shifted = float(long["dc_resistivity"]) + float(long["dc_resistivity_shift"])
    assert shifted == pytest.approx(float(short["dc_resistivity"]), rel=1e-3)
    assert float(long["dc_resistivity_error"]) > 0
    assert [label for label, _ in gather("out", hopping=True)] == ["τ = 0.625", "τ = 0.75"]
    with pytest.warns(UserWarning, match="repeat a sector"):
        assert "τ = 0.75" in plot("out/memory_time=3", units="hopping").get_suptitle()
    assert Result("out/memory_time=3").to_xarray().sigma_error.real.max() > 0


def test_a_stop_keeps_the_vectors_that_are_done(here, oqcet, followed, monkeypatch):
    line, follow = f"direct input.toml --resume {' '.join(sets(TORUS))} -o", release.follow

    def interrupted(*given):
        if len(followed) == 5:
            signal.raise_signal(signal.SIGUSR1)
        return follow(*given)

    monkeypatch.setattr(release, "follow", interrupted)
    oqcet(f"{line} out", code=75)
    oqcet(f"{line} out")
    assert len(followed) == 13
    oqcet(f"{line} whole")
    assert np.array_equal(Result("out").spectrum().chi, Result("whole").spectrum().chi)
    (kernel,) = here.glob("out/kernel-*")
    kernel.write_bytes(kernel.read_bytes()[:3000])
    assert "Delete it" in oqcet(f"{line} out --set spectrum.eta=1", code=1).err


def test_monte_carlo_checks_the_static_response_and_its_band_adds_to_the_noise(here, oqcet):
    sampled = "equilibrium.source=ctint equilibrium.size=4 equilibrium.chains=8 equilibrium.max_sweeps=128"
    case = sets(f"{TORUS} {sampled} model.density=1 model.temperature=0.24 probe.channel=spin")
    said = oqcet("direct input.toml -o out", *case)
    assert said.out.count("beside the Monte Carlo value") == 2
    assert "is below J" in said.err
    spectrum, noise = Result("out").spectrum(), Result("out").dc_error
    wrong = replace(spectrum, static_limits=spectrum.static_limits * [[1, 1], [3, 1]])
    assert "at (π, π)" in static_check(wrong, Result("out").equilibrium)[1][-1]
    oqcet("band out --resamples 2")
    assert noise < Result("out").dc_error < 1.5 * noise


def test_the_exact_source_serves_although_its_lattice_is_tiny(here, oqcet):
    case = f"{TORUS} model.size=[3,2] probe.wavelength=3 model.mu=0.39 equilibrium.source=exact"
    oqcet("direct input.toml -o out", *sets(case))
    assert Result("out").spectrum().chi[1:].imag.max() < 0


def test_files_of_format_three_open_whole_and_their_kernel_serves(here, oqcet, followed):
    folder = shutil.copytree(DATA / "format-3", here / "old")
    for name, dataset in (("spin", "chi"), ("electron", "green")):
        stored, result = contents(folder / name / "spectrum.h5"), Result(folder / name)
        assert make_config(result.config.to_dict()) == result.config
        (folder / name / "spectrum.h5").unlink()
        said = oqcet(f"direct old/input.toml -o old/{name} --resume --set probe.channel={name}").out
        assert "all were in the stored kernel" in said
        assert miss(Result(folder / name).spectrum().chi, stored[dataset]) < 1e-6
