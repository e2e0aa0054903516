"""The memory kernel of a torus as the closure of the lattice, and what it can say of its own errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...basics.arrays import Array, Pair
from ...equilibrium.state import Equilibrium
from ...spectra.spectrum import NEGATIVE_WEIGHT, Spectrum
from ...text.report import with_error
from ...torus.averaging import REPLICATES
from ...torus.geometry import Torus
from ...torus.memory import transforms
from ...torus.plane import Plane
from ...values.model import Model
from ..bulk import bulk_chi, refined
from ..closure import Closure
from ..embedding import Embedding

UNRESOLVED = 0.2  # a relative error
UNSETTLED = 0.065  # a relative change of the dc limit with τ, beyond which tori of different sizes have disagreed
SHORTER = 5 / 6  # the dc limit is also found for this share of τ


@dataclass(frozen=True, eq=False)
class TorusClosure(Closure):
    """`kernel`, its `noise` and the `shorter` one are series, and `basis` turns them into functions of z.

    `static` is the torus's own χ_Q, and `screening` the u on the plane. Both come with their deviations.
    """

    torus: Torus
    kernel: Plane
    noise: Plane
    shorter: Plane
    memory_time: float
    static: Array
    z: Array
    screening: Plane | None = None
    warnings: tuple[str, ...] = ()

    damped, replicates = True, REPLICATES
    remedy = "Raise clusters.vectors or spectrum.eta; if that does not help, the torus is too small here."

    @cached_property
    def basis(self) -> Array:
        return transforms(self.z, self.kernel.values.shape[-1], self.memory_time)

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
        """The dc limit for a shorter τ, and the static response at q → 0 and at (π, π)."""
        zero, model, sign = np.zeros(1, complex), embedding.model, embedding.sign
        shorter = replace(self, kernel=self.shorter, memory_time=SHORTER * self.memory_time, z=zero)
        dc = Embedding(model, state, sign, shorter, zero).conductivity(slice(None))
        assert dc is not None
        fine = Embedding(*refined(model, state), sign, replace(self, z=zero), zero)
        corner = bulk_chi(fine, np.array(fine.model.size) / 2, slice(None))[0][:, 0]
        limits = [(-values[0], np.linalg.norm(values[1:])) for values in (self.static[:, 0], corner)]
        spectrum = replace(spectrum, dc_shorter=float(dc[0, 0].real), static_limits=np.array(limits))
        return replace(spectrum, warnings=spectrum.warnings + self.warnings + self._conductivity_warnings(spectrum))

    def _conductivity_warnings(self, spectrum: Spectrum) -> tuple[str, ...]:
        sigma, dc, error, shorter = spectrum.sigma, spectrum.dc, spectrum.dc_error, spectrum.dc_shorter
        assert sigma is not None and dc is not None and error is not None and shorter is not None
        warnings = []
        if (negative := np.maximum(-sigma.real, 0).sum() / max(abs(sigma.real).sum(), 1e-300)) > NEGATIVE_WEIGHT:
            warnings.append(f"negative spectral weight: {negative:.0%} of the conductivity's. {self.remedy}")
        if error > UNRESOLVED * dc:
            warnings.append(
                f"the dc conductivity, {with_error(dc, error)}, is not resolved. Raise clusters.vectors; in an "
                "insulator it is too small for a torus to tell from zero."
            )
        elif abs(dc - shorter) > UNSETTLED * abs(shorter):
            warnings.append(
                f"the dc resistivity moves by {dc / shorter - 1:+.0%} if τ is a sixth shorter. In such a case tori of "
                "different sizes have differed by 40 %, so compare several before you quote it."
            )
        return tuple(warnings)
