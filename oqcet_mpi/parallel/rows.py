"""A table whose rows are spread over the ranks, as it is saved and restored."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from .world import Comm

SLAB_BYTES = 8 << 20  # far below the 2 GiB that one MPI-IO call can carry


def _refuse(rows: slice, values: Array) -> None:
    raise TypeError("this table can only be saved")


@dataclass(frozen=True, eq=False)
class Rows:
    """`shape` is that over all ranks, of which this one holds the rows `numbers` (rising).

    `fetch(s)` gives the values of numbers[s]. If the table can be restored, `put(s, values)` sets them.
    """

    name: str
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    numbers: Array
    fetch: Callable[[slice], Array]
    put: Callable[[slice, Array], None] = _refuse
    dtype: type = float

    @staticmethod
    def of(name: str, values: Array, total: int, numbers: Array, *axes: str) -> "Rows":
        """Of an array that has this rank's rows along its first axis."""
        return Rows(name, (int(total), *values.shape[1:]), axes, numbers, values.__getitem__, values.__setitem__)

    @property
    def row_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.shape[1:])

    def slabs(self, count: int | None = None) -> list[slice]:
        """Bounded parts of `count` rows, by default of this rank's."""
        count = len(self.numbers) if count is None else count
        step = max(SLAB_BYTES // self.row_bytes, 1)
        return [slice(start, min(start + step, count)) for start in range(0, count, step)]

    def values(self, slab: slice) -> Array:
        return np.ascontiguousarray(self.fetch(slab), self.dtype)


def gathered_on_each(comm: Comm, shares: dict[int, Array], owner: Array) -> Array | None:
    """Gather several tables at once, each on another rank. Returns this rank's, if it gets one. Collective.

    `shares` has this rank's rows of each table, under the rank that gets it. All tables have the same shape, and
    `owner` is the rank of each of their rows.
    """
    if comm.size == 1:
        return shares[0]
    sent = np.array([shares[rank] for rank in sorted(shares)])
    width = sent.shape[-1]
    sent_counts = [sent[0].size * (rank in shares) for rank in range(comm.size)]
    counts = np.bincount(owner, minlength=comm.size) * (comm.rank in shares)
    by_rank = np.empty((counts.sum(), width))
    comm.Alltoallv([sent, sent_counts], [by_rank, (width * counts).tolist()])
    if comm.rank not in shares:
        return None
    table = np.empty_like(by_rank)
    table[np.argsort(owner, kind="stable")] = by_rank
    return table
