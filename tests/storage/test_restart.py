import errno
import re
import resource
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, ROOT, contents, finish, identical, miss, start

from oqcet_mpi import InputError, Result, load_config, run, run_direct
from oqcet_mpi.parallel.clock import Clock
from oqcet_mpi.parallel.signals import StopRequest
from oqcet_mpi.parallel.world import SELF
from oqcet_mpi.storage import lock, writers
from oqcet_mpi.storage.manifest import member_folders
from oqcet_mpi.values.settings import CheckpointSettings

RESUME = "run input.toml -o out --resume --set checkpoint.every_steps=7"


def checkpoints():
    return sorted(Path("out").glob("checkpoint-*"))


def damage(path, name="plus/X"):
    with h5py.File(path) as file:
        place = file[name].id.get_offset() + 100
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "variant",
    [
        "probe.protocol=A",
        "time.integrator=taylor2 probe.duration=1.55",
        "clusters.shape=2x2 clusters.overlap=nested",
        "probe.protocol=A time.engine=chains",
        "clusters.constraints=[X,d,nn] equilibrium.nn=[0.163,0.176] clusters.initial_state=thermal",
    ],
)
@pytest.mark.slow
def test_a_split_run_is_an_unbroken_one_to_the_last_bit(here, oqcet, variant):
    settings = [f"--set={item}" for item in variant.split()]
    oqcet("run input.toml -o whole", *settings)
    for _ in range(3):  # each stops after one step, so also between two samples and inside the pulse
        oqcet(f"{RESUME} --set checkpoint.wall_time=1e-6", *settings, code=75)
    oqcet(f"{RESUME} --set time.end=2", *settings)
    assert "Resuming from checkpoint-0000000020.h5" in oqcet(RESUME, *settings).out
    assert [path.name for path in checkpoints()] == ["checkpoint-0000000035.h5", "checkpoint-0000000040.h5"]
    assert identical("out/response.h5", "whole/response.h5")
    assert identical(checkpoints()[-1], "whole/checkpoint-0000000040.h5")


def test_a_complete_run_is_left_alone(here, oqcet):
    oqcet(RESUME)
    before = {path: path.stat().st_mtime_ns for path in Path("out").iterdir()}
    assert "nothing to do" in oqcet(RESUME).out
    assert before == {path: path.stat().st_mtime_ns for path in Path("out").iterdir()}


@pytest.mark.parametrize("change", ["model.U=2", "time.step=0.05", "clusters.bath=linear", "equilibrium.d=0.05"])
def test_changed_physics_is_refused_by_key(here, oqcet, change):
    oqcet(RESUME)
    assert change.partition("=")[0] + " was" in oqcet(f"{RESUME} --set time.end=8 --set {change}", code=2).err


def test_a_checkpoint_of_the_other_engine_is_refused(here, oqcet):
    oqcet(RESUME)
    Path("out/response.h5").unlink()
    assert 'time.engine was "stencil" and is now "chains"' in oqcet(f"{RESUME} --set time.engine=chains", code=2).err


def test_the_chains_of_a_damaged_checkpoint_do_not_show_through(here, oqcet):
    line = f"{RESUME} --set time.engine=chains --set checkpoint.every_steps=60"
    oqcet(f"{line} -o whole --set time.end=14")
    oqcet(f"{line} --set time.end=12")
    damage(checkpoints()[-1], "plus/pairs")
    oqcet(f"{line} --set time.end=14")
    assert identical("out/checkpoint-0000000140.h5", "whole/checkpoint-0000000140.h5")


@pytest.mark.parametrize("harm", [damage, lambda path: path.write_bytes(path.read_bytes()[:3000])])
def test_a_damaged_checkpoint_falls_back_loudly(here, oqcet, harm):
    oqcet("run input.toml -o whole --set time.end=6")
    oqcet(RESUME)
    harm(checkpoints()[-1])
    assert "FALLING BACK to the older checkpoint-0000000035.h5" in oqcet(f"{RESUME} --set time.end=6").err
    assert identical("out/response.h5", "whole/response.h5")


def test_two_damaged_checkpoints_end_the_run_and_keep_the_samples(here, oqcet):
    oqcet(RESUME)
    for path in checkpoints():
        damage(path)
    assert "no checkpoint can be resumed" in oqcet(f"{RESUME} --set time.end=6", code=1).err
    assert len(Result("out").time) == 21


def test_a_ruined_time_series_is_rebuilt(here, oqcet):
    oqcet(RESUME)
    shutil.copy("out/response.h5", "kept.h5")
    Path("out/response.h5").write_bytes(b"ruined")
    oqcet(RESUME)
    assert identical("out/response.h5", "kept.h5")


def test_a_full_disk_leaves_the_last_checkpoint_whole(here, oqcet):
    settings = "--set probe.protocol=A --set model.size=16"
    oqcet(f"{RESUME} {settings} --set time.end=0.6")
    (path,) = checkpoints()
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        said = oqcet(f"{RESUME} {settings}", code=1).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert all(word in said for word in ("cannot write out/checkpoint", "File too large", "Earlier files are intact"))
    assert (checkpoints(), path.read_bytes()) == ([path], before)
    assert not list(Path("out").glob(".*unfinished"))
    assert "Resuming" in oqcet(f"{RESUME} {settings}").out


def test_failing_file_locks_show_in_the_trial_write(here, oqcet, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "unable to lock file")

    monkeypatch.setattr(writers, "_make_room", refuse)
    assert "HDF5_USE_FILE_LOCKING=FALSE" in oqcet(RESUME, code=1).err
    assert not (here / "out/equilibrium.h5").exists()


def test_without_file_locks_a_heartbeat_tells_the_living_from_the_dead(tmp_path, monkeypatch):
    for name, value in {"_try_lock": lambda _: None, "HEARTBEAT": 0.02, "PATIENCE": 0.5}.items():
        monkeypatch.setattr(lock, name, value)
    (tmp_path / lock.NAME).write_text("elsewhere 1 0.0")
    with lock.locked(tmp_path), pytest.raises(InputError, match="another job"), lock.locked(tmp_path):
        pass


def test_the_budget_allows_for_the_checkpoint():
    def stops(checkpoint_bytes):
        return (
            Clock(SELF, StopRequest(), CheckpointSettings(wall_time=1000), checkpoint_bytes=checkpoint_bytes)
            .poll()
            .stop
        )

    assert (stops(10**6), stops(10**11)) == (None, "the wall-time budget")


@pytest.mark.alone
@pytest.mark.parametrize(("engine", "count"), [("stencil", 3), ("chains", 2)])
def test_runs_that_are_killed_resume_to_the_right_answer(tmp_path, engine, count):
    options = [f"--count={count}", f"--engine={engine}", "--end=2", "--scratch", tmp_path]
    out, _ = finish(start([sys.executable, ROOT / "tools/scripts/kills.py", *options]))
    assert f"{count} of {count} resumed runs are right" in out
    assert len(re.findall("killed after step [1-9]", out)) == count


def test_files_of_format_one_open_whole_and_resume(tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "old")
    old, stored = Result(folder), contents(folder / "response.h5")
    assert np.array_equal(old.chi, stored["chi"])
    assert old.error.shape == old.chi.shape
    assert old.equilibrium.d == contents(folder / "equilibrium.h5")["d"]
    assert np.array_equal(Result(folder / "direct").spectrum().chi, contents(folder / "direct/spectrum.h5")["chi"])
    resumed = run(load_config(folder / "input.toml", ["time.end=2"]), folder, resume=True, quiet=True)
    anew = load_config(folder / "input.toml", ["time.end=2", "equilibrium.source=file", f"equilibrium.path={folder}"])
    assert np.array_equal(resumed.chi[:6], stored["chi"])
    assert miss(resumed.chi, run(anew, tmp_path / "new", quiet=True).chi) < 1e-10


def test_an_unfinished_sweep_of_format_one_resumes_its_monte_carlo_run(tmp_path, oqcet):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "old")
    assert member_folders(folder / "sweep") == [folder / "sweep/single"]
    (sampling,) = folder.glob("sweep/equilibrium-*")
    oqcet("sweep --resume --set equilibrium.max_sweeps=128 -o", folder / "sweep", folder / "input.toml")
    assert "resumed after round 1" in (sampling / "log.txt").read_text()
    assert Result(folder / "sweep/single").equilibrium.bins["sweeps"] == 128


def test_files_of_format_one_mean_charge_without_damping_or_a_diagonal_hopping():
    for result in (Result(DATA / "format-1"), Result(DATA / "format-1/direct")):
        config = result.config
        assert (config.probe.channel, config.model.next_hopping, config.clusters.damping) == ("charge", 0, 0)
        assert (result.dc, result.unstable, result.spectrum().sigma) == (None, (), None)


def test_files_of_format_two_open_whole_and_resume(tmp_path, oqcet):
    folder = shutil.copytree(DATA / "format-2", tmp_path / "old")
    stored, config = contents(folder / "direct/spectrum.h5"), load_config(folder / "input.toml", ["time.end=2"])
    assert np.array_equal(Result(folder / "direct").spectrum().sigma, stored["sigma"])
    assert Result(folder).dc == pytest.approx(Result(folder / "direct").dc, rel=1e-4)
    assert "Resuming from checkpoint" in oqcet("run --resume --set time.end=2 -o", folder, folder / "input.toml").out
    assert miss(Result(folder).chi, run(config, tmp_path / "new", quiet=True).chi) < 1e-10
    oqcet(
        "direct --resume --set clusters.shape=2x1 --set model.next_hopping=0 -o",
        folder / "stopped",
        folder / "input.toml",
    )
    whole = run_direct(Result(folder / "stopped").config, tmp_path / "whole", quiet=True)
    assert miss(Result(folder / "stopped").spectrum().chi, whole.spectrum().chi) < 1e-10
    line = "equilibrium --resume --set equilibrium.source=ctint --set equilibrium.size=2 --set equilibrium.chains=8"
    assert (
        "resumed after round 1"
        in oqcet(f"{line} --set equilibrium.max_sweeps=128 -o", folder / "sampled", folder / "input.toml").out
    )
