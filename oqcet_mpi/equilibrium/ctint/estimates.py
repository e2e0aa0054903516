"""From the sums of independent chains to an equilibrium state with jackknife errors.

A bin is a whole chain. Chains share nothing, so no autocorrelation time, however long, can shrink the errors.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ...basics.arrays import Array, Pair
from ...basics.errors import RunFailed
from ...values.model import Model
from .. import dyson
from ..occupancies import carry_d, carry_X, occupancies
from ..reduced import neighbour_correlators, symmetrise_moments
from ..state import Equilibrium, SelfEnergy, resize
from . import walk
from .chain import symmetry_classes

Sums = Mapping[str, Array]
SUMMED = walk.Tally._fields
JACKKNIFE_SIDE = 32  # the errors are found on a lattice no larger than this
POOR_SIGN = 0.3
RESOLVED = 20.0  # the Σ route resolves a probability that is this many of its errors above zero
CLEARLY_BETTER = 1.2
FEWEST_EVENTS = 50  # a jackknife error from fewer events than this may be far too small
DISAGREEMENT = 6.0  # standard errors
SHORTFALL = "the Monte Carlo error is"  # how the warning of a missed target begins


@lru_cache(4)
def _legendre_to_matsubara(frequencies: int, orders: int) -> Array:
    n = np.arange(frequencies)[:, None]
    l = np.arange(orders)
    return (2 * l + 1) * 1j ** (l + 1) * (-1.0) ** n * scipy.special.spherical_jn(l, (n + 0.5) * np.pi)


class Estimator:
    """Turns sums into physics. `small` is the Monte Carlo lattice, and `mu` the chemical potential sampled.

    Those of "X" and "d" that `equal_time` names come from their equal-time estimators, and not from Σ.
    """

    def __init__(self, model: Model, small: Pair, mu: float, equal_time: tuple[str, ...] = ()) -> None:
        self.model = model
        self.small = replace(model, size=small)
        self.mu = mu
        self.equal_time = equal_time
        self.classes = symmetry_classes(small)
        self.members = np.bincount(self.classes.ravel())
        frequencies = dyson.matsubara(model.temperature, dyson.frequency_count(self.small))
        self.G0 = 1 / (frequencies[:, None, None] + mu - model.U / 2 - self.small.dispersion())

    def _spread(self, values: Array) -> Array:
        """From sums over the pairs of sites in each class to the mean for each Δ."""
        return (values / (self.members * self.small.sites))[..., self.classes]

    def self_energy(self, sums: Sums) -> SelfEnergy:
        """G = G0 − G0 M G0, so Σ = U/2 − M/(1 − G0 M)."""
        model = self.small
        weight = 2 * sums["scalars"][walk.SIGN] / self.small.temperature
        transform = _legendre_to_matsubara(dyson.frequency_count(model), len(sums["M"]))
        constant = sums["scalars"][walk.DIAGONAL] / (weight * model.sites)
        M = constant + np.fft.fft2(self._spread(transform @ sums["M"])) / weight
        return SelfEnergy(float(model.U / 2 - constant), np.fft.ifft2(constant - M / (1 - self.G0 * M)))

    def direct(self, sums: Sums) -> dict[str, Array]:
        """What is measured at equal times on the small lattice, and its static χ_q."""
        weight = sums["scalars"][walk.SNAPSHOT_SIGN]
        scalars = sums["scalars"] / weight
        sites = self.small.sites
        beta = 1 / self.small.temperature
        density = scalars[walk.DENSITY] / sites
        variance_of_N = scalars[walk.NUMBER_SQUARED] - scalars[walk.DENSITY] ** 2
        density_correlation = self._spread(sums["susceptibility"]) / weight - density**2
        values = {
            "direct_X": self._spread(sums["X"]) / (2 * weight),
            "direct_d": scalars[walk.DOUBLE] / sites,
            "compressibility": beta * variance_of_N / sites,
            "static_chi": -beta * np.fft.fft2(density_correlation).real,
            "order": sums["scalars"][walk.ORDER] / sums["scalars"][walk.SIGN],
        }
        if "spin" in sums:
            spin_weight = sums["spin"][-1]
            spin_correlation = self._spread(sums["spin"][:-1]) / spin_weight
            spin = -beta * np.fft.fft2(spin_correlation).real
            values |= {"static_spin_chi": spin, "spin_susceptibility": -spin[0, 0]}
        return values

    def _chosen(self, X: Array, d: float, direct: Sums) -> tuple[Array, float]:
        """The Σ route's X and d, or in their place the equal-time values, carried to the same density."""
        n = float(direct["direct_X"][0, 0])
        if "X" in self.equal_time:
            X = carry_X(direct["direct_X"], (self.model.density or 2 * n) / 2, (X.shape[0], X.shape[1]))
        if "d" in self.equal_time:
            d = carry_d(float(direct["direct_d"]), n, float(X[0, 0]))
        return X, d

    def core(self, sums: Sums) -> dict[str, Array]:
        """The direct values, and the chosen X and d on a lattice of moderate size."""
        values = self.direct(sums)
        solved = dyson.solve(self.model, self.self_energy(sums), self.mu, JACKKNIFE_SIDE)
        X, d = self._chosen(solved.X, solved.d, values)
        shift = 2 * (X[0, 0] - values["direct_X"][0, 0]) if "X" in self.equal_time else solved.shift
        mu = self.mu + shift / values["compressibility"]
        return values | {
            "X": X,
            "d": np.array(d),
            "mu": mu,
            "density": 2 * X[0, 0],
            "occupancies": occupancies(X[0, 0], d),
        }

    def _neighbours(self, moments: Array, measured: float, n: float) -> Array:
        """⟨n n⟩, carried from the `measured` density to n. Among scarce particles its connected part goes as n²."""
        connected = neighbour_correlators(moments, self.small.size[0] == self.small.size[1]) - measured**2
        if self.equal_time:
            dilution = n * (1 - n) / (measured * (1 - measured))
            connected = connected * dilution**2
        return connected + n**2

    def everything(self, sums: Sums) -> dict[str, Array]:
        values = self.core(sums)
        square = self.small.size[0] == self.small.size[1]
        moments = symmetrise_moments(sums["moments"] / sums["moments"][0, 0], square)
        return values | {
            "moments": moments,
            "nn": self._neighbours(moments, values["direct_X"][0, 0], values["X"][0, 0]),
        }

    def equilibrium(self, sums: Sums) -> Equilibrium:
        values = self.everything(sums)
        sigma = self.self_energy(sums)
        state = dyson.from_self_energy(self.model, sigma, self.mu)
        X, d = self._chosen(state.X, state.d, values)
        note = f"{' and '.join(self.equal_time)}: measured at equal times, since the noise of Σ is too large here"
        return replace(
            state,
            X=X,
            d=d,
            mu=float(values["mu"]),
            nn=self._neighbours(values["moments"], values["direct_X"][0, 0], X[0, 0]),
            moments=values["moments"],
            measured={
                name: value
                for name, value in values.items()
                if name not in ("X", "d", "mu", "nn", "moments", "occupancies")
            },
            notes=(note,) if self.equal_time else (),
            warnings=dyson.doubts(self.model, sigma, X, d),
        )


def _control_variates(model: Model, bins: Sums) -> Array:
    """For each chain, two sums whose means are exactly zero.

    They are ⟨k⟩ = βN|U|[SHIFT² ∓ ⟨(n↑ − ½)(n↓ − ½)⟩] and Σ∞ = U n, with the right sides measured at equal times.
    """
    scalars = bins["scalars"]
    weight = bins["size"].prod() * scalars[:, walk.SNAPSHOT_SIGN]
    scale = walk.SWEEPS_PER_SNAPSHOT / 2 / model.temperature
    moment = scalars[:, walk.DOUBLE] - scalars[:, walk.DENSITY] / 2 + weight / 4
    expected_order = scale * (abs(model.U) * walk.SHIFT**2 * weight - model.U * moment)
    expected_diagonal = scale * model.U * (weight - scalars[:, walk.DENSITY])
    return np.column_stack([scalars[:, walk.ORDER] - expected_order, scalars[:, walk.DIAGONAL] - expected_diagonal])


def controlled(model: Model, bins: Sums) -> dict[str, Array]:
    """The bins with less noise in M, by regression on the two control variates.

    Most of M's noise is that of the order k. A bias in the Σ route would survive this, so it stays testable.
    """
    scalars = bins["scalars"].copy()
    sign = scalars[:, walk.SIGN]
    chains = len(sign)
    controls = _control_variates(model, bins)
    values = np.column_stack([scalars[:, walk.DIAGONAL], bins["M"].reshape(chains, -1)])
    expected = np.outer(sign, values.sum(0) / sign.sum())
    residuals = values - expected
    slopes = np.linalg.lstsq(controls - controls.mean(0), residuals, rcond=None)[0]
    residuals -= controls @ slopes

    # Fitting two slopes hides some scatter and adds some noise. Restore both, so that the errors stay honest.
    widening = np.sqrt((chains - 1) * (chains - 2) / ((chains - 3) * (chains - 4)))
    mean = residuals.mean(0)
    values = expected + mean + (residuals - mean) * widening
    scalars[:, walk.DIAGONAL] = values[:, 0]
    return {**bins, "scalars": scalars, "M": values[:, 1:].reshape(bins["M"].shape)}


def total(bins: Sums, keep: Array | slice = slice(None)) -> dict[str, Array]:
    return {name: bins[name][keep].sum(0) for name in SUMMED if name in bins}


def jackknife(estimator: Estimator, bins: Sums, *, everything: bool) -> dict[str, Array]:
    """The standard error of each value."""
    estimate = estimator.everything if everything else estimator.core
    count = len(bins["scalars"])
    sums = total(bins)
    samples = [estimate({name: sums[name] - bins[name][chain] for name in sums}) for chain in range(count)]
    return {name: np.sqrt(count - 1) * np.std([sample[name] for sample in samples], axis=0) for name in samples[0]}


def average_sign(bins: Sums) -> tuple[float, float]:
    """Its mean and standard error. Refuses a sign that cannot be told from zero."""
    signs = bins["scalars"][:, walk.SIGN] / bins["sweeps"]
    mean = signs.mean()
    error = signs.std(ddof=1) / np.sqrt(len(signs))
    if mean <= 5 * error:
        raise RunFailed(
            f"the average Monte Carlo sign is {mean:.2g} ± {error:.1g}, too small to measure anything. "
            "Raise model.temperature or lower equilibrium.size, and start again with --overwrite."
        )
    return float(mean), float(error)


def _error_of_X(errors: Sums) -> float:
    """The largest on a site and on a bond."""
    return float(max(errors["X"][:2, 0].max(), errors["X"][0, :2].max()))


def leading_error(errors: Sums) -> float:
    """The error that the stopping rule watches: the largest of those of d, and of X on a site and on a bond."""
    return max(float(errors["d"]), _error_of_X(errors))


def shortfalls(state: Equilibrium) -> tuple[str, ...]:
    """The warning that sampling ended before its target, if there is one."""
    return tuple(warning for warning in state.warnings if warning.startswith(SHORTFALL))


def same_site_pairs(bins: Sums) -> float:
    """About how often a sweep has ended with two vertices on one site. Without such pairs Σ has no dynamic part."""
    scalars = bins["scalars"]
    sweeps = len(bins["scalars"]) * bins["sweeps"]
    order = scalars[:, walk.ORDER].sum() / scalars[:, walk.SIGN].sum()
    return float(sweeps * order**2 / (2 * bins["size"].prod()))


def _size_of(bins: Sums) -> Pair:
    x, y = bins["size"]
    return int(x), int(y)


def _disagreement(model: Model, bins: Sums) -> tuple[str, ...]:
    """On the Monte Carlo lattice itself, the Σ route and the equal-time estimators must give one X and one d."""
    size = _size_of(bins)
    estimator = Estimator(replace(model, size=size, density=None), size, float(bins["mu"]))
    values = estimator.core(total(bins))
    errors = jackknife(estimator, bins, everything=False)
    warnings = []
    for name, direct in (("X", "direct_X"), ("d", "direct_d")):
        error = np.hypot(errors[name], errors[direct]) + dyson.PRECISION
        gap = np.max(abs(values[name] - values[direct]) / error)
        if gap > DISAGREEMENT:
            warnings.append(
                f"the two Monte Carlo estimators of {name} differ by {gap:.0f} standard errors, so its error is too "
                "small. Sample longer: lower equilibrium.target_error, or raise equilibrium.chains."
            )
    return tuple(warnings)


class Candidate(NamedTuple):
    """An estimator with the `errors` of its core values. Its least probability is `margin` errors above zero."""

    estimator: Estimator
    errors: dict[str, Array]
    margin: float


def _candidate(model: Model, bins: Sums, equal_time: tuple[str, ...]) -> Candidate:
    estimator = Estimator(model, _size_of(bins), float(bins["mu"]), equal_time)
    values = estimator.core(total(bins))
    errors = jackknife(estimator, bins, everything=False)
    of_a_site = values["occupancies"] / np.maximum(errors["occupancies"], 1e-300)
    # With few particles, X on a bond matters beside their density.
    n = values["X"][0, 0]
    of_a_bond = min(n, 1 - n) / (_error_of_X(errors) or 1e-300)
    margin = np.nan_to_num(np.min([*of_a_site, of_a_bond]), nan=-np.inf)
    return Candidate(estimator, errors, float(margin))


def best_estimator(model: Model, bins: Sums) -> Candidate:
    """Choose the estimator for these controlled bins.

    Σ carries X and d to the large lattice, but its noise is absolute. Where a site is hardly ever doubly occupied,
    singly occupied or empty, that noise can hide the probability, which equal-time estimators still resolve.
    """
    if same_site_pairs(bins) < FEWEST_EVENTS:
        return _candidate(model, bins, equal_time=("X", "d"))
    best = _candidate(model, bins, equal_time=())
    for equal_time in (("d",), ("X", "d")):
        if best.margin >= RESOLVED:
            break
        other = _candidate(model, bins, equal_time)
        if other.margin > max(best.margin, 0) * CLEARLY_BETTER:
            best = other
    return best


def from_bins(model: Model, bins: Sums) -> Equilibrium:
    """The state on the model's lattice, with errors, and with warnings where it should not be trusted."""
    sign, sign_error = average_sign(bins)
    quiet = controlled(model, bins)
    estimator = best_estimator(model, quiet).estimator
    state = estimator.equilibrium(total(quiet))
    errors = jackknife(estimator, quiet, everything=True)
    del errors["occupancies"]
    errors |= {"X": resize(errors["X"], model.size), "sign": np.array(sign_error)}
    # The variance between chains over that between rounds, which is 2τ in rounds if they are correlated.
    rounds = bins["history"][..., walk.ORDER] - state.measured["order"] * bins["history"][..., walk.SIGN]
    inefficiency = rounds.sum(1).var() / max(rounds.shape[1] * rounds.var(), 1e-300)
    measured = state.measured | {"sign": np.array(sign), "inefficiency": inefficiency}
    warnings = state.warnings
    if not estimator.equal_time:
        warnings += _disagreement(model, quiet)
    seen = float(state.measured["order"] * len(rounds) * bins["sweeps"] / walk.SWEEPS_PER_SNAPSHOT)
    if seen < FEWEST_EVENTS:
        warnings += (
            f"the Monte Carlo measurements have met only about {seen:.0f} vertices, too few for their errors to be "
            "trusted. Raise equilibrium.chains or equilibrium.size.",
        )
    if sign < POOR_SIGN:
        warnings += (
            f"the average Monte Carlo sign is only {sign:.2f}; the cost grows as its inverse square. A smaller "
            "equilibrium.size or a higher temperature raises it.",
        )
    return replace(state, measured=measured, errors=errors, bins=dict(bins), warnings=warnings)


def resampled(model: Model, bins: Sums, group: int, groups: int) -> Equilibrium:
    """The state with one of `groups` groups of chains left out."""
    quiet = controlled(model, bins)
    is_kept = np.arange(len(bins["scalars"])) % groups != group
    return best_estimator(model, quiet).estimator.equilibrium(total(quiet, is_kept))
