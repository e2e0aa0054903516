"""A key that the user wrote either acts, or is named as unused."""

from pathlib import Path

import pytest
from inputs import INPUT
from support import sets

from oqcet_mpi import Result, load_config, make_config
from oqcet_mpi.config.unused import unused_keys

BARE = INPUT.partition("[probe]")[0]
QUIET = sets("spectrum.eta=0.6 spectrum.omega={stop=3,count=7}")


def test_the_direct_solver_takes_the_probes_wave_where_no_q_is_given(here, oqcet):
    Path("input.toml").write_text(BARE)
    assert not oqcet("sweep input.toml -o out --set probe.wavelength=[4,8]", *QUIET).err
    assert [Result(f"out/wavelength={length}").q.tolist() for length in (4, 8)] == [[[2, 0]], [[1, 0]]]


def test_a_folder_that_began_with_the_default_path_resumes_with_it(here, oqcet):
    oqcet("direct input.toml -o out --set spectrum.q=G-X-M-G", *QUIET)
    assert "nothing to do" in oqcet("direct input.toml -o out --resume", *QUIET).out
    assert "spectrum.q was" in oqcet("direct input.toml -o out --resume --set probe.wavelength=8", *QUIET, code=2).err


@pytest.mark.parametrize(
    ("command", "context", "key"),
    [
        ("direct", "", "probe.amplitude=1e-4"),
        ("direct", "", "probe.duration=1"),
        ("direct", "", "probe.protocol=A"),
        ("direct", "", "time.step=0.05"),
        ("direct", "", "parallel.symmetry=false"),
        ("direct", "", "checkpoint.every_steps=5"),
        ("direct", "spectrum.q=[1,0]", "probe.wavelength=4"),
        ("direct", "clusters.shape=torus5 probe.wavelength=4", "time.end=5"),
        ("direct", "clusters.shape=none", "clusters.initial_state=thermal"),
        ("direct", "", "equilibrium.seed=7"),
        ("run", "time.end=1 probe.protocol=A", "probe.wavelength=4"),
        ("run", "time.end=1 probe.wavelength=4", "clusters.jump_set=plain"),
        ("run", "time.end=1 probe.wavelength=4 clusters.bath=lindblad", "spectrum.eta=0.1"),
        ("sweep", "time.end=1 probe.wavelength=4", "spectrum.eta=[0.1,0.2]"),
        ("sweep --solver direct", "time.end=1 probe.wavelength=4", "time.step=[0.1,0.05]"),
        ("sweep", "", "model.mu=[0.3,0.4]"),
    ],
)
def test_a_key_without_effect_is_named(here, oqcet, command, context, key):
    Path("input.toml").write_text(BARE)
    said = oqcet(f"{command} input.toml -o out --dry-run", *sets(f"{context} {key}")).err
    assert f"{key.partition('=')[0]} is unused, since" in said


@pytest.mark.parametrize("command", ["run", "direct", "sweep"])
def test_one_input_for_both_solvers_stays_quiet(here, oqcet, command):
    both = sets("spectrum.q=[[1,0],[2,2]] probe.amplitude=1e-5 time.step=0.05 parallel.symmetry=false")
    assert not oqcet(f"{command} input.toml -o out --dry-run", *both, *QUIET).err


def test_a_key_that_acts_in_some_members_is_not_named(here, oqcet):
    case = sets("clusters.shape=[none,2x1] clusters.initial_state=thermal")
    assert not oqcet("sweep input.toml -o out --dry-run", *case).err


def test_defaults_that_are_spelt_out_ask_for_nothing(here):
    Path("input.toml").write_text(BARE)
    config = load_config("input.toml", {"clusters.shape": "torus10", "model.next_hopping": 0.1})
    assert not unused_keys(make_config(config.to_dict()), "direct")


def test_flags_without_effect_are_named(here, oqcet):
    oqcet("run input.toml -o out")
    assert "--eta, --times are unused" in oqcet("plot out --kind time --eta 0.1 --times 1").err
    assert "--length is unused" in oqcet("export out --length 2").err
    assert "time.end is unused" in oqcet("band out --set time.end=9", code=2).err
    assert "equilibrium.seed is unused" in oqcet("equilibrium input.toml -o state --set equilibrium.seed=3").err
