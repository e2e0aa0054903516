"""Values that carry their statistical noise with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array


def standard_error(deviations: Array) -> Array:
    """The errors of the real and imaginary parts as one complex number, from deviations along the first axis."""
    return np.linalg.norm(deviations.real, axis=0) + 1j * np.linalg.norm(deviations.imag, axis=0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A `value`, and along the first axis of `deviations` some changes of it whose squares add up to its variance.

    Unlike errors, deviations keep their correlations, so they can be carried through any later step to first order.
    """

    value: Array
    deviations: Array

    @staticmethod
    def exact(value: Array | float, replicates: int = 0) -> "Estimate":
        value = np.asarray(value)
        return Estimate(value, np.zeros((replicates, *value.shape), value.dtype))

    @staticmethod
    def joined(parts: Sequence["Estimate"]) -> "Estimate":
        """Put the parts end to end along their last axis."""
        values = [part.value for part in parts]
        deviations = [part.deviations for part in parts]
        return Estimate(np.concatenate(values, axis=-1), np.concatenate(deviations, axis=-1))

    @property
    def error(self) -> Array:
        """For a complex value, the errors of the real and the imaginary part as one complex number."""
        error = standard_error(self.deviations)
        return error if np.iscomplexobj(self.value) else error.real

    @property
    def real(self) -> "Estimate":
        return Estimate(self.value.real, self.deviations.real)

    def through(self, linear: Callable[[Array], Array]) -> "Estimate":
        """Apply a linear map, which acts on the deviations as it does on the value."""
        value = np.asarray(linear(self.value))
        deviations = np.array([linear(deviation) for deviation in self.deviations], value.dtype)
        return Estimate(value, deviations.reshape(len(self.deviations), *value.shape))
