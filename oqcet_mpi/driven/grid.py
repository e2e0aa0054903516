"""The sites of a driven lattice, and the hopping between them."""

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.drive import DriveConfig, DrivenModel
from ..values.formula import Sites
from ..values.model import DIAGONALS, NEIGHBOURS, all_points

OUTSIDE = -1  # in place of a site, a cluster or a direction that does not exist
Y_KINDS = 3  # the first row, a row of the bulk, and the last row


class Grid:
    """Along an axis that is `uniform` one site stands for all. Those that are left make up the `cell`.

    Attributes:
        positions: The sites of the cell in C order, shape (sites, 2).
        steps: The hops u, shape (steps, 2). Nothing hops along a side of length 1.
        directions: The steps that differ modulo the lattice. On a side of length 2, two steps share a direction.
        kinds: For each site, its row in a table of hoppings. Only x and an edge in y tell two sites apart.
    """

    def __init__(self, model: DrivenModel, uniform: tuple[bool, bool] = (False, False)) -> None:
        self.model = model
        self.size = np.array(model.size)
        self.periodic = np.array(model.periodic)
        self.cell: Pair = (1 if uniform[0] else model.size[0], 1 if uniform[1] else model.size[1])
        self.positions = all_points(self.cell)

        steps = np.array(NEIGHBOURS + DIAGONALS if model.next_hopping else NEIGHBOURS)
        self.steps = steps[((steps == 0) | (self.size > 1)).all(1)]
        self.directions = np.unique(self.steps % self.size, axis=0)

        x, y = self.positions.T
        self.kinds = Y_KINDS * x + np.where(y == model.size[1] - 1, 2, np.minimum(y, 1))
        examples = np.array([(x, y) for x in range(self.cell[0]) for y in (0, 1, model.size[1] - 1)])
        self._links = self._static_factors(examples)

    def sites(self, numbers: Array | slice = slice(None)) -> Sites:
        """Some sites of the cell, as a formula takes them."""
        x, y = self.positions[numbers].T
        return Sites(x, y, self.model.size)

    def site_of(self, points: Array) -> Array:
        """The number in the cell of each point of shape (..., 2), or OUTSIDE beyond an open edge."""
        inside = (self.periodic | ((points >= 0) & (points < self.size))).all(-1)
        x, y = np.moveaxis(points % self.cell, -1, 0)
        return np.where(inside, x * self.cell[1] + y, OUTSIDE)

    def neighbours(self, sites: Array) -> Array:
        """The site in each direction, shape (sites, directions). Beyond an open edge it is the site itself."""
        neighbours = np.repeat(sites[:, None], len(self.directions), axis=1)
        for step, direction in zip(self.steps, self.direction_of(self.steps), strict=True):
            ends = self.site_of(self.positions[sites] + step)
            neighbours[ends != OUTSIDE, direction] = ends[ends != OUTSIDE]
        return neighbours

    def direction_of(self, offsets: Array) -> Array:
        """The direction of each offset of shape (..., 2), or OUTSIDE if nothing hops by it."""
        directions = np.full(offsets.shape[:-1], OUTSIDE)
        for number, direction in enumerate(self.directions):
            directions[(offsets % self.size == direction).all(-1)] = number
        return directions

    def slopes(self, values: Array) -> list[float]:
        """The largest difference between neighbours along each axis, for values of shape (*cell, ...)."""
        slopes = []
        for axis in (0, 1):
            along = np.concatenate([values, values.take([0], axis)], axis) if self.periodic[axis] else values
            slopes.append(float(abs(np.diff(along, axis=axis)).max(initial=0)))
        return slopes

    def _static_factors(self, points: Array) -> Array:
        """exp(iπ flux (x + x′)(y − y′)) for each point and step, and 0 for a step across an open edge."""
        ends = points[:, None] + self.steps
        phases = np.pi * self.model.flux * (points[:, None, 0] + ends[..., 0]) * -self.steps[:, 1]
        return np.exp(1j * phases) * (self.site_of(ends) != OUTSIDE)

    def step_hopping(self, J: float, impulse: Array) -> Array:
        """h(r, r + u), shape (kinds, steps). A field E acts through the phase of its `impulse` ∫E dt."""
        amplitudes = np.where(self.steps.all(1), self.model.next_hopping, J)
        return -amplitudes * np.exp(-1j * (self.steps * impulse).sum(1)) * self._links

    def hopping(self, J: float, impulse: Array | None = None) -> Array:
        """The same with the steps of one direction added up, shape (kinds, directions)."""
        by_step = self.step_hopping(J, np.zeros(2) if impulse is None else impulse)
        table = np.zeros((len(by_step), len(self.directions)), complex)
        for step, direction in enumerate(self.direction_of(self.steps)):
            table[:, direction] += by_step[:, step]
        return table

    def hopping_scale(self, J: float) -> float:
        """The J of the rates of relaxation. Where t′ is the larger hopping, that takes its place."""
        return max(abs(J), abs(self.model.next_hopping) if self.steps.all(1).any() else 0.0)

    def bandwidth(self, J: float) -> float:
        """A bound on the width of the band."""
        return 2 * float(np.where(self.steps.all(1), abs(self.model.next_hopping), abs(J)).sum())

    def top_speed(self, J: float) -> float:
        """A bound on the speed of a free particle."""
        return float(2 * np.sqrt(2) * abs(J) + 4 * abs(self.model.next_hopping))

    @property
    def diameter(self) -> float:
        """The largest distance between two sites."""
        return float(np.hypot(*np.where(self.periodic, self.size // 2, self.size - 1)))


def uniform_axes(config: DriveConfig) -> tuple[bool, bool]:
    """Which axes are periodic and have nothing depend on them. A side of 2 has only one row of clusters."""
    model = config.model
    variables = {name for formula in config.site_formulas for name in formula.variables}
    if model.flux:
        variables.add("x")
    x, y = (
        config.parallel.symmetry and model.periodic[axis] and model.size[axis] > 2 and name not in variables
        for axis, name in enumerate("xy")
    )
    return x, y


def grid_of(config: DriveConfig) -> Grid:
    return Grid(config.model, uniform_axes(config))
