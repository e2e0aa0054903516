"""`oqcet drive` as a user meets it."""

import shutil

import h5py
import numpy as np
import pytest
import xarray
from support import DATA, contents, finish, identical, needs_mpio, sets, start, wait_until

import oqcet_mpi
from oqcet_mpi import DriveResult, InputError, StorageError
from oqcet_mpi.driven import schedule
from oqcet_mpi.evolution.driven.system import DrivenSystem
from oqcet_mpi.workflows import driving

INPUT = """
[model]
size = [6, 4]
boundary = ["open", "periodic"]
hopping = 1
U = 6

[start]
temperature = 2
density = 0.7
potential = { file = "trap.csv" }

[drive]
potential = "0.4 * x * (t > 0.31)"
field = [0, "cos(t)"]

[clusters]
shape = "2x1"

[time]
end = 1
"""
TRAP = np.add.outer(np.arange(6) - 2.5, np.arange(4) / 3) ** 2 / 4


@pytest.fixture(autouse=True)
def inputs(here):
    (here / "drive.toml").write_text(INPUT)
    np.savetxt(here / "trap.csv", TRAP, delimiter=",")


def test_the_result_opens_in_xarray_and_in_python(oqcet):
    said = oqcet("drive drive.toml -o out")
    assert not said.err and "their drift" in said.out and "work" in said.out
    result = DriveResult("out")
    with xarray.open_dataset("out/drive.h5", engine="h5netcdf") as stored:
        assert stored.up.dims == ("time", "x", "y") and stored.energy.dims == ("time",)
        assert stored.time.values.tolist() == result.time.tolist() == [0, 0.25, 0.5, 0.75, 1]
        xarray.testing.assert_equal(stored[result.names], result.to_xarray())
    assert (result["up"] + result["down"]).mean((1, 2)) == pytest.approx(0.7, abs=1e-12)
    assert result.status == "complete" and np.array_equal(result.config.start.potential.table, TRAP)

    oqcet("drive drive.toml -o out --overwrite --set model.U=3")
    with pytest.raises(StorageError, match="overwritten"):
        result["up"]


def test_the_result_can_be_read_while_the_run_goes_on(monkeypatch):
    seen = []
    take_step = DrivenSystem.take_step

    def look_and_step(system):
        with xarray.open_dataset("out/drive.h5", engine="h5netcdf") as stored:
            seen.append((len(stored.up), stored.status))
        take_step(system)

    monkeypatch.setattr(driving, "warm_up", lambda _: None)  # whose steps have no folder
    monkeypatch.setattr(DrivenSystem, "take_step", look_and_step)
    monkeypatch.setattr(driving, "RENEWAL_SECONDS", 0)
    monkeypatch.setattr(driving, "RENEWAL_SHARE", np.inf)
    oqcet_mpi.run_drive(oqcet_mpi.load_config("drive.toml"), "out", quiet=True)
    assert sorted(set(seen)) == [(count, "unfinished") for count in (1, 2, 3, 4)]


def test_a_run_is_extended_and_rebuilt_from_its_own_copy_of_the_table(here, oqcet):
    oqcet("drive drive.toml -o whole --set clusters.reach=3.5")
    oqcet("drive drive.toml -o out --set clusters.reach=3.5 --set time.end=0.5")
    np.savetxt("trap.csv", TRAP + 1e-9, delimiter=",")
    said = oqcet("drive drive.toml -o out --set clusters.reach=3.5 --resume", code=2)
    assert "other numbers in the table of start.potential" in said.err

    (here / "trap.csv").unlink()
    (here / "out/drive.h5").unlink()
    said = oqcet("drive drive.toml -o out --set clusters.reach=3.5 --resume")
    assert "trap.csv is gone" in said.err and "at t = 0.5" in said.out
    assert identical("out/drive.h5", "whole/drive.h5")
    assert "nothing to do" in oqcet("drive drive.toml -o out --set clusters.reach=3.5 --resume").out


def test_a_checkpoint_serves_a_release_that_chooses_other_steps(here, oqcet, monkeypatch):
    oqcet("drive drive.toml -o whole")
    with monkeypatch.context() as earlier:
        earlier.setattr(schedule, "STEP_PHASE", 0.1)
        oqcet("drive drive.toml -o out --set time.end=0.75 --set checkpoint.every_steps=7")
    max(here.glob("out/checkpoint-*")).write_bytes(b"damaged")
    assert "FALLING BACK" in oqcet("drive drive.toml -o out --resume").err
    assert abs(DriveResult("out")["up"] - DriveResult("whole")["up"]).max() < 5e-4
    with h5py.File(max(here.glob("out/checkpoint-*"))) as newest:
        assert newest.attrs["time"] == 1


def test_other_work_in_the_folder_is_refused_and_left_alone(here, oqcet):
    oqcet("drive drive.toml -o out")
    oqcet("run input.toml -o response")
    before = {path: path.read_bytes() for path in here.glob("*/*.h5")}
    for line, words in {
        "drive drive.toml -o out": "--resume, replace everything with --overwrite",
        "drive drive.toml -o out --resume --set drive.U=t": 'drive.U was 6.0 and is now "t". Undo',
        "drive drive.toml -o out --overwrite --set drive.U=1/t": "drive.U must be finite",
        "drive drive.toml -o response --resume": "from another command",
        "run input.toml -o out --keep-equilibrium": "holds drive.h5, from another command",
        "run drive.toml -o new": "one for oqcet drive",
        "drive input.toml -o new": "Did you mean start.temperature",
        "spectrum out": "holds a driven lattice",
    }.items():
        assert words in oqcet(line, code=2).err
    with pytest.raises(InputError, match="run_drive"):
        oqcet_mpi.run_direct(oqcet_mpi.load_config("drive.toml"), "new")
    assert {path: path.read_bytes() for path in here.glob("*/*.h5")} == before


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("start.temperature=0.8", "is below J = 1"),
        ("model.U=1 clusters.reach=2", "Compare with clusters.reach = 4"),
        ("time.step=0.125 model.U=0.5", "is longer than the"),
        ("start.up=1 start.state=thermal", "does not use start.up"),
        (
            "start.state=product start.up=0.5*(x<2) start.down=0.5*(x<2) start.double=0 "
            "model.U=12 model.size=[6,1] start.potential=0 time.end=4 drive.potential=0",
            "No state has that",
        ),
    ],
)
def test_a_doubt_is_printed_once_and_stored(overrides, words, oqcet):
    assert oqcet("drive drive.toml -o out", *sets(overrides)).err.count(words) == 1
    assert any(words in warning for warning in DriveResult("out").warnings)


def test_a_state_that_blows_up_ends_the_run_and_keeps_the_samples(oqcet, monkeypatch):
    monkeypatch.setattr(schedule, "STABLE_PHASE", 100)
    said = oqcet("drive drive.toml -o out", *sets("drive.potential=0 model.U=13 time.step=0.25 time.end=50"), code=1)
    assert "has blown up: at t =" in said.err and "site (" in said.err
    result = DriveResult("out")
    assert result.status == "failed" and len(result.time) > 1 and abs(result["up"]).max() < 3


def test_the_plan_has_time_memory_and_disk_and_refuses_what_does_not_fit(here, oqcet):
    oqcet("init release")
    plan = oqcet("drive release.toml -o out --dry-run").out
    assert all(f"\n  {line} " in plan for line in ("reach", "steps", "time", "memory", "disk"))
    assert "117 MB for 81 samples" in plan  # 11 fields of 128² doubles
    assert "This is a model" in oqcet("drive release.toml -o out --dry-run --nodes 4 --ranks-per-node 32").out
    said = oqcet("drive release.toml -o out", *sets("model.size=600 model.U=0 start.potential=0"), code=2)
    assert "TB of memory" in oqcet("drive release.toml -o out --set model.size=4096 --set time.end=999", code=2).err
    assert "a shorter clusters.reach" in said.err and not (here / "out").exists()


@pytest.mark.slow
def test_a_sweep_runs_each_member_as_it_runs_alone(here, oqcet):
    (here / "inputs").mkdir()
    np.save("inputs/flat.npy", 0 * TRAP)
    shutil.move("trap.csv", "inputs")
    lists = '[sweep]\n"start.potential" = [{file = "trap.csv"}, {file = "flat.npy"}]\n"drive.U" = [2, "6 - t"]\n'
    (here / "inputs/sweep.toml").write_text(INPUT + lists)
    (here / "inputs/drive.toml").write_text(INPUT)
    assert "for all the members" in oqcet("sweep inputs/sweep.toml -o out --dry-run").out
    results = oqcet_mpi.sweep("inputs/sweep.toml", "out", quiet=True)
    assert len(results) == 4 and results[0].folder.name == "U=2,potential=trap.csv"
    oqcet("drive inputs/drive.toml -o alone --set drive.U=2")
    assert identical(results[0].folder / "drive.h5", "alone/drive.h5")

    (here / "inputs/flat.npy").unlink()
    assert "keeps 2 finished" in oqcet("sweep inputs/sweep.toml -o out --resume --set sweep.drive.U=[2]").out
    assert "cannot resume" in oqcet("sweep inputs/sweep.toml -o out --resume --set start.density=1", code=2).err


@pytest.mark.parametrize(("version", "dtype"), [(5, np.float64), (6, np.float32)])
def test_files_of_each_format_open_and_resume_in_their_own_precision(here, oqcet, version, dtype):
    shutil.copytree(DATA / f"format-{version}", "old")
    stored = contents("old/drive.h5")
    assert np.array_equal(DriveResult("old")["spin_current_y"], stored["spin_current_y"])
    oqcet("drive old/input.toml -o old --resume --set time.end=1")
    extended = DriveResult("old")
    assert len(extended.time) == 5 and np.array_equal(extended["double"][:3], stored["double"])
    assert np.ptp(extended["energy"]) < 1e-11 and np.ptp(extended["kinetic_energy"][2:]) > 1e-3
    assert contents(max(here.glob("old/checkpoint-*")))["C_4"].dtype == dtype


@pytest.mark.alone
@pytest.mark.parametrize("writer", [pytest.param("mpio", marks=needs_mpio), "rank0"])
def test_a_killed_run_goes_on_with_other_ranks_to_the_same_bits(writer, here, oqcet):
    flags = sets(f"clusters.shape=2x2 time.end=6 checkpoint.every_steps=5 parallel.writer={writer}")
    oqcet("drive drive.toml -o whole", *flags[:2])
    command = ["oqcet", "drive", "drive.toml", "-o", "out", "--resume", *flags]

    process = start(command)
    wait_until(lambda: list(here.glob("out/checkpoint-*")), process)
    process.kill()
    process.communicate()
    assert DriveResult("out").status == "unfinished"
    assert "wall-time budget" in finish(start([*command, "--set=checkpoint.wall_time=0.1"], ranks=2), code=75)[1]
    assert "Resuming" in finish(start([*command, "--set=parallel.ranks_per_node=2"], ranks=3))[0]
    assert identical("out/drive.h5", "whole/drive.h5")
