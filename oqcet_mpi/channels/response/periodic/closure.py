"""The memory kernel of a torus as the closure of the lattice."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array, Pair
from ....direct.doubts import Advice
from ....spectra.estimate import Estimate
from ....torus.geometry import Torus
from ....typicality.averaging import REPLICATES
from ....typicality.memory_kernel import transforms
from ....typicality.plane import Plane
from ....values.model import Model
from ..equations.closure import Closure
from ..equations.embedding import FREQUENCIES_AT_ONCE
from .noise import KernelNoise


class Screening(NamedTuple):
    """The static correction u on the plane, and its deviations along a last axis."""

    u: Plane
    noise: Plane


@dataclass(frozen=True, eq=False)
class TorusClosure(Closure):
    """The drive of the held x and of δd is S_q(z) times their own values.

    Attributes:
        kernels: The series of S, for each share of τ in LAST_THIRD. The first is the one that counts.
        noise: The deviations of that one, along a last axis.
        uniform_static: The torus's own static χ at Q = 0, if it has the model's U.
        spectrum_length: The first so many z are those of the spectrum, and any others those of the decay.
    """

    torus: Torus
    kernels: list[Plane]
    noise: Plane
    memory_time: float
    uniform_static: Estimate | None
    z: Array
    advice: Advice
    warnings: tuple[str, ...]
    screening: Screening | None = None
    spectrum_length: int = 0

    damped = True
    replicates = REPLICATES

    @property
    def remedy(self) -> str:  # type: ignore[override]
        return self.advice.for_negative_weight

    @property
    def deltas(self) -> Array:  # type: ignore[override]
        return self.torus.held

    @property
    def kernel(self) -> Plane:
        return self.kernels[0]

    @cached_property
    def basis(self) -> Array:
        """The matrix with shape (z, terms) that turns a series into a function of z."""
        parts = np.array_split(self.z, math.ceil(len(self.z) / FREQUENCIES_AT_ONCE))
        return np.vstack([transforms(z, self.kernel.values.shape[-1], self.memory_time) for z in parts])

    def on(self, model: Model, X0: Array) -> "TorusClosure":
        return self

    def along_x(self) -> "TorusClosure":
        return self

    def place_of(self, offset: Pair | Array) -> int | None:
        return next((k for k, delta in enumerate(self.deltas) if (delta == offset).all()), None)

    def drive(self, wave: Array, part: slice) -> Array:
        series = self.kernel.at(wave)
        unknowns = len(self.deltas) + 1
        forms = np.zeros((len(self.z[part]), unknowns, unknowns + 1), complex)
        forms[:, -1, -2] = -1  # a d that does not respond stays at zero
        forms[:, : len(series), : len(series)] = np.tensordot(self.basis[part], series, (1, 2))
        return forms

    def far_rate(self, part: slice) -> Array:
        """The rate at which the longest held offset relaxes on the spot."""
        longest = len(self.deltas) - 1
        return -self.basis[part] @ self.kernel.values[self.kernel.origin, longest, longest]

    def correction(self, wave: Array) -> Estimate:
        if self.screening is None:
            return super().correction(wave)
        return Estimate(self.screening.u.at(wave)[0, 0], self.screening.noise.at(wave)[0, 0]).real

    def deviations(self, wave: Array, part: slice, left: Array, right: Array) -> Array:
        if part.stop <= self.spectrum_length:
            return self._noise_of_spectrum.between(wave, part, left, right)
        return KernelNoise(self.basis, self.noise).between(wave, part, left, right)

    @cached_property
    def _noise_of_spectrum(self) -> KernelNoise:
        """Every q needs this, so it pays to shorten it."""
        return KernelNoise(self.basis[: self.spectrum_length], self.noise).shortened(self.memory_time)
