"""The shape "exact" and `oqcet compare`, as a user meets them."""

import csv
import os
import signal

import numpy as np
import pytest
import xarray
from support import finish, identical, sets, start

from oqcet_mpi import DriveResult
from oqcet_mpi.evolution.exact.vectors import Sector
from oqcet_mpi.scheduling import pace

INPUT = """
[model]
size = [3, 2]
boundary = "open"
hopping = 1
U = 6

[start]
temperature = 2
density = 0.7
potential = "x"

[clusters]
shape = "exact"

[time]
end = 1
"""
PURE = sets("start.state=product start.up=(x+y)%2 start.down=(x+y+1)%2 model.size=[4,2] time.end=3")


@pytest.fixture(autouse=True)
def inputs(here):
    (here / "exact.toml").write_text(INPUT)


def test_it_has_the_output_of_the_clusters_and_its_errors(here, oqcet):
    assert "the largest error of any n or d" in oqcet("drive exact.toml -o exact").out
    oqcet("drive exact.toml -o plaquettes --set clusters.shape=2x2")
    exact, plaquettes = (xarray.load_dataset(f"{name}/drive.h5", engine="h5netcdf") for name in ("exact", "plaquettes"))
    assert all(exact[name].shape == values.shape for name, values in plaquettes.items())
    assert 0 < exact.up_error.max() < 0.02 and abs(exact.up - plaquettes.up).max() < 0.05
    assert sorted(path.name for path in here.glob("exact/*.h5")) == ["drive.h5"]
    assert "nothing to do" in oqcet("drive exact.toml -o exact --resume").out

    assert "starts again" in oqcet("drive exact.toml -o exact --resume --set time.end=1.5").out
    assert np.array_equal(DriveResult("exact")["up"][:5], exact.up)


@pytest.mark.parametrize("flags", [PURE, []], ids=["in the middle of a vector", "between tasks"])
def test_a_stopped_run_goes_on_to_the_same_bits(flags, here, oqcet, monkeypatch):
    measured = []
    measure = Sector.measure

    def counting(sector, psi):
        if sector.lattice.sites > 2:  # and so not the warm-up
            measured.append(sector.sector)
            if len(measured) == stop_at:
                os.kill(os.getpid(), signal.SIGUSR1)
        return measure(sector, psi)

    monkeypatch.setattr(Sector, "measure", counting)
    monkeypatch.setattr(pace, "WORTH_SAVING", 0.0)
    monkeypatch.setattr(pace.Pace, "gives_up", lambda _: False)
    stop_at = 0
    oqcet("drive exact.toml -o whole", *flags)
    needed = len(measured)
    stop_at = needed + needed // 2
    assert "Continue with --resume" in oqcet("drive exact.toml -o out", *flags, code=75).err
    assert DriveResult("out").status == "unfinished"
    assert "cannot resume" in oqcet("drive exact.toml -o out --resume --set model.U=5", *flags, code=2).err

    stopped_after = len(measured)
    oqcet("drive exact.toml -o out --resume", *flags)
    assert len(measured) - stopped_after < 0.7 * needed
    assert identical("out/drive.h5", "whole/drive.h5")


@pytest.mark.parametrize(
    ("size", "words"), [("[5,4]", "GB of memory"), ("[8,4]", "PB of memory"), ("128", "at most 32 sites")]
)
def test_a_lattice_that_is_too_large_is_refused_with_its_memory(size, words, here, oqcet):
    said = oqcet("drive exact.toml -o out", *sets(f"model.size={size} start.density=1 start.potential=0"), code=2)
    assert words in said.err and "of memory" in said.err and not (here / "out").exists()


@pytest.mark.alone
def test_no_bit_depends_on_the_ranks_or_the_teams(oqcet):
    flags = sets("model.size=[4,2] clusters.vectors=4 drive.hopping=1+t time.end=0.25 start.temperature=1")
    oqcet("drive exact.toml -o alone", *flags)
    for ranks, team in ((3, 1), (2, 2)):
        command = ["oqcet", "drive", "exact.toml", "-o", f"team{team}", f"--set=parallel.ranks_per_vector={team}"]
        finish(start([*command, *flags], ranks=ranks))
        assert identical(f"team{team}/drive.h5", "alone/drive.h5")


def test_a_comparison_tabulates_and_draws_the_gaps_to_the_exact_answer(here, oqcet):
    said = oqcet("compare exact.toml -o out", *PURE[:3])
    assert "gap to exact" in said.out and (here / "out/comparison.png").exists()
    rows = {row["label"]: row for row in csv.DictReader((here / "out/comparison.csv").open())}
    assert list(rows) == ["2x2", "2x1", "none"]

    bonds, exact = DriveResult("out/shape=2x1"), DriveResult("out/shape=exact")
    assert float(rows["2x1"]["d_worst"]) == pytest.approx(abs(bonds["double"] - exact["double"]).max())
    along_x, along_y = (bonds[f"current_{axis}"] - exact[f"current_{axis}"] for axis in "xy")
    assert float(rows["2x1"]["current_rms"]) ** 2 == pytest.approx(((along_x**2).sum() + (along_y**2).sum()) / (5 * 7))
    assert "two or more" in oqcet("compare exact.toml -o other --shapes 2x2", code=2).err
