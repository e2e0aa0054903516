"""The chain engine against the stencil, which keeps all of X."""

import numpy as np
import pytest
from support import miss, simulate

from oqcet_mpi.lattice import chains

LINEAR = "clusters.bath=linear"
CASES = [
    "probe.protocol=A",
    f"probe.protocol=A model.size=[7,4] {LINEAR} clusters.initial_state=thermal",
    "probe.protocol=A model.size=[5,6] clusters.constraints=[X,d,nn] parallel.symmetry=false",
    f"probe.protocol=A model.size=[6,2] clusters.shape=2x2 {LINEAR}",
    "probe.protocol=A model.size=[2,5] clusters.constraints=[X,d,nn]",
    "probe.protocol=A model.size=[9,1] clusters.constraints=[X,d,nn]",
    "probe.protocol=A model.size=[1,2] clusters.shape=none",
    "probe.protocol=A model.size=2 clusters.constraints=[X]",
    "probe.protocol=A model.size=3 probe.duration=0.33 time.integrator=taylor2",
    "probe.q=[1,2]",
    "probe.q=[3,3] probe.antisymmetrize=true",
    "probe.q=[4,4] probe.duration=0.5",
    "probe.q=[2,3] model.size=[6,9] parallel.symmetry=false",
    "probe.q=[0,2] clusters.shape=2x2 clusters.overlap=nested",
    "probe.q=[3,0] model.size=[64,60] time.integrator=taylor2",
    f"probe.protocol=A model.size=5 probe.channel=spin {LINEAR} clusters.damping=0.3",
]


@pytest.mark.parametrize("case", CASES)
def test_the_engines_agree_for_a_weak_probe(case):
    case = f"model.size=8 time.end=3 probe.amplitude=1e-10 {case}"
    ours, theirs = (simulate(f"{case} time.engine={engine}")[2] for engine in ("chains", "stencil"))
    rows, values = ours.gathered(), ours.diagnostics()
    assert miss(rows[:, : 2 * ours.sites], theirs.gathered()[:, : 2 * ours.sites]) < 2e-9
    assert max(abs(values["charge"]).max(), values["mismatch"].max(), np.ptp(values["energy"][3:])) < 1e-12 * 1e-10


@pytest.mark.parametrize("bath", ["lindblad", "linear"])
def test_they_differ_by_a_term_proportional_to_the_amplitude(bath):
    case = f"model.size=[6,4] probe.protocol=A probe.antisymmetrize=false clusters.bath={bath} time.end=5"
    gaps = [
        miss(*(simulate(f"{case} probe.amplitude={alpha} time.engine={name}")[1] for name in ("chains", "stencil")))
        / alpha
        for alpha in (1e-3, 1e-5, 1e-7)
    ]
    assert 0.01 < gaps[0] < 1
    assert gaps == pytest.approx([gaps[0]] * 3, rel=0.02)


def test_longer_chains_change_nothing(monkeypatch):
    case = f"model.size=[24,20] probe.q=[12,10] {LINEAR} time.engine=chains time.end=60 time.step=0.2"
    chi, length = simulate(case)[1], chains.chain_length
    monkeypatch.setattr(chains, "chain_length", lambda phase: length(phase) + 60)
    assert miss(chi, simulate(case)[1]) < 1e-9
    monkeypatch.setattr(chains, "chain_length", lambda phase: length(0.7 * phase))
    assert miss(chi, simulate(case)[1]) > 1e-7


def test_the_stencils_plan_says_when_chains_are_faster(here, oqcet):
    line = "run input.toml -o out --dry-run --set probe.protocol=A --set time.end=100 --set model.size="
    assert 'time.engine = "chains" would be' in oqcet(f"{line}96").out
    assert "chains" not in oqcet(f"{line}8").out + oqcet(f"{line}96 --set probe.amplitude=0.1").out
    assert "memory" in oqcet(f"{line}4096 --set time.engine=chains", code=2).err
