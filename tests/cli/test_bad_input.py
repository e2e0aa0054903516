import pytest
from inputs import INPUT
from support import sets

from oqcet_mpi import Result

REFUSED = {
    "model.temprature=1": ("model.temprature", "Did you mean temperature"),
    "time.U=1": ("model.U",),
    "model.U=nan": ("model.U", "finite", "nan"),
    "model.temperature=0": ("model.temperature", "greater than 0", "got 0"),
    "time.step=0.15 time.sample_every=0.2": ("time.step", "divide", "0.15"),
    "time.step=1 time.sample_every=1": ("time.step", "stable", "got 1"),
    "equilibrium.source=free model.mu=1000": ("model.mu", "full", "at most 16.38"),
    "sweep.model.U=[1,2]": ("oqcet sweep",),
    "probe.wavelength=5": ("probe.wavelength", "Lx = 8", "got 5"),
    "probe.q=[8,0]": ("probe.q", "zero"),
    "equilibrium.d=0.5": ("equilibrium.d", "no cluster state", "0.5"),
    "equilibrium.X=[[0.5],[0.29]] equilibrium.d=0.001": ("equilibrium.X", "no weighted state"),
    "model.size=4096 probe.protocol=A": ("model.size", "memory"),
    "model.size=5000": ("model.size", "at most 4096"),
    "clusters.shape=3x2": ("3x2", "oqcet direct"),
    "clusters.bath=lindblad clusters.shape=2x2 probe.protocol=A": ("2x2", 'Nearest that works: bath = "linear"'),
    "clusters.bath=lindblad clusters.shape=2x2 probe.q=[1,1]": ("along an axis", "Nearest that works"),
    "clusters.shape=2x2 clusters.jump_set=plain": ("determinant", "projected"),
    "clusters.shape=2x2 clusters.constraints=[X,d,nn]": ("nn", "Nearest that works"),
    "clusters.constraints=[X,d,nn]": ("equilibrium.nn",),
    "clusters.initial_state=reduced": ("reduced", "weighted"),
    "clusters.shape=2x1 clusters.overlap=nested": ("nested", "average"),
    "equilibrium.source=exact model.mu=0": ("model.size", "8 sites", "ctint"),
    "equilibrium.source=file equilibrium.path=nowhere": ("equilibrium.path", "does not exist"),
    "equilibrium.source=ctint model.mu=0 model.temperature=1e-3": ("model.temperature", "limit"),
}


@pytest.mark.parametrize("overrides", REFUSED)
def test_bad_input_gets_one_message_and_leaves_nothing(here, oqcet, overrides):
    said = oqcet("run input.toml -o out", *(f"--set={item}" for item in overrides.split()), code=2)
    assert said.err.count("\n") == 1
    assert all(word in said.err for word in REFUSED[overrides]), said.err
    assert not (here / "out").exists()


@pytest.mark.parametrize("override", ["bath=lindblad", "constraints=[X,d,nn]", "initial_state=reduced"])
def test_the_direct_solver_names_what_works_instead(here, oqcet, override):
    said = oqcet(f"direct input.toml -o out --set clusters.bath=linear --set clusters.{override}", code=2)
    assert "Nearest that works" in said.err


@pytest.mark.parametrize("channel", ["charge", "electron", "currents"])
@pytest.mark.parametrize(("mu", "word"), [(1000, "full"), (-1000, "empty")])
def test_a_torus_refuses_a_mu_far_outside_the_band(here, oqcet, channel, mu, word):
    case = sets(f"equilibrium.source=free clusters.shape=torus5 probe.channel={channel} model.mu={mu}")
    assert f"leaves the band {word}" in oqcet("direct input.toml -o out", *case, code=2).err


@pytest.mark.parametrize("table", ["[sweep]", "[[sweep]]"])
def test_an_input_for_a_sweep_is_sent_to_that_command(here, oqcet, table):
    (here / "input.toml").write_text(f"{INPUT}{table}\nmodel.U = [1, 2]")
    assert "only oqcet sweep reads" in oqcet("direct input.toml -o out", code=2).err


def test_existing_output_is_kept_unless_overwritten(here, oqcet):
    oqcet("run input.toml -o out")
    before = (here / "out/response.h5").read_bytes()
    assert "--overwrite" in oqcet("run input.toml -o out", code=2).err
    oqcet("run input.toml -o out --overwrite --set equilibrium.d=0.9", code=2)
    assert (here / "out/response.h5").read_bytes() == before
    oqcet("run input.toml -o out --overwrite --set time.end=2")
    assert Result("out").time[-1] == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("spectrum out --eta -1", "eta"),
        ("spectrum out --length 9", "at most"),
        ("spectrum out --q 1 1", "not in this result"),
        ("spectrum out --omega 0 99 10", "sample_every"),
        ("spectrum nowhere", "holds neither"),
        ("plot out --kind map", 'protocol "A"'),
        ("plot out --kind density --times 7", "between 0 and 4"),
        ("transport out --overlay 1 0 1", "--overlay"),
        ("band out", "Monte Carlo bins"),
        ("bench steps", "must be one of"),
        ("run input.toml", "--output"),
    ],
)
def test_the_other_commands_refuse_as_clearly(here, oqcet, line, words):
    oqcet("run input.toml -o out")
    assert words in oqcet(line, code=2).err
