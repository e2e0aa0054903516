"""The transforms between the irreducible sites and the irreducible q, for the chains.

A field Z_Δ(r) such as δX[r, Δ] is taken about the middle of its pair: Z_Δ(q) = Σ_r e^{−iq·(r + Δ/2)} Z_Δ(r). It is
Hermitian and even under inversion, so Z_Δ(q) is real, and one real FFT of Re Z + Im Z gives it. An operation g
of the point group has Z_{gΔ}(gq) = Z_Δ(q), so one offset of each class is enough. Each map here is a set of Terms.
"""

import numpy as np

from ..basics.arrays import Array
from ..values.model import Model
from . import local
from .cell import Cell
from .terms import Terms


class Fourier:
    """The grids of the FFT, and the irreducible q among its waves.

    Attributes:
        shape: That of the FFT: the lattice under protocol A, and the distinct phases under B.
        waves: The integers (mx, my) of each of the FFT's waves. `number` is the way back, from those integers.
        half: The numbers of the waves that a real FFT gives.
        place: Where each point of the cell lies in the flattened grid.
        operations: The cell's, and their products with the inversion.
        q: The irreducible waves. Their chains have the `widths` W.
        q_of: For each wave, the irreducible one to which the cell's operation number `operation_of` takes it.
    """

    def __init__(self, model: Model, cell: Cell) -> None:
        self.model = model
        self.cell = cell
        size = np.array(cell.size)
        points = len(cell.positions)
        if cell.q is None:
            self.shape = cell.size
            self.waves = cell.positions
            self.place = np.arange(points)
        else:
            self.shape = (1, points)
            self.waves = np.outer(np.arange(points), cell.q) % size
            turns = cell.positions @ (cell.q / size)  # q·r/2π
            self.place = np.rint(turns * points).astype(int) % points
        self.number = np.zeros(cell.size, int)
        self.number[tuple(self.waves.T)] = np.arange(points)
        column = np.arange(points) % self.shape[1]
        self.half = np.flatnonzero(column <= self.shape[1] // 2)
        self.operations = np.concatenate([cell.operations, -cell.operations])

        # The lowest-numbered image of a wave stands for it.
        images = np.array([self._wave(self.waves @ g.T) for g in cell.operations])
        kept, kept_of = np.unique(images.min(0), return_inverse=True)
        self.operation_of = images.argmin(0)

        # The q of a batch should have chains of about one length. This order is part of the checkpoint format.
        widths = model.pair_band_edge(model.wave_vectors(self.waves[kept]))
        order = np.argsort(-widths.round(9), kind="stable")
        self.q = self.waves[kept[order]]
        self.widths = widths[order]
        self.q_of = np.argsort(order)[kept_of]

    def _wave(self, q: Array) -> Array:
        return self.number[tuple((q % self.cell.size).T)]

    def _leading(self, offset: Array) -> tuple[tuple[int, int], Array]:
        """The offset that stands for this one's class, and the operation that leads there."""
        images = [(int(x), int(y)) for x, y in self.operations @ offset]
        return max(images), self.operations[images.index(max(images))]

    def fields(self, offsets: Array) -> list[tuple[int, int]]:
        """Pick one offset of each class that the point group relates."""
        return sorted({self._leading(offset)[0] for offset in offsets})

    def to_grid(self, field: tuple[int, int]) -> Terms:
        """From the sites' nine values of Re Z + Im Z to the grid of one field."""
        cell = self.cell
        points = np.argsort(self.place)
        columns = local.offset_number(cell.operations[cell.operation_of[points]] @ field)
        return Terms(cell.site_of[points, None], columns[:, None], np.ones((len(points), 1)))

    def to_waves(self, own: Array, offsets: Array, weights: Array) -> Terms:
        """From the FFTs of the offsets' fields, as pairs of real numbers, to `weights` × Z_Δ(q) for these q."""
        terms = Terms.zeros(len(own), len(offsets), 2)
        fields = self.fields(offsets)
        place_of = np.full(len(self.waves), -1)
        place_of[self.half] = np.arange(len(self.half))
        q = self.q[own]
        for c, offset in enumerate(offsets):
            field, g = self._leading(offset)
            # A real FFT F holds gq or else −gq, and F(−q) is the conjugate of F(q).
            direct = place_of[self._wave(q @ g.T)]
            opposite = place_of[self._wave(-q @ g.T)]
            is_held = direct >= 0
            place = np.where(is_held, direct, opposite)
            conjugation = np.where(is_held, 1, -1)

            # Z is Re − Im of e^{−i angle} F.
            angle = self.model.wave_vectors(q) @ offset / 2
            terms.items[:, c] = fields.index(field)
            terms.columns[:, c, 0] = 2 * place
            terms.columns[:, c, 1] = 2 * place + 1
            terms.weights[:, c, 0] = weights[c] * (np.cos(angle) + np.sin(angle))
            terms.weights[:, c, 1] = weights[c] * (np.sin(angle) - np.cos(angle)) * conjugation
        return terms

    def to_spectrum(self, field: tuple[int, int], offsets: Array) -> Terms:
        """From Z_Δ(q), with a row for each irreducible q and a column for each offset, to one field's FFT.

        That is F(q) = e^{iq·Δ/2} [(1 − i) Z_Δ(q) + (1 + i) Z_{−Δ}(q)]/2, as pairs of real numbers.
        """
        model = self.model
        numbers = self.q_of[self.half]
        g = self.cell.operations[self.operation_of[self.half]]
        waves = model.wave_vectors(self.waves[self.half])
        column_of = np.zeros(len(local.NEAR), int)
        column_of[local.offset_number(offsets)] = np.arange(len(offsets))

        # gq is the irreducible q only up to a reciprocal vector, which costs a sign.
        turned_offset = g @ field
        reciprocal = np.einsum("kab,kb->ka", g, waves) - model.wave_vectors(self.q[numbers])
        parity = np.rint(np.cos((reciprocal * turned_offset).sum(1) / 2))
        phase = np.exp(0.5j * waves @ field) * parity

        terms = Terms.zeros(len(numbers), 2, 2)
        terms.items[:] = numbers[:, None, None]
        for t, sign in enumerate((1, -1)):
            weight = phase * (1 - 1j * sign) / 2
            terms.columns[..., t] = column_of[local.offset_number(sign * turned_offset)][:, None]
            terms.weights[..., t] = np.column_stack([weight.real, weight.imag])
        return terms

    def to_sites(self, sites: Array, offsets: Array) -> Terms:
        """From the grids of the offsets' fields to the rows of these sites.

        A grid holds Re Z + Im Z at r, and so Re Z − Im Z at −r − Δ. Their sum and difference part the two.
        """
        cell = self.cell
        fields = self.fields(offsets)
        terms = Terms.zeros(len(sites), local.WIDTH, 2)
        for offset, s in zip(offsets, local.offset_number(offsets), strict=True):
            field, g = self._leading(offset)
            positions = cell.site_positions[sites] @ g.T
            places = self.place[cell.point(np.stack([positions, -positions - field], 1))]
            for column, weights in ((local.REAL + s, (0.5, 0.5)), (local.IMAGINARY + s, (0.5, -0.5))):
                terms.items[:, column] = fields.index(field)
                terms.columns[:, column] = places
                terms.weights[:, column] = weights
        terms.weights[:, local.IMAGINARY + local.CENTRE] = 0
        return terms
