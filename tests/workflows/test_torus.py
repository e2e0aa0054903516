"""A torus from the command line: its keys, its stored kernel, and stopping."""

import csv
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, contents, miss, sets

from oqcet_mpi import Model, Result, StorageError, make_config, plot
from oqcet_mpi.analysis.compressibility import static_check
from oqcet_mpi.channels.response.periodic import relaxation
from oqcet_mpi.direct.sampling import _lacking
from oqcet_mpi.equilibrium.state import resize
from oqcet_mpi.parallel import ram
from oqcet_mpi.results.collection import gather
from oqcet_mpi.torus import random_vectors
from oqcet_mpi.typicality.record import Record
from oqcet_mpi.values.channel_table import CHANNELS
from oqcet_mpi.workflows import task_saving

TORUS = "clusters.shape=torus5 clusters.vectors=12 clusters.memory_time=8"
TORUS += " spectrum.q=[[1,0]] spectrum.omega={stop=3,count=31}"


@pytest.fixture
def followed(monkeypatch):
    """The sector and number of each vector that is evolved."""
    calls, follow = [], relaxation.follow

    def counted(system, draw, *rest):
        r = draw.vector
        calls.append((r.sector, r.number))
        return follow(system, draw, *rest)

    monkeypatch.setattr(relaxation.Relaxation, "warm_up", lambda _: None)
    monkeypatch.setattr(relaxation, "follow", counted)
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
    plan = oqcet(f"{line}torus16")
    assert "(a model)" in plan.out
    assert '"torus13" and is no better' in plan.err
    oqcet(f"{line}torus16 --set probe.channel=electron")
    assert "smaller torus" in oqcet(f"{line}torus17", code=2).err


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_folder_goes_on_with_the_twist_that_it_began_with(here, oqcet):
    case = f"{TORUS} clusters.shape=torus10 clusters.memory_time=2 equilibrium.source=free model.density=0.1"
    line = f"direct input.toml -o out {' '.join(sets(case))}"
    oqcet(f"{line} --set clusters.twist=fixed")
    fixed = Result("out").dc
    said = oqcet(f"{line} --resume --set spectrum.eta=0.5")
    assert "goes on with the fixed twist" in said.err
    assert "all were in the stored kernel" in said.out
    assert Result("out").dc == pytest.approx(fixed)
    oqcet(f"{line} --overwrite")
    assert Result("out").config.clusters.twist == "averaged"


def test_a_stop_keeps_the_vectors_that_are_done(here, oqcet, followed, monkeypatch):
    line, follow = f"direct input.toml --resume {' '.join(sets(TORUS))} -o", relaxation.follow

    def interrupted(*given):
        if len(followed) == 5:
            signal.raise_signal(signal.SIGUSR1)
        return follow(*given)

    monkeypatch.setattr(relaxation, "follow", interrupted)
    oqcet(f"{line} out", code=75)
    oqcet(f"{line} out")
    assert len(followed) == 13
    oqcet(f"{line} whole")
    assert np.array_equal(Result("out").spectrum().chi, Result("whole").spectrum().chi)


def test_a_damaged_record_costs_only_its_own_task(here, oqcet, followed):
    line = f"direct input.toml --resume {' '.join(sets(TORUS))} -o out"
    oqcet(line)
    chi, (kernel,) = Result("out").spectrum().chi, here.glob("out/kernel-*")
    with h5py.File(kernel) as file:
        place = file[max(name for name in file if name.startswith("vector"))]["X"].id.get_chunk_info(0).byte_offset
    damaged = bytearray(kernel.read_bytes())
    damaged[place + 20] ^= 1
    kernel.write_bytes(damaged)
    Path("out/spectrum.h5").unlink()
    assert "1 damaged records" in oqcet(line).err
    assert len(followed) == 13
    assert np.array_equal(Result("out").spectrum().chi, chi)
    assert kernel.read_bytes() == damaged
    assert "damaged" not in oqcet(f"{line} --set spectrum.eta=1").err
    kernel.write_bytes(damaged[:3000])
    assert "can be deleted" in oqcet(f"{line} --set spectrum.eta=2").err
    assert len(followed) == 24


def test_the_spectrum_is_written_even_if_the_kernel_cannot_be(here, oqcet, followed, monkeypatch):
    def full(*_):
        raise StorageError("cannot write the kernel: No space left on device.")

    monkeypatch.setattr(task_saving, "add_records", full)
    assert "kernel is not saved" in oqcet("direct input.toml -o out", *sets(TORUS)).err
    assert Result("out").dc > 0
    monkeypatch.setattr(relaxation, "follow", lambda *given: signal.raise_signal(signal.SIGUSR1) or given[-1].tick())
    said = oqcet("direct input.toml -o stopped", *sets(TORUS), code=1).err
    assert ("tasks are lost" in said, "it is saved" in said) == (True, False)


def test_records_of_other_random_numbers_are_not_mixed_with_ours(here, oqcet, followed, monkeypatch):
    """As if another NumPy had shuffled the orthogonal vectors of the small sectors differently."""
    line, shuffled = f"direct input.toml --resume {' '.join(sets(TORUS))} -o", random_vectors._shuffled_basis
    with monkeypatch.context() as other_numpy:
        other_numpy.setattr(random_vectors, "_shuffled_basis", lambda seed, size: shuffled((9, *seed), size))
        oqcet(f"{line} out")
    oqcet(f"{line} out --set clusters.vectors=13")
    assert len(followed) == 12 + 13


def test_tasks_of_one_vector_that_disagree_on_it_are_done_again():
    experiment = relaxation.Relaxation(Model((8, 8), 2, 1), "torus13", CHANNELS["charge"], seed=1, memory_time=1)
    first, second = tasks = experiment.tasks((5, 5), 0, {})
    values = {"d": np.zeros((1, first.samples, first.columns))}
    records = {task.name: Record(np.array([3.0]), values) for task in tasks}
    assert not _lacking([tasks], records)
    assert _lacking([tasks], records | {second.name: Record(np.array([3.01]), values)}) == {first.name, second.name}


@pytest.mark.slow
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
    small = Result("out")
    assert small.spectrum().chi[1:].imag.max() < 0
    # Its sides would fold the torus's offsets onto each other, so the answer is that of the same X on the plane.
    X = resize(small.equilibrium.X, (129, 128))[:3, :3].tolist()
    on_the_plane = f"{TORUS} model.size=[129,128] spectrum.q=[43,0] probe.wavelength=3"
    oqcet("direct input.toml -o plane", *sets(on_the_plane), f"--set=equilibrium.X={X}")
    assert miss(small.spectrum().chi, Result("plane").spectrum().chi) < 1e-6


def test_files_of_format_three_open_whole_and_their_kernel_serves(here, oqcet, followed):
    folder = shutil.copytree(DATA / "format-3", here / "old")
    for name, dataset in (("spin", "chi"), ("electron", "green")):
        stored, result = contents(folder / name / "spectrum.h5"), Result(folder / name)
        assert make_config(result.config.to_dict()) == result.config
        (folder / name / "spectrum.h5").unlink()
        said = oqcet(f"direct old/input.toml -o old/{name} --resume --set probe.channel={name}").out
        assert "all were in the stored kernel" in said
        assert miss(Result(folder / name).spectrum().chi, stored[dataset]) < 1e-6
