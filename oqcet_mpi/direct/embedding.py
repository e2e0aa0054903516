"""The closed equations at one q, and for q → 0: a small linear system for each z."""

import numpy as np

from ..basics.arrays import Array, Pair
from ..equilibrium.state import Equilibrium
from ..lattice.shapes import Family, pair_holders
from ..values.model import Model
from .open_clusters.cluster_response import ClusterResponse
from .propagators import propagators

UNFOLDED = 32  # a side so long that no two offsets of a cluster coincide on it


class Closure:
    """The clusters' answer on a lattice of this `size`.

    With X[r, Δ] = X0(Δ) + x(Δ) e^{iq·r}, the unknowns are x(0), x at the Δ that clusters hold, and δd.
    """

    def __init__(self, model: Model, size: Pair, families: list[Family], responses: list[ClusterResponse]) -> None:
        self.size, self.families, self.responses, holders = size, families, responses, pair_holders(families, size)
        self.place: dict[Pair, int] = {delta: k for k, delta in enumerate([(0, 0), *holders])}
        self.deltas = (np.array(list(self.place)) + np.array(size) // 2) % size - np.array(size) // 2
        # The overlap weights, as a map from each family's readouts to Y(0, Δ) and, in the last row, Σ_u t_u I(0, u).
        self.overlaps = [np.zeros((len(self.place) + 1, len(response.read))) for response in responses]
        for delta, held in holders.items():
            amplitude = sum(t for offset, t in model.hops if self.wrapped(offset) == delta)
            for family, i, j, weight in held:
                read = responses[family].read
                self.overlaps[family][self.place[delta], read.index(("Y", i, j))] = weight
                if ("I", i, j) in read:
                    self.overlaps[family][-1, read.index(("I", i, j))] = weight * amplitude

    def wrapped(self, offset: Pair | Array) -> Pair:
        return int(offset[0] % self.size[0]), int(offset[1] % self.size[1])

    def forms(self, wave: Array, part: slice, frequencies: int) -> Array:
        """The overlaps' rows as linear forms in the unknowns and, last, the pulse; for a `part` of the z."""
        count = len(self.place) + 1
        forms = np.zeros((frequencies, count, count + 1), complex)
        for family, response, overlaps in zip(self.families, self.responses, self.overlaps, strict=True):
            offsets = np.array(family.offsets)
            phases = np.exp(1j * offsets @ wave)
            amplitudes = np.zeros((len(response.constrained), count), complex)
            for row, (kind, i, j) in zip(amplitudes, response.constrained, strict=True):
                row[-1 if kind == "d" else self.place[self.wrapped(offsets[j] - offsets[i])]] = phases[i]
            weights = overlaps / phases[[i for _, i, _ in response.read]]
            forms[..., :-1] += weights @ response.to_values[part] @ amplitudes
            forms[..., -1] += response.to_kick[part] @ phases @ weights.T
        return forms

    def tilt(self, part: slice, frequencies: int) -> Array:
        """The derivative of the pulse's column by q_x, at q = 0, where a pulse does nothing."""
        column = np.zeros((frequencies, len(self.place) + 1), complex)
        for family, response, overlaps in zip(self.families, self.responses, self.overlaps, strict=True):
            column += response.to_kick[part] @ (1j * np.array(family.offsets)[:, 0]) @ overlaps.T
        return column


class Embedding:
    """`responses` are those at `z`, and `sign` is that of the channel."""

    def __init__(
        self,
        model: Model,
        equilibrium: Equilibrium,
        sign: int,
        families: list[Family],
        responses: list[ClusterResponse],
        z: Array,
    ) -> None:
        self.model, self.X, self.sign, self.z = model, equilibrium.X, sign, z
        self.occupations = equilibrium.occupations()
        self.closure = Closure(model, model.size, families, responses)

    def chi(self, q: Array, part: slice, far_rate: float = 0.0) -> Array:
        """χ_q(z) for a part of the z. The offsets that no cluster holds relax at the `far_rate`."""
        U, deltas, wave, z = self.model.U, self.closure.deltas, self.model.wave_vectors(q), self.z[part]
        reach = abs(deltas).max(0)
        g, h = propagators(self.model, self.occupations, q, z + 1j * far_rate, (int(reach[0]), int(reach[1])))
        between = deltas[:, None] - deltas[None]
        g, h = g[:, between[..., 0], between[..., 1]], h[:, deltas[:, 0], deltas[:, 1]]

        # Each row of `forms` becomes the right side of the equation for its unknown.
        forms = self.closure.forms(wave, part, len(z))
        y = forms[:, :-1]
        y[..., 0] -= self.sign * (1 - np.exp(1j * deltas @ wave)) * self.X[tuple(deltas.T)]  # Y is the connected part
        y[:] = g @ (1j * U * y + far_rate * np.eye(*y.shape[1:]))
        y[..., 0] += self.sign * U * h
        y[..., -1] += h
        forms[:, -1] *= -2 / z[:, None]
        return 2 * np.linalg.solve(np.eye(forms.shape[1]) - forms[..., :-1], forms[..., -1:])[:, 0, 0]

    def conductivity(self, part: slice) -> Array:
        """σ(z) = lim i z χ_q/q² for q → 0 along x, taken exactly.

        To first order in q only the x(Δ) that are odd in Δ move, by −iz x = q Δx X0 + iU y.
        Then σ = 2 Σ_u t_u u_x x(u)/q.
        """
        model, z, own = self.model, self.z[part], self.closure
        closure = Closure(model, (UNFOLDED, model.size[1]), own.families, own.responses)
        odd = np.zeros((len(closure.place) + 1, 0))
        for delta, k in closure.place.items():
            if k < (mirror := closure.place[closure.wrapped(-np.array(delta))]):
                odd = np.column_stack([odd, np.eye(len(odd))[k] - np.eye(len(odd))[mirror]])
        drive = np.append(closure.deltas[:, 0] * self.X[tuple((closure.deltas % model.size).T)], 0)
        drive = (drive + 1j * model.U * closure.tilt(part, len(z))) @ odd / 2
        matrix = -1j * model.U * odd.T @ closure.forms(np.zeros(2), part, len(z))[..., :-1] @ odd / 2
        x = np.linalg.solve(matrix - 1j * z[:, None, None] * np.eye(odd.shape[1]), drive[..., None])[..., 0] @ odd.T
        sigma = np.zeros(len(z), complex)
        for offset, amplitude in model.hops:
            held = closure.place.get(closure.wrapped(offset))
            free = offset[0] * self.X[own.wrapped(offset)]  # a current that no cluster holds never decays
            sigma += 2 * amplitude * offset[0] * (1j * free / z if held is None else x[:, held])
        return sigma
