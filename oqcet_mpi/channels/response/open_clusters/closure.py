"""The answers of overlapping open clusters, added up on the lattice."""

import numpy as np

from ....basics.arrays import Array, Pair
from ....lattice.shapes import Family, pair_holders
from ....values.model import Model
from ..equations.closure import Closure
from .cluster_response import ClusterResponse

UNFOLDED = 32  # a side so long that no two offsets of a cluster coincide on it


class OpenClosure(Closure):
    """On the lattice of `model`, or on one of another `size`. The `responses` are those of the families at `z`."""

    def __init__(
        self,
        model: Model,
        X0: Array,
        sign: int,
        z: Array,
        families: list[Family],
        responses: list[ClusterResponse],
        size: Pair | None = None,
    ) -> None:
        self.model = model
        self.X0 = X0
        self.sign = sign
        self.z = z
        self.families = families
        self.responses = responses
        self.size = size or model.size
        self.damped = not z.all()
        self.discrete = bool(families) and not self.damped

        holders = pair_holders(families, self.size)
        self.place: dict[Pair, int] = {delta: k for k, delta in enumerate([(0, 0), *holders])}
        self.deltas = (np.array(list(self.place)) + np.array(self.size) // 2) % self.size - np.array(self.size) // 2
        # The overlap weights, as a map from each family's readouts to iU Y(0, Δ) and, in the last row, to dd/dt.
        self.overlaps = [np.zeros((len(self.place) + 1, len(response.read)), complex) for response in responses]
        for delta, held in holders.items():
            amplitude = sum(t for offset, t in model.hops if self.place_of(offset) == self.place[delta])
            for family, i, j, weight in held:
                read = responses[family].read
                self.overlaps[family][self.place[delta], read.index(("Y", i, j))] = 1j * model.U * weight
                if ("I", i, j) in read:
                    self.overlaps[family][-1, read.index(("I", i, j))] = 2j * weight * amplitude

    def on(self, model: Model, X0: Array, size: Pair | None = None) -> "OpenClosure":
        return OpenClosure(model, X0, self.sign, self.z, self.families, self.responses, size)

    def place_of(self, offset: Pair | Array) -> int | None:
        return self.place.get((int(offset[0] % self.size[0]), int(offset[1] % self.size[1])))

    def along_x(self) -> "OpenClosure | None":
        """A cluster that closes on itself along x has no limit q → 0."""
        if self.size[0] <= max([2, *(x + 1 for family in self.families for x, _ in family.offsets)]):
            return None
        return self.on(self.model, self.X0, (UNFOLDED, self.size[1]))

    def drive(self, wave: Array, part: slice) -> Array:
        """Give each cluster the wave's phases on its sites, and add up what it answers with the overlap weights."""
        count = len(self.place) + 1
        forms = np.zeros((len(self.z[part]), count, count + 1), complex)
        for family, response, overlaps in zip(self.families, self.responses, self.overlaps, strict=True):
            offsets = np.array(family.offsets)
            phases = np.exp(1j * offsets @ wave)
            amplitudes = np.zeros((len(response.constrained), count), complex)
            for row, (kind, i, j) in zip(amplitudes, response.constrained, strict=True):
                row[-1 if kind == "d" else self.place_of(offsets[j] - offsets[i])] = phases[i]
            weights = overlaps / phases[[i for _, i, _ in response.read]]
            forms[..., :-1] += weights @ response.to_values[part] @ amplitudes
            forms[..., -1] += response.to_kick[part] @ phases @ weights.T
        # The clusters' F holds Hartree's term, and Y is only the connected part.
        X0 = self.X0[tuple((self.deltas % self.model.size).T)]
        forms[:, :-1, 0] -= 1j * self.sign * self.model.U * (1 - np.exp(1j * self.deltas @ wave)) * X0
        return forms

    def tilt(self, part: slice) -> Array | float:
        parts = zip(self.families, self.responses, self.overlaps, strict=True)
        return sum(
            response.to_kick[part] @ (1j * np.array(family.offsets)[:, 0]) @ overlaps.T
            for family, response, overlaps in parts
        )
