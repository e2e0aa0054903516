"""No stored result may be taken for another."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from inputs import INPUT
from support import DATA, contents, identical, sets

from oqcet_mpi import Result, StorageError, transport

SAMPLED = "equilibrium.source=ctint equilibrium.size=2 equilibrium.chains=8 model.mu=0.39"
DIRECT = sets("clusters.bath=linear spectrum.q=[1,0] spectrum.omega={stop=1,count=40}")


def sweeps(folder):
    return contents(f"{folder}/equilibrium.h5")["bins/sweeps"]


def archive(path, n):
    """The self-energy of an atom with U = 1.875 and μ = 0.39, at this density of a spin."""
    Path(path).parent.mkdir(exist_ok=True)
    sigma = 1.875 * n + 1.875**2 * n * (1 - n) / (
        0.5j * np.pi * (2 * np.arange(-200, 200) + 1) + 0.39 - 1.875 * (1 - n)
    )
    with h5py.File(path, "w") as file:
        file["Sigma/data"] = np.stack([sigma.real, sigma.imag], -1)[:, None, None]
        file.update({"Sigma/mesh/beta": 2.0, "Sigma/mesh/statistic": "F"})
        file["Sigma"].attrs["Format"], file["Sigma/mesh"].attrs["Format"] = "Gf", "MeshImFreq"
        file["Sigma/data"].attrs["__complex__"] = 1
    return sets(f"equilibrium.source=triqs equilibrium.path={path} equilibrium.hartree=included model.mu=0.39")


@pytest.mark.parametrize("budgets", ["max_sweeps=[64,256]", "max_seconds=[1e-9,100] equilibrium.max_sweeps=256"])
def test_a_sweep_over_a_budget_gives_each_member_its_own_state(here, oqcet, budgets):
    oqcet("sweep input.toml -o out", *sets(f"{SAMPLED} equilibrium.{budgets}"))
    assert [
        sweeps(f"out/{member['folder']}") for member in json.loads(Path("out/sweep.json").read_text())["members"]
    ] == [64, 256]


def test_two_archives_of_one_name_are_two_states(here, oqcet):
    for name, n in (("a", 0.415), ("b", 0.37)):
        oqcet(f"run input.toml -o {name}/out --set time.end=20", *archive(f"{name}/solver.h5", n))
    both, alone = transport(["a/out", "b/out"]), [transport(f"{name}/out")[0] for name in "ab"]
    assert [row.chi_c for row in both] == [row.chi_c for row in alone]
    assert both[0].chi_c != both[1].chi_c
    assert [row.label for row in both] == ["a/out", "b/out"]
    assert both[0].series != both[1].series


@pytest.mark.parametrize("command", ["run", "direct", "equilibrium", "sweep"])
def test_a_source_may_move_but_not_change(here, oqcet, command):
    line = f"{command} input.toml -o out --resume"
    oqcet(line, *DIRECT, *archive("a/solver.h5", 0.415))
    assert "contents of equilibrium.path" in oqcet(line, *DIRECT, *archive("a/solver.h5", 0.41), code=2).err
    oqcet(line, *DIRECT, *archive("b/renamed.h5", 0.415))


def test_so_may_an_equilibrium_file_even_in_format_one(here, oqcet):
    oqcet("equilibrium input.toml -o first")
    line = "run input.toml -o out --resume --set equilibrium.source=file --set equilibrium.path="
    oqcet(f"{line}first")
    with h5py.File("out/equilibrium.h5", "r+") as file:
        file.attrs.pop("equilibrium", None)
    Path("first").rename("moved")
    oqcet(f"{line}moved --set time.end=5")
    oqcet("equilibrium input.toml -o moved --overwrite --set equilibrium.d=0.05")
    assert "contents of equilibrium.path" in oqcet(f"{line}moved --set time.end=6", code=2).err


def test_members_of_different_tables_never_share_a_folder(here, oqcet):
    base = INPUT.replace('"table"', '"ctint"\nchains = 8\nmax_sweeps = 64').replace("0.5\n", "2\nmu = 0.39\n")
    tables = ["[[sweep]]\nmodel.size = [4]\n", "[[sweep]]\nequilibrium.size = [4]\n"]
    Path("both.toml").write_text(base + "".join(tables))
    oqcet("sweep both.toml -o out")
    assert sorted(Result(path.parent).config.model.size for path in here.glob("out/*/response.h5")) == [(4, 4), (8, 8)]
    # A table that is added later leaves the name to the member that has it.
    Path("one.toml").write_text(base + tables[0])
    oqcet("sweep one.toml -o later")
    oqcet("sweep both.toml -o later --resume")
    assert Result("later/size=4").config.model.size == (4, 4)
    assert len(list(here.glob("later/*/response.h5"))) == 2


def test_a_direct_spectrum_is_never_replaced_by_that_of_a_run(here, oqcet):
    oqcet("direct input.toml -o d", *DIRECT)
    before = Path("d/spectrum.h5").read_bytes()
    assert "oqcet direct" in oqcet("run input.toml -o d --resume", *DIRECT, code=2).err
    oqcet("run input.toml -o r", *DIRECT)
    shutil.copy("r/response.h5", "d")  # as an earlier release left it
    assert "only copy" in oqcet("spectrum d", code=2).err
    assert Path("d/spectrum.h5").read_bytes() == before


@pytest.mark.parametrize("status", ["failed", "unfinished"])
def test_an_earlier_end_gives_a_complete_run_and_keeps_the_rest(here, oqcet, status):
    case = sets("probe.amplitude=1 time.step=0.2" if status == "failed" else "time.step=0.2 checkpoint.wall_time=1e-6")
    line, code = "run input.toml -o out --resume --set time.end=", 1 if status == "failed" else 75
    for _ in range(3):
        said = oqcet(f"{line}40", *case, code=code).err
    old = contents("out/response.h5")
    oqcet(f"{line}0.2", *case)
    assert (Result("out").status, Result("out").time[-1], Result("out").config.time.end) == ("complete", 0.2, 0.2)
    assert np.array_equal(Result("out").chi, old["chi"][:2])
    assert (Result("out/earlier-1").status, len(Result("out/earlier-1").time)) == (status, len(old["time"]))
    assert status != "failed" or "earlier time.end with --resume" in said


def test_a_result_beside_another_equilibrium_is_refused(here, oqcet):
    line = f"run input.toml --resume {' '.join(sets(SAMPLED))} --set equilibrium.max_sweeps="
    oqcet(f"{line}64 -o out")
    oqcet(f"{line}128 -o other")
    oqcet("band other --resamples 2")
    shutil.copy("other/band.h5", "out")
    assert Result("out").error is None
    shutil.copy("other/equilibrium.h5", "out")
    assert "another state" in oqcet(f"{line}128 -o out", code=2).err
    with pytest.raises(StorageError, match="another state"):
        Result("out").equilibrium  # noqa: B018


@pytest.mark.parametrize("command", ["run", "direct", "sweep"])
def test_a_larger_budget_samples_further_and_keeps_the_old_results_apart(here, oqcet, command):
    line = f"{command} input.toml --resume {' '.join(sets(SAMPLED) + DIRECT)} --set equilibrium.max_sweeps="
    inner, name = "/single" * (command == "sweep"), "spectrum.h5" if command == "direct" else "response.h5"
    assert "Raise equilibrium.max_sweeps" in oqcet(f"{line}64 -o out").err
    shutil.copy(f"out{inner}/{name}", "old.h5")
    said = oqcet(f"{line}192 -o out").err
    assert sweeps(f"out{inner}") == 192
    assert "earlier-1" in said
    oqcet(f"{line}192 -o fresh")
    assert identical(f"out{inner}/{name}", f"fresh{inner}/{name}")
    assert identical(f"out{inner}/earlier-1/{name}", "old.h5")
    assert sweeps(f"out{inner}/earlier-1") == 64
    assert "from a larger budget" in oqcet(f"{line}64 -o out").err
    assert sweeps(f"out{inner}") == 192


def test_more_seconds_sample_further_too(here, oqcet):
    line = f"equilibrium input.toml -o out --resume {' '.join(sets(SAMPLED))} --set equilibrium.max_sweeps=192"
    for seconds, expected in ((1e-9, 64), (1e-9, 64), (100, 192)):
        oqcet(f"{line} --set equilibrium.max_seconds={seconds}")
        assert sweeps("out") == expected


def test_a_state_of_format_one_samples_further(tmp_path, oqcet):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "old")
    before = Result(folder).equilibrium
    oqcet("run --resume --set equilibrium.max_sweeps=1024 -o", folder, folder / "input.toml")
    after = Result(folder).equilibrium
    assert np.array_equal(after.bins["history"][:, :1], before.bins["history"])
    assert abs(after.d - before.d) < 4 * before.errors["d"]
    assert after.errors["d"] < before.errors["d"] / 2
    assert identical(folder / "earlier-1/response.h5", DATA / "format-1/response.h5")


def test_a_band_works_on_a_state_taken_over_from_a_file(here, oqcet):
    oqcet("equilibrium input.toml -o first", *sets(f"{SAMPLED} equilibrium.max_sweeps=64"))
    said = oqcet(
        "run input.toml -o out --set equilibrium.source=file --set equilibrium.path=first --set model.size=12"
    ).err
    assert "in the run that made" in said  # only there can the missed target be made up for
    shutil.rmtree("first")
    oqcet("band out --resamples 2")
    assert Result("out").error.max() > 0


@pytest.mark.parametrize("command", ["spectrum", "export", "plot --kind time -o a.png", "transport"])
@pytest.mark.slow
def test_a_run_beside_a_sweep_is_not_hidden_in_silence(here, oqcet, command):
    oqcet("sweep input.toml -o out")
    oqcet("run input.toml -o out --overwrite --set model.U=1")
    assert "name out/response.h5" in oqcet(f"{command} out").err
    assert "sweep" not in oqcet(f"{command} out/response.h5").err


def test_an_overwritten_sweep_keeps_no_old_result_for_a_member_that_cannot_run(here, oqcet):
    line = "sweep input.toml -o out --overwrite --set probe.wavelength=[4,8]"
    oqcet(line)
    oqcet(f"{line} --set model.size=12", code=1)
    assert "no result yet: wavelength=8" in oqcet("export out").err
    assert len(Path("out/time.csv").read_text().splitlines()) == 1 + 21
    with pytest.warns(UserWarning, match="1 of the 2 members"):
        assert [row.config.model.size for row in transport("out")] == [(12, 12)]


@pytest.mark.parametrize("command", ["export", "plot --kind time -o a.png", "plot --kind diagnostics -o a.png"])
def test_the_samples_of_a_failed_run_do_not_pass_for_a_result(here, oqcet, command):
    oqcet("run input.toml -o out --set probe.amplitude=1 --set time.end=40", code=1)
    assert "failed" in oqcet(f"{command} out").err


@pytest.mark.parametrize("place", ["[sweep]\nequilibrium.path", "path"])
def test_a_sweep_over_source_files_resumes_after_the_project_has_moved(here, oqcet, place):
    for name, d in (("a", 0.04), ("b", 0.05)):
        oqcet(f"equilibrium input.toml -o old/{name} --set equilibrium.d={d}")
    before, after = INPUT.split("[equilibrium]")[0], INPUT[INPUT.index("[probe]") :]
    Path("old/in.toml").write_text(f'{before}{after}[equilibrium]\nsource = "file"\n{place} = ["a", "b"]')
    oqcet("sweep old/in.toml -o old/out")
    Path("old").rename("new")
    oqcet("sweep new/in.toml -o new/out --resume")
    assert sorted(path.parent.name for path in here.glob("new/out/*/response.h5")) == ["path=a", "path=b"]
