"""A decaying two-level system through the clusters' own tables, compiled loop and time step.

The levels are one particle on either site of a bond: H = [[0, Ω], [Ω, E]] and L = |0⟩⟨1|, starting in |1⟩.
The compiled loop is told only how fast level 1 empties, and has to find the rate Γ itself.
"""

from dataclasses import replace

import numpy as np
import scipy

from ...basics.arrays import Array
from ...cluster.baths import Bath
from ...cluster.fock import UP
from ...cluster.liouville import liouville_space
from ...cluster.loops import follow_slopes
from ...cluster.operators import Cluster
from ...cluster.states import initial_state
from ...cluster.tables import Tables, make_tables
from ...compiler.lanes import batched
from ...lattice.runge_kutta import stages

OMEGA, E, GAMMA = 1.0, 1.0, 0.2
STEP, STEPS = 0.0125, 1200


def _bloch(_: float, y: Array) -> list[complex]:
    """The optical Bloch equations for ρ_11 and ρ_01."""
    upper, coherence = y
    upper_slope = -GAMMA * upper + 2 * OMEGA * coherence.imag
    coherence_slope = (1j * E - GAMMA / 2) * coherence - 1j * OMEGA * (2 * upper - 1)
    return [upper_slope, coherence_slope]


def _tables() -> Tables:
    """The two levels are one electron on the two sites of a bond. The one rate is fitted to the upper one's density."""
    cluster = Cluster(
        hopping=np.zeros((2, 2)),
        U=0.0,
        temperature=1.0,
        mirrors=((1, 0), (0, 1)),
        names=("X",),
        X=np.eye(2) / 2,
        d=0.25,
    )
    fock = cluster.fock
    space = liouville_space(2)
    H = OMEGA * (fock.hop(0, 1, UP) + fock.hop(1, 0, UP)) + E * fock.n(1, UP)
    L = fock.hop(0, 1, UP)
    bath = Bath([(space.dissipator([L]), -space.dissipator([L.T]))], np.zeros((1, 2, space.dimension)), np.eye(4)[1:2])
    # With no source at ρ0, the compiled loop's δρ obeys the plain Lindblad equation.
    return make_tables(cluster, replace(initial_state(cluster, "thermal"), hamiltonian=H), bath)


def two_level_decay() -> tuple[Array, Array, Array, float]:
    """The times, the exact and our ρ (times, 2, 2), and the largest error of the fitted Γ."""
    time = STEP * np.arange(STEPS + 1)
    options = {"method": "DOP853", "dense_output": True, "rtol": 1e-12, "atol": 1e-13}
    solution = scipy.integrate.solve_ivp(_bloch, time[[0, -1]], [1 + 0j, 0j], **options).sol
    upper, coherence = solution(time)
    exact = np.array([[1 - upper, coherence], [coherence.conj(), upper]]).transpose(2, 0, 1)

    tables = _tables()
    scratch = tables.scratch()
    space = liouville_space(2)
    one_electron = space.fock.sector(1, 0)
    levels = np.ix_(one_electron, one_electron)
    start = np.zeros((space.fock.dimension,) * 2)
    start[levels] = exact[0].real
    now = batched(space.pack(start)[None])
    out = batched(np.zeros((1, space.dimension)))
    rate = batched(np.zeros((1, 1)))
    no_pulse = batched(np.zeros((1, 2)))
    clusters, field = 1, 0.0

    ours = [exact[0]]
    rates = []
    for begin in time[:-1]:
        for t, a, b in stages(begin, STEP):
            upper_slope = _bloch(t, solution(t))[0].real / 2  # n is the mean over spin
            slopes = batched(np.array([[0, upper_slope, 0, 0]]))
            follow_slopes(tables.stack, scratch, clusters, now, out, rate, no_pulse, slopes, field, a, b)
            now, out = out, now
            if t == begin:  # the later stages see states that are right to a lower order
                rates.append(rate[0, 0, 0])
        ours.append(space.unpack(now[0, :, 0])[levels])
    return time, exact, np.array(ours), float(abs(np.array(rates) - GAMMA).max())
