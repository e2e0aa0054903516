"""What a message advises is done here, and must help."""

import os
import re
import sys
from pathlib import Path

import h5py
import pytest
from support import finish, identical, sets, start

from oqcet_mpi import Result

EXTENDED = "clusters.bath=linear model.next_hopping=-0.05"
# The command, what is wrong, the words of the advice, and the advice as overrides.
ADVICE = [
    (
        "run",
        "clusters.shape=3x2 probe.protocol=A",
        'bath = "linear", with either',
        "clusters.bath=linear clusters.shape=2x2",
    ),
    ("run", "clusters.bath=lindblad clusters.shape=2x2 probe.q=[1,1]", 'bath = "linear"', "clusters.bath=linear"),
    ("run", "clusters.shape=2x2 model.size=[8,1]", 'shape = "2x1"', "clusters.shape=2x1"),
    ("run", "clusters.shape=2x2 clusters.jump_set=partial", '"projected"', "clusters.jump_set=projected"),
    ("run", "clusters.constraints=[X,d,nn]", "a table with equilibrium.nn", "equilibrium.nn=[0.163,0.176]"),
    ("run", "clusters.initial_state=reduced", 'initial_state = "weighted"', "clusters.initial_state=weighted"),
    ("run", "clusters.shape=2x1 clusters.overlap=nested", 'overlap = "average"', "clusters.overlap=average"),
    ("run", "clusters.bath=lindblad probe.channel=spin", 'bath = "linear"', "clusters.bath=linear"),
    ("run", "clusters.bath=lindblad clusters.damping=auto", 'bath = "linear"', "clusters.bath=linear"),
    ("run", "clusters.bath=lindblad model.next_hopping=-0.05", 'bath = "linear"', "clusters.bath=linear"),
    ("run", f"{EXTENDED} clusters.shape=2x1", "diagonal.*2x2", "clusters.shape=2x2"),
    ("run", f"{EXTENDED} time.engine=stencil", 'engine = "chains"', "time.engine=chains"),
    ("run", "time.engine=chains probe.amplitude=0.002", 'first order.*engine = "stencil"', "time.engine=stencil"),
    (
        "run",
        "probe.channel=spin clusters.bath=linear probe.amplitude=0.1",
        "amplitude = 0.001",
        "probe.amplitude=0.001",
    ),
    ("direct", "clusters.bath=lindblad", 'bath = "linear"', "clusters.bath=linear"),
    ("direct", f"{EXTENDED} clusters.shape=2x1", "diagonal.*2x2", "clusters.shape=2x2"),
    ("direct", "clusters.bath=linear clusters.constraints=[X,d,nn]", '"X", "d"', "clusters.constraints=[X,d]"),
    ("run", "model.size=2048 probe.protocol=A", "protocol B", "probe.protocol=B probe.wavelength=16"),
    ("run", "model.size=400 probe.protocol=A clusters.bath=linear", 'engine = "chains"', "time.engine=chains"),
]


@pytest.mark.parametrize(("command", "wrong", "words", "advice"), ADVICE)
def test_the_nearest_that_works_does(here, oqcet, command, wrong, words, advice):
    line = f"{command} input.toml -o out --dry-run"
    assert re.search(words, oqcet(line, *sets(wrong), code=2).err)
    oqcet(line, *sets(f"{wrong} {advice}"))


@pytest.mark.parametrize(
    ("wrong", "key", "pattern"),
    [
        ("model.U=40", "time.step", r"Try ([\d.e-]+)\.$"),
        ("model.U=40 time.integrator=taylor2", "time.step", r"Try ([\d.e-]+)\.$"),
        ("clusters.bath=linear clusters.damping=70", "time.step", r"Try ([\d.e-]+)\.$"),
        ("time.step=0.07 time.sample_every=0.2", "time.step", r"that does is ([\d.]+)\.$"),
        ("model.size=100 probe.wavelength=7", "probe.wavelength", r"that fits is ([\d.]+),"),
    ],
)
def test_a_suggested_number_is_accepted(here, oqcet, wrong, key, pattern):
    line = "run input.toml -o out --dry-run"
    value = re.search(pattern, oqcet(line, *sets(wrong), code=2).err.strip())[1]
    oqcet(line, *sets(f"{wrong} {key}={value}"))


@pytest.mark.parametrize("size", [8, 12, 20])
def test_the_suggested_broadening_silences_the_warning(here, oqcet, size):
    line = f"direct input.toml -o out --overwrite --set clusters.shape=none --set model.size={size} --set spectrum.eta="
    assert "too coarse" not in oqcet(line + re.search(r"η ≥ ([\d.]+),", oqcet(f"{line}0.01").err)[1]).err


def test_a_failed_run_says_how_to_try_again(here, oqcet):
    said = oqcet("run input.toml -o out --set probe.amplitude=1 --set time.end=40", code=1).err
    assert re.search("smaller probe.amplitude.*with --overwrite", said)
    assert "--overwrite" in oqcet("run input.toml -o out --resume --set probe.amplitude=0.01", code=2).err
    oqcet("run input.toml -o out --overwrite --set probe.amplitude=0.01 --set time.end=40")


@pytest.mark.parametrize("command", ["run input.toml -o", "spectrum"])
def test_a_folder_without_permission_is_not_blamed_on_locks(here, oqcet, command):
    oqcet("run input.toml -o locked")
    oqcet("spectrum locked")
    for path in (*Path("locked").iterdir(), Path("locked")):
        path.chmod(0o555)
    here.chmod(0o755)
    user = os.geteuid()
    os.seteuid(user or 65534)  # root may write anywhere
    try:
        said = oqcet(f"{command} locked", *["--overwrite"] * command.startswith("run"), code=1).err
    finally:
        os.seteuid(user)
        Path("locked").chmod(0o755)
    assert "Get permission to write in locked" in said
    assert "HDF5" not in said


@pytest.mark.parametrize(
    ("command", "name"), [("run", "equilibrium"), ("direct", "equilibrium"), ("direct", "spectrum")]
)
def test_a_damaged_file_is_deleted_and_made_anew(here, oqcet, command, name):
    sampled = (
        "equilibrium.source=ctint equilibrium.size=2 equilibrium.chains=8 equilibrium.max_sweeps=64 model.density=0.8"
    )
    line, path = (
        f"{command} input.toml -o out --resume {' '.join(sets(sampled))} --set clusters.bath=linear",
        Path(f"out/{name}.h5"),
    )
    oqcet(line)
    path.rename("kept.h5")
    path.write_bytes(Path("kept.h5").read_bytes()[:2000])
    assert re.search("[Dd]elete it.*--resume", oqcet(line, code=1).err)
    path.unlink()
    oqcet(line)
    assert identical(path, "kept.h5")
    assert Result("out").status == "complete"
    assert not list(here.glob("out/earlier-*"))


def test_a_damaged_manifest_and_a_damaged_montecarlo_file_are_made_anew(here, oqcet):
    oqcet("sweep input.toml -o out")
    Path("out/sweep.json").write_text("{")
    assert "sweep --resume" in oqcet("plot out", code=1).err
    oqcet("sweep input.toml -o out --resume")
    oqcet("export out")
    line = "equilibrium input.toml -o mc --resume " + " ".join(
        sets("equilibrium.source=ctint equilibrium.size=2 model.mu=0 equilibrium.max_sweeps=128")
    )
    oqcet(f"{line} --set checkpoint.wall_time=1e-9", code=75)
    Path("mc/montecarlo.h5").write_text("ruined")
    assert "Delete it" in oqcet(line, code=1).err
    Path("mc/montecarlo.h5").unlink()
    oqcet(line)


def test_hdf5s_locks_are_off_even_if_h5py_was_imported_first(here, oqcet):
    oqcet("run input.toml -o out")
    script = """
import fcntl, h5py
h5py.File("other.h5", "w").close()
held = open("out/response.h5")
fcntl.flock(held, fcntl.LOCK_EX)
import oqcet_mpi
print(oqcet_mpi.Result("out").status)
"""
    assert finish(start([sys.executable, "-c", script], HDF5_USE_FILE_LOCKING=None))[0] == "complete\n"
    with h5py.File("out/response.h5"):  # open in this process too, in h5py's own way
        assert Result("out").status == "complete"
