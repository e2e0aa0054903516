"""The paper's procedure, as plainly as it can be written: a NumPy stencil, Taylor steps, and a Nelder-Mead fit for
each cluster. It takes protocol B along x and bonds with X and d, and serves only to be timed.
"""

from time import perf_counter
from typing import Any

import numpy as np
import scipy

from ...basics.arrays import Array
from ...cluster.baths import constraint_rows, lindblad_bath
from ...cluster.jumps import published_jumps
from ...cluster.liouville import liouville_space
from ...cluster.states import initial_state
from ...cluster.tables import make_tables
from ...config.sections import Config
from ...equilibrium.state import Equilibrium
from ...evolution.loop import evolve
from ...evolution.series import Series
from ...parallel.world import SELF
from ...values.model import NEIGHBOURS
from ..standard import quick_equilibrium, standard_system
from ..standard_input import standard_config

BASELINE_CASE = "model.size=16 probe.wavelength=4 parallel.symmetry=false time.end=5 time.sample_every=1"
BASELINE_ERROR = 1e-3


class Baseline:
    """X[x, Δx, Δy] and d[x] live on one wavelength. Each x has two bonds, along x and along y."""

    def __init__(self, config: Config, equilibrium: Equilibrium) -> None:
        assert config.probe.q is not None
        self.config = config
        self.model = config.model
        self.X0 = equilibrium.X
        self.period = period = self.model.size[0] // config.probe.q[0]
        self.pulse = 2 * np.cos(2 * np.pi * np.arange(period) / period)
        self.far = np.add.outer(np.arange(period), np.arange(self.model.size[0])) % period
        # Site 0 of a bond is the nearer to the probe's centre: its x, and the step to site 1.
        self.bonds = [(x, (1, 0)) if 2 * x < period else ((x + 1) % period, (-1, 0)) for x in range(period)]
        self.bonds += [(x, (0, 1)) for x in range(period)]

        cluster = equilibrium.cluster(self.model, ((0, 0), (1, 0)), ("X", "d"))
        space = liouville_space(2)
        state = initial_state(cluster, "weighted")
        bath = lindblad_bath(cluster, state, published_jumps(cluster.names, "projected"), "")
        self.tables = make_tables(cluster, state, bath)
        self.sources = bath.sources
        self.unitary = space.commutator(state.hamiltonian).toarray()
        self.generators = np.array([[G.toarray() for G in pair] for pair in bath.generators])
        self.constraints = constraint_rows(cluster)
        self.F = space.expectations([cluster.fock.F(0, 1), cluster.fock.F(1, 0)]).toarray()

    def _closure(self, rho: Array) -> Array:
        """δK[x, Δx, Δy] from the clusters' δρ."""
        K = np.zeros((self.period, *self.model.size), complex)
        n0 = self.X0[0, 0]
        bond0 = self.X0[1, 0]
        for (x, (ux, uy)), F, (left, right, re, im, _, _) in zip(
            self.bonds, rho @ self.F.T, rho @ self.constraints.T, strict=True
        ):
            K[x, ux, uy] = F[0] - (n0 + left) * (re + 1j * im) - left * bond0
            K[(x + ux) % self.period, -ux, -uy] = F[1] - (n0 + right) * (re - 1j * im) - right * bond0
        return K

    def _slopes(self, X: Array, K: Array) -> tuple[Array, Array]:
        J = self.model.hopping
        U = self.model.U
        n = X[:, 0, 0].real
        hop = sum(np.roll(X, (-ux, ux, uy), (0, 1, 2)) - np.roll(X, (-ux, -uy), (1, 2)) for ux, uy in NEIGHBOURS)
        dX = 1j * (-J * hop + U * (n[:, None] - n[self.far])[..., None] * (self.X0 + X))
        dd = np.zeros(self.period)
        for ux, uy in NEIGHBOURS:
            dX[:, ux, uy] += 1j * U * (K[:, ux, uy] - np.roll(K[:, -ux, -uy], -ux).conj())
            dd -= 4 * J * (K[:, ux, uy].imag + (self.X0[0, 0] + n) * X[:, ux, uy].imag)
        return dX, dd

    def _cluster_step(self, rho: Array, rates: Array) -> Array:
        chosen = (np.arange(len(rates)), (rates < 0).astype(int))
        h = self.config.time.step
        generator = self.unitary + np.tensordot(rates, self.generators[chosen], 1)
        slope = generator @ rho + rates @ self.sources[chosen]
        return rho + h * slope + h**2 / 2 * generator @ slope

    def _fit(self, rho: Array, wanted: Array, guess: Array) -> Array:
        """The rates, in units of α, that end the step on the `wanted` values."""
        alpha, h = self.config.probe.amplitude, self.config.time.step

        def mismatch(rates: Array) -> float:
            return float(
                (((self.constraints @ self._cluster_step(rho, alpha * rates) - wanted) / (alpha * h)) ** 2).sum()
            )

        simplex = guess + h * np.vstack([np.zeros(len(guess)), np.eye(len(guess))])
        return scipy.optimize.minimize(mismatch, guess, method="Nelder-Mead", options={"initial_simplex": simplex}).x

    def chi(self) -> Array:
        """χ_q at the sample times."""
        alpha = self.config.probe.amplitude
        grid = self.config.time
        w = self.pulse
        period = self.period
        X = np.expm1(1j * alpha * (w[:, None] - w[self.far]))[..., None] * self.X0
        d = np.zeros(period)
        rho = self.tables.kicked(alpha * np.array([[w[x], w[(x + ux) % period]] for x, (ux, _) in self.bonds]))
        rates = np.zeros((len(rho), len(self.generators)))
        chi = [0.0]
        before = None
        for step in range(1, grid.steps + 1):
            K = self._closure(rho)
            midway = K if before is None else 1.5 * K - before / 2
            dX, dd = self._slopes(X + grid.step / 2 * self._slopes(X, K)[0], midway)
            X = X + grid.step * dX
            d = d + grid.step * dd
            before = K
            for c, (x, (ux, uy)) in enumerate(self.bonds):
                ends = [x, (x + ux) % period]
                bond = X[x, ux, uy]
                rates[c] = self._fit(rho[c], np.array([*X[ends, 0, 0].real, bond.real, bond.imag, *d[ends]]), rates[c])
                rho[c] = self._cluster_step(rho[c], alpha * rates[c])
            if step % grid.stride == 0:
                chi.append(2 * X[:, 0, 0].real @ w / (alpha * w @ w))
        return np.array(chi)


def against_baseline() -> dict[str, Any]:
    """Each takes the longest step that keeps its error below the goal. Setting up is timed for neither."""

    def ours(options: str) -> tuple[np.ndarray, float]:
        system = standard_system(f"{BASELINE_CASE} {options}", SELF)
        began = perf_counter()
        series = evolve(Series(system))
        return series.chi(series.gathered())[:, 0], perf_counter() - began

    def error(chi: np.ndarray) -> float:
        return float(abs(chi - exact).max() / abs(exact).max())

    def longest(integrator: str, count: int) -> str:
        while error(ours(options := f"time.integrator={integrator} time.step={1 / count}")[0]) > BASELINE_ERROR:
            count += 1 + count // 10
        return options

    exact = ours("time.step=0.01")[0]
    # Our taylor2 is the baseline's scheme with a converged fit, so it finds the baseline's step at no cost.
    fast = longest("rk4", 2)
    slow = standard_config(f"{BASELINE_CASE} {longest('taylor2', 10)}")
    chi, seconds = min((ours(fast) for _ in range(5)), key=lambda run: run[1])
    baseline = Baseline(slow, quick_equilibrium(slow))
    began = perf_counter()
    return {
        "oqcet": {"seconds": seconds, "error": error(chi), "step": float(fast.rpartition("=")[2])},
        "baseline": {"error": error(baseline.chi()), "seconds": perf_counter() - began, "step": slow.time.step},
    }
