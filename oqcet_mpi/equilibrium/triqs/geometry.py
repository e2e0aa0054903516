"""From blocks of matrices to one Σ(Δ, iω), checking the symmetries that this assumes."""

import math
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Pair
from ...basics.errors import InputError
from ...values.model import all_points
from ..state import symmetrise
from .tails import scatter

# A broken symmetry is refused beyond this share of Σ plus this multiple of its own noise, and mentioned earlier.
REFUSED, NOISE_ALLOWANCE, MENTIONED = 0.05, 10.0, 0.01


class _Reading(NamedTuple):
    """A matrix as `values`[frequency, r, Δ] for one numbering of its sites, and their `mean` over r."""

    values: Array
    mean: Array

    @property
    def spread(self) -> float:
        return float(abs(self.values - self.mean).max())


class Averager:
    """Reduces the function `name`. `warnings` collects the symmetries that hold only roughly."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.warnings: list[str] = []

    def _holds(self, values: Array, mean: Array) -> bool:
        broken = values - mean
        allowed = REFUSED * abs(values).max() + NOISE_ALLOWANCE * scatter(broken)
        return bool(abs(broken).max() <= allowed)

    def _check(self, values: Array, mean: Array, symmetry: str, remedy: str) -> None:
        share = abs(values - mean).max() / max(abs(values).max(), 1e-300)
        if not self._holds(values, mean):
            raise InputError(f"{self.name} breaks {symmetry} by {share:.0%} of its size, beyond its noise. {remedy}")
        if share > MENTIONED:
            self.warnings.append(f"{self.name} breaks {symmetry} by {share:.0%}; taken as noise and averaged out.")

    def spins(self, blocks: list[Array]) -> Array:
        if len(blocks) > 2 or blocks[0].shape != blocks[-1].shape:
            raise InputError(f"{self.name} has {len(blocks)} blocks; one for each spin, of equal shape, is needed.")
        values = np.stack(blocks, axis=1)
        mean = values.mean(1, keepdims=True)
        self._check(values, mean, "spin symmetry", "The method needs a paramagnet.")
        return mean[:, 0]

    def lattice(self, values: Array, asked: Pair | None, model_size: Pair) -> Array:
        """From (frequencies, Nx, Ny, m, m) to (frequencies, Nx, Ny)."""
        count = values.shape[-1]
        diagonal = not (abs(values * (1 - np.eye(count))) > 1e-12 * abs(values).max()).any()
        if values.shape[1:3] != (1, 1) and (count > 2 or not diagonal):
            raise InputError(f"{self.name} has {count} orbitals on each site; the model has one.")
        if diagonal and count <= 2:
            result = self.spins([values[..., i, i] for i in range(count)])
        else:
            result = self._translations(values[:, 0, 0], self._size(count, asked, model_size))
        mean = symmetrise(result, result.shape[1] == result.shape[2])
        self._check(result, mean, "the square lattice's point group", "The method needs a state without order.")
        return mean

    def _size(self, count: int, asked: Pair | None, model_size: Pair) -> Pair:
        if asked is not None and math.prod(asked) != count:
            raise InputError(f"equilibrium.size must hold the {count} sites of {self.name}; got {list(asked)}.")
        for size in (asked, model_size, (math.isqrt(count),) * 2):
            if size is not None and math.prod(size) == count:
                return size[0], size[1]
        raise InputError(f"{self.name} is a matrix of {count} sites with no geometry. Set equilibrium.size = [Nx, Ny].")

    def _translations(self, matrix: Array, size: Pair) -> Array:
        """Scripts number the sites x Ny + y or y Nx + x. Only the right order is translation invariant."""
        points = all_points(size)
        partners = (points[:, None] + points[None]) % size
        readings = []
        for stride in np.array([(size[1], 1), (1, size[0])]):
            values = matrix[:, (points @ stride)[:, None], partners @ stride]
            readings.append(_Reading(values, values.mean(1, keepdims=True)))
        readings.sort(key=lambda reading: reading.spread)
        best, other = readings
        lattice = f"translation invariance on a {size[0]}×{size[1]} lattice"
        remedy = "Check equilibrium.size; the cluster must be periodic and uniform."
        self._check(best.values, best.mean, lattice, remedy)
        equally_good = other.spread <= 2 * best.spread + 1e-12
        if size[0] != size[1] and equally_good and not self._holds(other.mean, best.mean):
            raise InputError(f"{self.name} has {lattice} in both orders of its sites, with different results.")
        return best.mean.reshape(-1, *size)
