"""The closed equations at one q, and for q → 0: a small linear system for each z."""

import numpy as np

from ..basics.arrays import Array
from ..equilibrium.state import Equilibrium
from ..values.model import Model
from .closure import Closure
from .propagators import propagators

FREQUENCIES_AT_ONCE = 1024


class Embedding:
    """The `closure` is that at `z`, and `sign` is that of the channel.

    Each result has a first axis, with its value and then its deviation in each of the closure's replicates.
    """

    def __init__(self, model: Model, equilibrium: Equilibrium, sign: int, closure: Closure, z: Array) -> None:
        self.model, self.X, self.sign, self.z = model, equilibrium.X, sign, z
        self.occupations, self.closure = equilibrium.occupations(), closure.on(model, equilibrium.X)

    def chi(self, q: Array, part: slice, extra_rate: float = 0.0) -> Array:
        """χ_q(z) for a part of the z. The offsets that are not held relax faster by the `extra_rate`."""
        return np.hstack([self._chi(q, piece, extra_rate) for piece in self._pieces(part)])

    def _pieces(self, part: slice) -> list[slice]:
        """Cut a part of the z so that the temporary arrays stay small."""
        start, stop, _ = part.indices(len(self.z))
        return [slice(k, min(k + FREQUENCIES_AT_ONCE, stop)) for k in range(start, stop, FREQUENCIES_AT_ONCE)]

    def _chi(self, q: Array, part: slice, extra_rate: float) -> Array:
        closure, wave, z = self.closure, self.model.wave_vectors(q), self.z[part]
        deltas, rate = closure.deltas, np.broadcast_to(closure.far_rate(part) + extra_rate, z.shape)
        reach, between, held = abs(deltas).max(0), deltas[:, None] - deltas[None], np.arange(len(deltas))
        g, h = propagators(self.model, self.occupations, q, z + 1j * rate, (int(reach[0]), int(reach[1])))
        g, h = g[:, between[..., 0], between[..., 1]], h[:, deltas[:, 0], deltas[:, 1]]

        # x = g (drive + rate x) + h (1 ± U x(0)), since g has the rate on the held offsets too; and −iz δd = drive.
        forms = closure.drive(wave, part)
        forms[:, held, held] += rate[:, None]
        forms[:, :-1] = g @ forms[:, :-1]
        forms[:, :-1, 0] += self.sign * self.model.U * h
        forms[:, :-1, -1] += h
        matrix = -forms[..., :-1]
        matrix[:, held, held] += 1
        matrix[:, -1, -1] -= 1j * z
        unknowns = np.linalg.solve(matrix, forms[..., -1:])[..., 0]
        chi, u = 2 * unknowns[:, 0], closure.correction(wave)
        screening = 1 / (1 - u[0] * chi)
        if not closure.replicates:
            return (chi * screening)[None]

        # How χ answers a small change of the drive.
        left = np.linalg.solve(matrix.swapaxes(1, 2), np.eye(len(held) + 1)[None, :, :1])[..., 0]
        left[:, :-1] = (left[:, None, :-1] @ g)[:, 0]
        changes = 2 * closure.deviations(wave, part, left, unknowns) + u[1:, None] * chi**2
        return np.vstack([chi * screening, changes * screening**2])

    def conductivity(self, part: slice) -> Array | None:
        """σ(z) = lim i z χ_q/q² for q → 0 along x, taken exactly.

        To first order in q only the x(Δ) that are odd in Δ move, by −iz x = q Δx X0 + drive.
        Then σ = 2 Σ_u t_u u_x x(u)/q.
        """
        if (closure := self.closure.along_x()) is None:
            return None
        return np.hstack([self._conductivity(closure, piece) for piece in self._pieces(part)])

    def _conductivity(self, closure: Closure, part: slice) -> Array:
        model, z, one = self.model, self.z[part], np.eye(len(closure.deltas) + 1)
        mirrors = [closure.place_of(-delta) or 0 for delta in closure.deltas]
        odd = np.reshape([one[k] - one[mirror] for k, mirror in enumerate(mirrors) if k < mirror], (-1, len(one))).T
        current, free = np.zeros(len(one)), 0.0
        for offset, amplitude in model.hops:
            if (place := closure.place_of(offset)) is not None:
                current[place] += 2 * amplitude * offset[0]
            else:  # a current that no cluster holds never decays
                free += 2 * amplitude * offset[0] ** 2 * self.X[tuple(np.mod(offset, model.size))]

        source = np.append(closure.deltas[:, 0] * self.X[tuple((closure.deltas % model.size).T)], 0)
        source = np.broadcast_to(source + closure.tilt(part), (len(z), len(one)))
        relaxation = -odd.T @ closure.drive(np.zeros(2), part)[..., :-1] @ odd / 2
        propagator = odd @ np.linalg.inv(relaxation - 1j * z[:, None, None] * np.eye(odd.shape[1])) @ odd.T / 2
        x = (propagator @ source[..., None])[..., 0]
        sigma = x @ current + (1j * free / z if free else 0)
        return np.vstack([sigma, closure.deviations(np.zeros(2), part, current @ propagator, x)])
