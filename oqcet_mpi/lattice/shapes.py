"""Cluster shapes, and the weights with which overlapping clusters share a pair of sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from ..basics.arrays import Pair


@dataclass(frozen=True)
class Family:
    """All translations of one rectangle. `share` is its weight on each pair it holds; None takes the mean."""

    offsets: tuple[Pair, ...]
    share: float | None = None


class Holder(NamedTuple):
    """Sites i and j of a cluster of this family lie on a pair of lattice sites, and count with this weight."""

    family: int
    i: int
    j: int
    weight: float


def box(shape: str) -> tuple[Pair, ...]:
    """The sites of a rectangle "WxH", column by column along a snake, so that a plaquette's go round it."""
    width, height = map(int, shape.split("x"))
    sites: list[Pair] = []
    for x in range(width):
        column = [(x, y) for y in range(height)]
        sites += reversed(column) if x % 2 else column
    return tuple(sites)


def _orientations(shape: str, size: Pair, along_y: bool) -> Iterator[tuple[Pair, ...]]:
    lying = box(shape)
    standing = tuple((y, x) for x, y in lying)
    square = set(lying) == set(standing)
    if square:
        orientations = [standing if along_y else lying]
    else:
        orientations = [lying, standing]
    for offsets in orientations:
        if all(x < size[0] and y < size[1] for x, y in offsets):
            yield offsets


def cluster_families(shape: str, overlap: str, size: Pair, along_y: bool = False) -> list[Family]:
    """The families that tile the lattice. A plaquette's sites 0 and 1 lie across x, or across y if `along_y`."""
    if shape == "none":
        return []
    if overlap == "average":
        return [Family(offsets) for offsets in _orientations(shape, size, along_y)]
    parts = ((shape, 1.0), ("2x1", -1.0))
    return [Family(offsets, share) for name, share in parts for offsets in _orientations(name, size, along_y)]


def pair_holders(families: list[Family], size: Pair) -> dict[Pair, list[Holder]]:
    """For each Δ modulo the lattice, the clusters that hold the pair (r, r + Δ)."""
    found: dict[Pair, list[tuple[int, int, int]]] = {}
    for number, family in enumerate(families):
        for (i, (xi, yi)), (j, (xj, yj)) in permutations(enumerate(family.offsets), 2):
            found.setdefault(((xj - xi) % size[0], (yj - yi) % size[1]), []).append((number, i, j))
    return {
        delta: [Holder(number, i, j, families[number].share or 1 / len(holders)) for number, i, j in holders]
        for delta, holders in found.items()
    }
