"""The paper's checks: each runs a part of the method where the answer is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy

from ...basics.arrays import Array
from ...equilibrium.exact import ExactLattice
from ...evolution.clusters import Clusters
from ...evolution.loop import evolve
from ...evolution.series import Series
from ...lattice.local import OFFSETS
from ...parallel.world import Comm
from ...results.references import bubble_in_time
from ...results.transform import transform
from ..standard import quick_equilibrium, standard_run, standard_system
from ..standard_input import standard_config
from .two_level import two_level_decay

EXACT = "equilibrium.source=exact model.density=0.83 probe.amplitude=1e-8"
FINE = "time.step=0.025"


@dataclass(frozen=True, eq=False)
class Check:
    """It passes if `error` ≤ `tolerance`. `curves` are drawn against `x`, the known one first."""

    name: str
    error: float
    tolerance: float
    x: Array
    curves: dict[str, Array] = field(default_factory=dict)
    axes: tuple[str, str] = ("t", r"\chi_q(t)")
    logarithmic: bool = False
    details: str = ""  # further lines for the log

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.tolerance)


def _against(name: str, tolerance: float, x: Array, exact: Array, ours: Array, quantity: str = r"\chi_q(t)") -> Check:
    return Check(name, _miss(ours, exact), tolerance, x, {"exact": exact, "oqcet": ours}, ("t", quantity))


def _miss(values: Array, exact: Array) -> float:
    return float(abs(values - exact).max() / abs(exact).max())


def _curves(series: Series) -> tuple[Array, Array, Array]:
    """The times, χ at the last wave vector, and δd/α at the origin."""
    rows = series.gathered()
    config = series.system.problem
    time = np.arange(len(rows)) * config.time.sample_every
    return time, series.chi(rows)[:, -1], series.double_occupancy(rows)[:, 0] / config.probe.amplitude


def _run(overrides: str, comm: Comm) -> tuple[Array, Array, Array]:
    return _curves(standard_run(overrides, comm))


def free_gas(comm: Comm) -> Iterator[Check]:
    """Without U the clusters cannot act on n. They do on d, which is exact only without them."""
    case = f"model.size=32 model.U=0 model.density=0.83 equilibrium.source=free probe.wavelength=8 {FINE}"
    case += " probe.amplitude=1e-8"
    config = standard_config(case)
    state = quick_equilibrium(config)
    (time, chi, _) = _run(case, comm)
    bubble = bubble_in_time(config.model, state.occupations()[None], np.array([config.probe.q]), time)[:, 0, 0]
    yield _against("U = 0: n against the bubble", 1e-6, time, bubble, chi)
    double = _run(f"{case} clusters.shape=none", comm)[2]
    yield _against("U = 0: d against the bubble", 1e-6, time, state.density * bubble, double, r"\delta d/\alpha")


def atomic_limit(comm: Comm) -> Iterator[Check]:
    """Without hopping nothing moves, and no bath is needed."""
    case = f"{EXACT} model.size=2 model.hopping=0 model.mu=0.39 probe.protocol=A probe.duration=1"
    config = standard_config(case)
    series = standard_run(case, comm)
    single, double = np.exp(np.array([0.39, 2 * 0.39 - config.model.U]) / config.model.temperature)
    exact = np.array([2 * single + 2 * double, double]) / (1 + 2 * single + double)
    state = quick_equilibrium(config)
    (time, chi, d) = _curves(series)
    rate = series.diagnostics()["largest_rate"] / config.probe.amplitude
    error = abs(np.concatenate([exact - [state.density, state.d], chi, d, rate])).max()
    yield Check("J = 0: the atom's n and d, and no response", error, 1e-7, time, {"exact": 0 * time, "oqcet": chi})


def two_levels(comm: Comm) -> Iterator[Check]:
    time, exact, ours, rate_error = two_level_decay()
    error = max(abs(ours - exact).max(), rate_error)
    curves = {"exact": exact[:, 0, 0].real, "oqcet": ours[:, 0, 0].real}
    yield Check("decay of two levels: ρ and the fitted Γ", error, 1e-6, time, curves, ("t", r"\rho_{00}"))


class Fed(Clusters):
    """Stands in for the clusters with a K that is known."""

    known: Callable[[float], Array]

    def correlations(self, time: float) -> Array:
        return np.ascontiguousarray(self.known(time))


def _fed(case: str, K: Array, grid: Array, keep: Array, comm: Comm) -> tuple[Array, Array, Array]:
    """The lattice equations with K(r, r')/α given on a `grid` of times, for the OFFSETS that `keep` marks."""
    system = standard_system(f"{case} clusters.shape=none parallel.symmetry=false", comm)
    cell = system.layout.cell
    here = system.layout.sites(comm.rank)[:, None]
    there = cell.point(cell.positions[here] + OFFSETS)
    both = np.stack([K[:, here, there], K[:, there, here]], -1) * keep[:, None] * system.problem.probe.amplitude
    system.clusters = fed = Fed(system.sites, [])
    fed.known = scipy.interpolate.CubicSpline(grid, np.stack([both.real, both.imag], -1))
    return _curves(evolve(Series(system)))


def exact_closure(comm: Comm) -> Iterator[Check]:
    """Exact Y and W give the exact answer. Y cut to neighbours must still do better than none."""
    for size in ("[2,2]", "[3,2]"):
        case = f"{EXACT} model.size={size} probe.protocol=A probe.antisymmetrize=false time.end=10 {FINE}"
        model = standard_config(case).model
        grid = np.linspace(0, 10, 501)
        lattice = ExactLattice(model)
        name = f"{model.size[0]}×{model.size[1]}"
        own = np.array_split(grid, comm.size)[comm.rank]
        parts = comm.allgather(lattice.correlators(np.arange(model.sites) == 0, own))
        known = {key: np.concatenate([part[key] for part in parts]) for key in ("K", "d")}
        time, chi, d = _fed(case, known["K"], grid, np.ones(len(OFFSETS)), comm)
        exact = lattice.chi((model.size[0] - 1, 1), time)
        yield _against(f"{name} fed exact Y and W: n", 1e-5, time, exact, chi)
        yield _against(f"{name} fed exact Y and W: d", 1e-5, time, known["d"][::10, 0], d, r"\delta d/\alpha")
        cut, none = (_fed(case, known["K"], grid, abs(OFFSETS).sum(1) <= reach, comm)[1] for reach in (1, 0))
        curves = {"exact": exact, "Y of neighbours": cut, "Y = 0": none}
        yield Check(f"{name} with Y truncated, held against Y = 0", _miss(cut, exact), _miss(none, exact), time, curves)


def whole_lattice(comm: Comm) -> Iterator[Check]:
    for size, shape, bath in (("[2,1]", "2x1", "lindblad"), ("[2,2]", "2x2", "linear")):
        case = f"{EXACT} model.size={size} clusters.shape={shape} probe.q=[1,0] {FINE}"
        time, chi, _ = _run(f"{case} clusters.bath={bath}", comm)
        exact = ExactLattice(standard_config(case).model).chi((1, 0), time)
        yield _against(f"a {shape} cluster as large as the lattice", 1e-5, time, exact, chi)


def initial_states(comm: Comm) -> Iterator[Check]:
    """Bonds on the 2×2 lattice are an approximation. Each state must put the main peak, the one below the
    Hubbard resonance, near the exact one.
    """
    case = f"{EXACT} model.size=2 probe.q=[1,0] time.end=50 time.step=0.05"
    omega = np.linspace(0, 3.5, 701)
    runs = {kind: _run(f"{case} clusters.initial_state={kind}", comm) for kind in ("weighted", "thermal", "reduced")}
    time = runs["weighted"][0]
    curves = {"exact": ExactLattice(standard_config(case).model).chi((1, 0), time)}
    curves |= {kind: chi for kind, (_, chi, _) in runs.items()}
    spectra = {kind: -transform(time, chi[:, None], omega)[:, 0].imag for kind, chi in curves.items()}
    peaks = np.array([omega[weight[omega < 1.5].argmax()] for weight in spectra.values()])
    error = abs(peaks / peaks[0] - 1).max()
    axes = (r"\omega", r"-\mathrm{Im}\,\chi_q")
    yield Check("three initial states on 2×2: the main peak's place", error, 0.15, omega, spectra, axes)


def conservation(comm: Comm) -> Iterator[Check]:
    series = standard_run("model.size=12 probe.protocol=A", comm)
    values = series.diagnostics()
    amplitude = series.system.problem.probe.amplitude
    curves = {name: abs(values[name] - values[name][0]) / amplitude for name in ("charge", "energy", "mismatch")}
    error = max(curve.max() for curve in curves.values())
    axes = ("t", r"\mathrm{drift}/\alpha")
    yield Check("charge, energy and the cluster-lattice match", error, 1e-12, _curves(series)[0], curves, axes)


def orders(comm: Comm) -> Iterator[Check]:
    """With the linear bath: the published one has kinks where a rate changes sign."""
    case = "model.size=16 probe.wavelength=4 clusters.bath=linear time.end=10"
    exact = _run(f"{case} time.step=0.003125", comm)[1]
    for integrator, order, longest in (("rk4", 4, 0.1), ("taylor2", 2, 0.025)):
        steps = longest / 2 ** np.arange(3)
        errors = [_miss(_run(f"{case} time.integrator={integrator} time.step={h}", comm)[1], exact) for h in steps]
        slope = np.polyfit(np.log(steps), np.log(errors), 1)[0]
        curves = {f"order {order}": errors[-1] * (steps / steps[-1]) ** order, integrator: np.array(errors)}
        name = f"order of {integrator}: {slope:.2f}"
        axes = (r"\mathrm{step}", r"\mathrm{error}")
        yield Check(name, abs(slope - order), 0.2, steps, curves, axes, logarithmic=True)


COMPARISONS = (free_gas, atomic_limit, two_levels, exact_closure, whole_lattice, initial_states, conservation, orders)
