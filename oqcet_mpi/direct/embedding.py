"""The closed equations at one q: a small linear system for each z."""

import numpy as np

from ..arrays import Array, Pair
from ..equilibrium.state import Equilibrium
from ..lattice.shapes import Family, pair_holders
from ..model import NEIGHBOURS, Model
from .cluster_response import ClusterResponse
from .propagators import propagators


class Embedding:
    """With X[r, Δ] = X0(Δ) + x(Δ) e^{iq·r}, the unknowns are x(0), x at the Δ that clusters hold, and δd."""

    def __init__(
        self, model: Model, equilibrium: Equilibrium, families: list[Family], responses: list[ClusterResponse], z: Array
    ) -> None:
        self.model, self.families, self.responses, self.z = model, families, responses, z
        self.occupations = equilibrium.occupations()
        holders, size = pair_holders(families, model.size), np.array(model.size)
        self.place: dict[Pair, int] = {delta: k for k, delta in enumerate([(0, 0), *holders])}
        self.deltas = (np.array(list(self.place)) + size // 2) % size - size // 2
        self.X0 = equilibrium.X[tuple(self.deltas.T)]

        # The overlap weights, as a map from each family's readouts to Y(0, Δ) and, in the last row, Σ_u I(0, u).
        steps = [(x % size[0], y % size[1]) for x, y in NEIGHBOURS]
        self.overlaps = [np.zeros((len(self.place) + 1, len(response.read))) for response in responses]
        for delta, held in holders.items():
            for family, i, j, weight in held:
                read = responses[family].read
                self.overlaps[family][self.place[delta], read.index(("Y", i, j))] = weight
                if ("I", i, j) in read:
                    self.overlaps[family][-1, read.index(("I", i, j))] = weight * steps.count(delta)

    def _closure(self, wave: Array) -> Array:
        """The overlaps' rows as linear forms in the unknowns, with the pulse as a last column."""
        count = len(self.place) + 1
        forms = np.zeros((len(self.z), count, count + 1), complex)
        for family, response, overlaps in zip(self.families, self.responses, self.overlaps, strict=True):
            offsets = np.array(family.offsets)
            phases = np.exp(1j * offsets @ wave)
            amplitudes = np.zeros((len(response.constrained), count), complex)
            for row, (kind, i, j) in zip(amplitudes, response.constrained, strict=True):
                row[-1 if kind == "d" else self.place[tuple((offsets[j] - offsets[i]) % self.model.size)]] = phases[i]
            weights = overlaps / phases[[i for _, i, _ in response.read]]
            forms[..., :-1] += weights @ response.to_values @ amplitudes
            forms[..., -1] += response.to_kick @ phases @ weights.T
        return forms

    def chi(self, q: Array) -> Array:
        """χ_q(z)."""
        U, deltas, wave = self.model.U, self.deltas, self.model.wave_vectors(q)
        reach = abs(deltas).max(0)
        g, h = propagators(self.model, self.occupations, q, self.z, (int(reach[0]), int(reach[1])))
        between = deltas[:, None] - deltas[None]
        g, h = g[:, between[..., 0], between[..., 1]], h[:, deltas[:, 0], deltas[:, 1]]

        # Each row of `forms` becomes the right side of the equation for its unknown.
        forms = self._closure(wave)
        y = forms[:, :-1]
        y[..., 0] -= (1 - np.exp(1j * deltas @ wave)) * self.X0  # Y is the connected part
        y[:] = 1j * U * g @ y
        y[..., 0] += U * h
        y[..., -1] += h
        forms[:, -1] *= -2 * self.model.hopping / self.z[:, None]
        return 2 * np.linalg.solve(np.eye(forms.shape[1]) - forms[..., :-1], forms[..., -1:])[:, 0, 0]
