"""The memory kernel of a torus as the closure of the lattice, and what it can say of its own errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...basics.arrays import Array, Pair
from ...equilibrium.state import Equilibrium
from ...spectra.spectrum import Spectrum
from ...torus.averaging import REPLICATES
from ...torus.geometry import Torus
from ...torus.memory_kernel import transforms
from ...torus.plane import Plane
from ...values.model import Model
from ..bulk import bulk_chi, refined
from ..closure import Closure
from ..embedding import Embedding
from .doubts import FIVE_SIXTHS, LAST_THIRD, Advice, conductivity_doubts

SMALL_WAVE = 1e-3  # stands for q → 0
FREQUENCIES_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class TorusClosure(Closure):
    """`kernels` and their `noise` are series, and `basis` turns them into functions of z.

    There is a memory for each share of τ in LAST_THIRD, and the first is the one that counts. `uniform_static` is the
    torus's own χ at Q = 0, and `screening` the u on the plane. Both come with their deviations. `ratio` is the λ of a
    weak interaction.
    """

    torus: Torus
    kernels: list[Plane]
    noise: Plane
    memory_time: float
    uniform_static: Array | None
    z: Array
    screening: Plane | None = None
    warnings: tuple[str, ...] = ()
    advice: Advice | None = None
    ratio: float = 1.0

    damped, replicates = True, REPLICATES

    @property
    def remedy(self) -> str:  # type: ignore[override]
        return self.advice.for_negative_weight if self.advice else ""

    @property
    def kernel(self) -> Plane:
        return self.kernels[0]

    @cached_property
    def basis(self) -> Array:
        parts = np.array_split(self.z, math.ceil(len(self.z) / FREQUENCIES_AT_ONCE))
        return np.vstack([transforms(z, self.kernel.values.shape[-1], self.memory_time) for z in parts])

    @property
    def deltas(self) -> Array:  # type: ignore[override]
        return self.torus.held

    def on(self, model: Model, X0: Array) -> "TorusClosure":
        return self

    def along_x(self) -> "TorusClosure":
        return self

    def place_of(self, offset: Pair | Array) -> int | None:
        return next((k for k, delta in enumerate(self.deltas) if (delta == offset).all()), None)

    def drive(self, wave: Array, part: slice) -> Array:
        series, count = self.kernel.at(wave), len(self.deltas) + 1
        forms = np.zeros((len(self.z[part]), count, count + 1), complex)
        forms[:, -1, -2] = -1  # a d that does not respond stays at zero
        forms[:, : len(series), : len(series)] = np.tensordot(self.basis[part], series, (1, 2))
        return forms

    def far_rate(self, part: slice) -> Array:
        """That at which the longest held offset relaxes on the spot."""
        longest = len(self.deltas) - 1
        return -self.basis[part] @ self.kernel.values[self.kernel.origin, longest, longest]

    def correction(self, wave: Array) -> Array:
        return super().correction(wave) if self.screening is None else self.screening.at(wave)[0, 0].real

    def deviations(self, wave: Array, part: slice, left: Array, right: Array) -> Array:
        noise = self.noise.at(wave)
        size, _, terms, replicates = noise.shape
        products = (left[:, :size, None] * right[:, None, :size]).reshape(len(left), -1).astype(noise.dtype)
        changes = (products @ noise.reshape(size * size, -1)).reshape(len(left), terms, replicates)
        return (self.basis[part, None].astype(noise.dtype) @ changes)[:, 0].T.astype(complex)

    def annotate(self, spectrum: Spectrum, embedding: Embedding, state: Equilibrium) -> Spectrum:
        """The dc limit over the last third of τ, and the static response at q → 0 and at (π, π)."""
        zero, model, sign = np.zeros(1, complex), embedding.model, embedding.sign
        memory_times = self.memory_time * LAST_THIRD
        dc = []
        for kernel, memory_time in zip(self.kernels, memory_times, strict=True):
            shorter = replace(self, kernels=[kernel], memory_time=memory_time, z=zero)
            sigma = Embedding(model, state, sign, shorter, zero).conductivity(slice(None))
            assert sigma is not None
            dc.append(float(sigma[0, 0].real))

        fine = Embedding(*refined(model, state), sign, replace(self, z=zero), zero)
        size = np.array(fine.model.size)
        uniform = self.uniform_static
        if uniform is None:
            uniform = bulk_chi(fine, size * [SMALL_WAVE / (2 * np.pi), 0], slice(None))[0][:, 0]
        corner = bulk_chi(fine, size / 2, slice(None))[0][:, 0]
        limits = [(-values[0], np.linalg.norm(values[1:])) for values in (uniform, corner)]

        spectrum = replace(
            spectrum,
            dc_shorter=dc[FIVE_SIXTHS],
            dc_by_memory_time=np.array([memory_times, dc]),
            static_limits=np.array(limits),
        )
        assert self.advice is not None
        doubts = conductivity_doubts(spectrum, model, state, self.advice, self.ratio)
        return replace(spectrum, warnings=spectrum.warnings + self.warnings + doubts)
