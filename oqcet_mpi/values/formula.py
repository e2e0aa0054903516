"""A quantity that may depend on the site and on the time, as a tree of operations on arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError

LARGEST_VALUE = 1e6

Range: TypeAlias = tuple[Array, Array]  # the lowest and the highest value


def nowhere(low: Array) -> list[Array]:
    return []


def at_zero(low: Array) -> list[Array]:
    return [np.zeros(())]


def at_quarter_turns(low: Array) -> list[Array]:
    """The next four multiples of π/2, among which lie a maximum and a minimum of the sine and of the cosine."""
    first = np.ceil(low / (np.pi / 2))
    return [(first + k) * np.pi / 2 for k in range(4)]


class Operation(NamedTuple):
    """A function of arrays. Along each argument it is monotonic, but for its `turns` above a given value."""

    apply: Callable[..., Any]
    arguments: int = 1
    turns: Callable[[Array], list[Array]] = nowhere


class Call(NamedTuple):
    operation: Operation
    arguments: tuple["Tree", ...]


Tree: TypeAlias = float | str | Array | Call  # a number, a variable, a table over the sites, or an operation on trees


def leaves(tree: Tree) -> Iterator[Tree]:
    if isinstance(tree, Call):
        for argument in tree.arguments:
            yield from leaves(argument)
    else:
        yield tree


def with_value(tree: Tree, name: str, value: float) -> Tree:
    """With a number in place of a variable."""
    if isinstance(tree, Call):
        return Call(tree.operation, tuple(with_value(argument, name, value) for argument in tree.arguments))
    return value if isinstance(tree, str) and tree == name else tree


class Sites(NamedTuple):
    """The integer coordinates of some sites on a lattice of this `size`."""

    x: Array
    y: Array
    size: Pair


ANYWHERE = Sites(np.zeros(1, int), np.zeros(1, int), (1, 1))  # for what does not depend on the site


def _leaf_value(leaf: Tree, sites: Sites, time: float) -> Array:
    if isinstance(leaf, np.ndarray):
        return leaf[sites.x, sites.y]
    if isinstance(leaf, str):
        variables = {"x": sites.x, "y": sites.y, "t": time, "Lx": sites.size[0], "Ly": sites.size[1]}
        return np.asarray(variables[leaf], float)
    return np.asarray(leaf, float)


def _value(tree: Tree, sites: Sites, time: float) -> Array:
    if not isinstance(tree, Call):
        return _leaf_value(tree, sites, time)
    arguments = [_value(argument, sites, time) for argument in tree.arguments]
    return np.asarray(tree.operation.apply(*arguments), float)


def _range(tree: Tree, sites: Sites, start: float, stop: float) -> Range:
    """Interval arithmetic: an operation has its extremes where each argument is at an end of its range, or turns."""
    if not isinstance(tree, Call):
        return _leaf_value(tree, sites, start), _leaf_value(tree, sites, stop)
    candidates = []
    for argument in tree.arguments:
        low, high = _range(argument, sites, start, stop)
        if np.array_equal(low, high):
            candidates.append([low])
        else:
            candidates.append([low, high, *(np.clip(turn, low, high) for turn in tree.operation.turns(low))])
    values = [np.asarray(tree.operation.apply(*arguments), float) for arguments in product(*candidates)]
    return reduce(np.fmin, values), reduce(np.fmax, values)


@dataclass(frozen=True)
class Formula:
    """The value of a `key`, whose `source` is what the user wrote. That of a file has no `tree` until it is read."""

    key: str
    source: Any
    tree: Tree | None = field(default=None, compare=False, repr=False)

    @property
    def path(self) -> str | None:
        return self.source["file"] if isinstance(self.source, dict) else None

    @property
    def table(self) -> Array | None:
        return self.tree if isinstance(self.tree, np.ndarray) else None

    @cached_property
    def variables(self) -> frozenset[str]:
        """Those that it depends on."""
        assert self.tree is not None, f"the table of {self.key} has not been read"
        if self.table is not None:
            return frozenset(name for axis, name in enumerate("xy") if np.diff(self.table, axis=axis).any())
        return frozenset(leaf for leaf in leaves(self.tree) if isinstance(leaf, str))

    @property
    def is_static(self) -> bool:
        return "t" not in self.variables

    def on(self, sites: Sites, time: float = 0.0) -> Array:
        """Its values on these sites. Refuses any that is not finite or is too large."""
        assert self.tree is not None
        with np.errstate(all="ignore"):
            values = _value(self.tree, sites, time) + np.zeros(len(sites.x))
        if not (abs(values) <= LARGEST_VALUE).all():
            raise self._refusal(values, sites, time)
        return values

    def at(self, time: float) -> float:
        """Its value, if that is the same on all sites."""
        return self.tree if isinstance(self.tree, float) else float(self.on(ANYWHERE, time)[0])

    def range_on(self, sites: Sites, start: float, stop: float) -> Range:
        """Bounds on each site between two times. They hold however briefly a value is taken, and may be too wide."""
        assert self.tree is not None
        with np.errstate(all="ignore"):
            return _range(self.tree, sites, start, stop)

    def _refusal(self, values: Array, sites: Sites, time: float) -> InputError:
        first = int(np.argmin(abs(values) <= LARGEST_VALUE))
        place = "" if sites is ANYWHERE else f" on site ({sites.x[first]}, {sites.y[first]})"
        moment = "" if self.is_static else f" at t = {time:.9g}"
        return InputError(
            f"{self.key} must be finite and at most {LARGEST_VALUE:g} in size; it is {values[first]:g}{place}{moment}."
        )
