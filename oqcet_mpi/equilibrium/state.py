"""The equilibrium state of the lattice, whatever its source."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.digest import digest
from ..cluster.operators import Cluster, mirrors
from ..values.model import Model
from ..values.parity import CHARGE, Parity

ORIGIN_DIGITS = 8


@dataclass(frozen=True, eq=False)
class SelfEnergy:
    """Σ(Δ, iω_n) = `static` δ_Δ0 + `dynamic`[n, Δx, Δy] for n = 0, 1, …, on its own small lattice."""

    static: float
    dynamic: Array


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The correlators that start a run.

    Attributes:
        X: ⟨c†_r c_{r+Δ}⟩ for one spin, with shape (Lx, Ly) and Δ = 0 first.
        d: The double occupancy.
        mu: The chemical potential, or NaN for a table without one.
        nn: ⟨n n⟩ of neighbours, indexed by the axis and then by same or opposite spin.
        moments: A plaquette's correlators, from which reduced density matrices follow.
        measured: Other values by name, such as "compressibility" and "spin_susceptibility".
        errors: The standard errors, under the names of the values.
        bins: The Monte Carlo sums of each chain.
    """

    X: Array
    d: float
    mu: float
    nn: Array | None = None
    moments: Array | None = None
    self_energy: SelfEnergy | None = None
    measured: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, Array] = field(default_factory=dict)
    bins: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def density(self) -> float:
        """n, for both spins."""
        return 2 * float(self.X[0, 0])

    @property
    def isotropic(self) -> bool:
        """Whether x and y can be exchanged."""
        return np.array_equal(self.X, self.X.T) and (self.nn is None or np.array_equal(self.nn[0], self.nn[1]))

    @property
    def identity(self) -> str:
        """A digest of X and d. Every result records that of the state it started from."""
        return digest(self.X, np.array(self.d))

    @property
    def origin(self) -> str:
        """A digest of the data behind the state. It does not depend on the large lattice, nor on round-off."""
        if self.bins:
            return digest(self.bins["scalars"], self.bins["M"])
        if self.self_energy is not None:
            parts: list[Any] = [self.self_energy.static, self.self_energy.dynamic]
        else:
            quarter = self.X[: len(self.X) // 2 + 1, : self.X.shape[1] // 2 + 1].round(ORIGIN_DIGITS)
            parts = [self.d, np.argwhere(quarter), quarter[quarter != 0], () if self.nn is None else self.nn]
        return digest(*(np.round(part, ORIGIN_DIGITS) + 0.0 for part in parts))

    def occupations(self) -> Array:
        """⟨n_k⟩ per spin, shape (Lx, Ly)."""
        return np.fft.fft2(self.X).real

    def current_weight(self, model: Model) -> float:
        """Σ_u t_u u_x² X0(u) for both spins. The conductivity along x has the sum rule ∫_0^∞ Re σ dω = π/2 times it."""
        return float(sum(2 * t * x**2 * self.X[x % model.size[0], y % model.size[1]] for (x, y), t in model.hops))

    def kinetic_energy(self, model: Model) -> float:
        """For a site, and both spins."""
        return float(2 * (model.dispersion() * self.occupations()).mean())

    def energy(self, model: Model) -> float:
        """Kinetic energy plus U d, for a site."""
        return float(self.kinetic_energy(model) + model.U * self.d)

    def cluster(
        self,
        model: Model,
        offsets: tuple[Pair, ...],
        names: tuple[str, ...],
        channel: Parity = CHARGE,
        damping: float = 0.0,
    ) -> Cluster:
        """The cluster on these sites, with the constraints `names`."""
        sites = np.array(offsets)
        delta = (sites[None] - sites[:, None]) % model.size
        nn = None
        if "nn" in names and self.nn is not None:
            same, opposite = self.nn[offsets[1][1]]
            nn = float(same), float(opposite)
        X = self.X[delta[..., 0], delta[..., 1]]
        hopping = model.hopping_matrix(offsets)
        return Cluster(hopping, model.U, model.temperature, mirrors(offsets), names, X, self.d, nn, channel, damping)


def symmetrise(values: Array, isotropic: bool) -> Array:
    """The mean over the point group, acting on the last two axes. The result is symmetric to the last bit."""
    for axis in (-2, -1):
        values = (values + values.take(-np.arange(values.shape[axis]), axis)) / 2
    return (values + values.swapaxes(-2, -1)) / 2 if isotropic else values


def resize(values: Array, size: Pair) -> Array:
    """A symmetric function of Δ (the last two axes) on another lattice: zero beyond its range, folded if smaller.

    A value at exactly half the old length stands for both +L/2 and −L/2, so each gets half.
    """
    for axis, new in zip((-2, -1), size, strict=True):
        old = values.shape[axis]
        if old == new:
            continue
        deltas = np.arange(-(old // 2), old // 2 + 1)
        spread = np.zeros((new, old))
        np.add.at(spread, (deltas % new, deltas % old), np.where(2 * abs(deltas) == old, 0.5, 1.0))
        values = np.moveaxis(np.tensordot(spread, values, (1, axis)), 0, axis)
    return values
