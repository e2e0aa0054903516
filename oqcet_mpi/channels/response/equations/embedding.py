"""The closed equations at one q, and for q → 0: a small linear system for each z."""

import numpy as np

from ....basics.arrays import Array
from ....equilibrium.state import Equilibrium
from ....spectra.estimate import Estimate
from ....values.model import Model
from .closure import Closure
from .propagators import propagators
from .small_systems import solve_with_first_row

FREQUENCIES_AT_ONCE = 1024  # so that the temporary arrays stay small
EVERY_Z = slice(None)


class Embedding:
    """The lattice of `model` with the `closure` that was found at these `z`, in the channel of this `sign`."""

    def __init__(self, model: Model, equilibrium: Equilibrium, sign: int, closure: Closure, z: Array) -> None:
        self.model = model
        self.sign = sign
        self.z = z
        self.X = equilibrium.X
        self.occupations = equilibrium.occupations()
        self.closure = closure.on(model, equilibrium.X)

    def chi(self, q: Array, part: slice = EVERY_Z, extra_rate: float = 0.0) -> Estimate:
        """χ_q(z) = 2 x(0) for a part of the z, from the equations of motion of the held x and of δd:

            x(Δ)   = Σ_Δ′ g(Δ − Δ′) [drive + rate × x](Δ′) + h(Δ) (1 ± U x(0))
            −iz δd = drive

        g and h are those of `propagators`. They are taken at z + i rate, which lets the offsets that are not held
        relax; on the held ones the second term in the bracket undoes that. `extra_rate` adds to the closure's own.
        """
        return Estimate.joined([self._chi(q, piece, extra_rate) for piece in self._pieces(part)])

    def conductivity(self, part: slice = EVERY_Z) -> Estimate | None:
        """σ(z) = lim i z χ_q/q² for q → 0 along x, taken exactly. None if the lattice is too short for it.

        To first order in q only the x(Δ) that are odd in Δ move, by −iz x = q Δx X0 + drive.
        Then σ = 2 Σ_u t_u u_x x(u)/q.
        """
        closure = self.closure.along_x()
        if closure is None:
            return None
        return Estimate.joined([self._conductivity(closure, piece) for piece in self._pieces(part)])

    def _pieces(self, part: slice) -> list[slice]:
        start, stop, _ = part.indices(len(self.z))
        return [slice(k, min(k + FREQUENCIES_AT_ONCE, stop)) for k in range(start, stop, FREQUENCIES_AT_ONCE)]

    def _free_propagators(self, q: Array, z: Array) -> tuple[Array, Array]:
        """g between the held offsets with shape (z, Δ, Δ′), and h with shape (z, Δ)."""
        deltas = self.closure.deltas
        reach_x, reach_y = abs(deltas).max(0).tolist()
        g, h = propagators(self.model, self.occupations, q, z, (reach_x, reach_y))
        between = deltas[:, None] - deltas[None]
        return g[:, between[..., 0], between[..., 1]], h[:, deltas[:, 0], deltas[:, 1]]

    def _chi(self, q: Array, part: slice, extra_rate: float) -> Estimate:
        closure = self.closure
        z = self.z[part]
        wave = self.model.wave_vectors(q)
        held = slice(len(closure.deltas))
        diagonal = np.arange(len(closure.deltas))
        rate = np.broadcast_to(closure.far_rate(part) + extra_rate, z.shape)
        g, h = self._free_propagators(q, z + 1j * rate)

        # The right-hand sides, as forms in the unknowns and the pulse. The last row is that of d.
        forms = closure.drive(wave, part)
        forms[:, diagonal, diagonal] += rate[:, None]
        forms[:, held] = g @ forms[:, held]
        forms[:, held, 0] += self.sign * self.model.U * h
        forms[:, held, -1] += h

        matrix = -forms[..., :-1]
        matrix[:, diagonal, diagonal] += 1
        matrix[:, -1, -1] -= 1j * z
        unknowns, left = solve_with_first_row(matrix, forms[..., -1])
        chi = 2 * unknowns[:, 0]
        u = closure.correction(wave)
        screening = 1 / (1 - u.value * chi)
        if not closure.replicates:
            return Estimate.exact(chi * screening)

        # How x(0) answers a small change of the drive is the first row of the inverse matrix.
        left[:, held] = (left[:, None, held] @ g)[:, 0]
        changes = 2 * closure.deviations(wave, part, left, unknowns) + u.deviations[:, None] * chi**2
        return Estimate(chi * screening, changes * screening**2)

    def _conductivity(self, closure: Closure, part: slice) -> Estimate:
        z = self.z[part]
        uniform = np.zeros(2)
        odd = _odd_combinations(closure)
        current, undamped_weight = self._current(closure)

        X0 = self.X[tuple((closure.deltas % self.model.size).T)]
        source = np.append(closure.deltas[:, 0] * X0, 0) + closure.tilt(part)
        source = np.broadcast_to(source, (len(z), len(odd)))
        rates = -odd.T @ closure.drive(uniform, part)[..., :-1] @ odd / 2
        resolvent = odd @ np.linalg.inv(rates - 1j * z[:, None, None] * np.eye(odd.shape[1])) @ odd.T / 2
        x = (resolvent @ source[..., None])[..., 0]

        sigma = x @ current
        if undamped_weight:
            sigma += 1j * undamped_weight / z
        return Estimate(sigma, closure.deviations(uniform, part, current @ resolvent, x))

    def _current(self, closure: Closure) -> tuple[Array, float]:
        """The current as a form in the unknowns, and the Drude weight of the hops that no cluster holds."""
        current = np.zeros(len(closure.deltas) + 1)
        undamped_weight = 0.0
        for offset, amplitude in self.model.hops:
            place = closure.place_of(offset)
            if place is None:
                undamped_weight += 2 * amplitude * offset[0] ** 2 * self.X[tuple(np.mod(offset, self.model.size))]
            else:
                current[place] += 2 * amplitude * offset[0]
        return current, undamped_weight


def _odd_combinations(closure: Closure) -> Array:
    """The combinations x(Δ) − x(−Δ) of the unknowns, as columns."""
    unit = np.eye(len(closure.deltas) + 1)
    columns = []
    for place, delta in enumerate(closure.deltas):
        mirror = closure.place_of(-delta)
        if mirror is not None and place < mirror:
            columns.append(unit[place] - unit[mirror])
    return np.reshape(columns, (-1, len(unit))).T
