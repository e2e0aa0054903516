"""Moving rows of tables between nodes. A node holds the rows that it owns once, in rising global order."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from .library import MPI
from .node import Node

# Rows of at least this many bytes travel from where they lie. Smaller ones are packed.
LARGE_ROW = 32 * 1024
FIRST_TAG, KINDS = 16, 4  # the tags below are those of storage and of aborting


class Message(NamedTuple):
    """Between two ranks: places among the rows that the sender's node owns, and among the receiver's ghosts."""

    sender: int
    receiver: int
    rows: Array
    ghosts: Array


def _places(groups: Array) -> Array:
    """For each entry, how many of its group come before it."""
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), int)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places


def _spread(nodes: Array, of_rank: Array) -> Array:
    """A rank for each task of these nodes, such that every node's tasks are divided evenly over its ranks."""
    ranks = np.argsort(of_rank, kind="stable")
    sizes = np.bincount(of_rank)
    return ranks[np.cumsum(sizes)[nodes] - sizes[nodes] + _places(nodes) * sizes[nodes] // np.bincount(nodes)[nodes]]


class Routes:
    """Which rows travel. `home` is each row's node, and row `items`[k] is read on the node `readers`[k].

    A row goes once to each node that reads it: between the leaders, or with `spread` between all their ranks.
    """

    def __init__(
        self, of_rank: Array, home: Array, items: Array, readers: Array, row_bytes: int, spread: bool = False
    ) -> None:
        away = home[items] != readers
        self.readers, self.items = np.divmod(np.unique(readers[away] * len(home) + items[away]), max(len(home), 1))
        self.home = home
        self.row_bytes = row_bytes
        self.packed = row_bytes < LARGE_ROW
        ends = (home[self.items], self.readers)
        leaders = np.unique(of_rank, return_index=True)[1]
        senders, receivers = (_spread(nodes, of_rank) if spread else leaders[nodes] for nodes in ends)
        table = np.column_stack([senders, receivers, _places(home)[self.items], _places(self.readers)])
        table = table[np.lexsort(table.T[::-1])]
        steps = np.diff(table, axis=0)
        cuts = np.flatnonzero(steps[:, :2].any(1) | ((steps[:, 2:] != 1).any(1) & (not self.packed))) + 1
        self.messages = [Message(int(p[0, 0]), int(p[0, 1]), p[:, 2], p[:, 3]) for p in np.split(table, cuts) if len(p)]

    def needed(self, node: int) -> Array:
        """The rows that this node receives, in the order of its ghosts."""
        return self.items[self.readers == node]


def _free(bound: dict[int, list["MPI.Prequest"]]) -> None:
    for request in (request for requests in bound.values() for request in requests):
        if not MPI.Is_finalized():
            request.Free()


class Halo:
    """This rank's part in fetching its node's `ghosts`, with persistent requests. Halos in use differ in `kind`."""

    def __init__(self, node: Node, routes: Routes, ghosts: Array, kind: int) -> None:
        self.comm = node.comm
        self.ghosts = ghosts
        self.packed = routes.packed
        self.kind = kind
        rank = node.comm.rank
        self.sends, self.receives = (
            [
                (m, np.empty((len(m.rows) if self.packed else 0, *ghosts.shape[1:])))
                for m in routes.messages
                if m[end] == rank
            ]
            for end in (0, 1)
        )
        self.bytes = routes.row_bytes * sum(len(message.rows) for message, _ in self.receives)
        self.bound: dict[int, list[MPI.Prequest]] = {}  # for each array that has been sent from
        self.requests: list[MPI.Prequest] = []
        weakref.finalize(self, _free, self.bound)

    def _bind(self, rows: Array) -> list["MPI.Prequest"]:
        """Requests may start in any order, so each message between two ranks has a tag of its own."""
        requests = []
        for side, init, array in (
            (self.receives, self.comm.Recv_init, self.ghosts),
            (self.sends, self.comm.Send_init, rows),
        ):
            incoming = side is self.receives
            partners = np.array([message.sender if incoming else message.receiver for message, _ in side], int)
            for (message, buffer), partner, number in zip(side, partners, _places(partners), strict=True):
                places = message.ghosts if incoming else message.rows
                place = buffer if self.packed else array[places[0] : places[-1] + 1]
                requests.append(init(place, int(partner), FIRST_TAG + KINDS * int(number) + self.kind))
        return requests

    def start(self, rows: Array) -> None:
        """Begin to send these rows of the node, and to receive its ghosts."""
        if not (self.sends or self.receives):
            return
        if id(rows) not in self.bound:
            self.bound[id(rows)] = self._bind(rows)
        if self.packed:
            for message, buffer in self.sends:
                rows.take(message.rows, 0, buffer, "clip")
        self.requests = self.bound[id(rows)]
        MPI.Prequest.Startall(self.requests)

    def progress(self) -> bool:
        """Whether all has arrived. Most MPI libraries move large messages only inside their own calls."""
        return not self.requests or MPI.Request.Testall(self.requests)

    def finish(self) -> None:
        """Wait until the ghosts have arrived."""
        if self.requests:
            MPI.Request.Waitall(self.requests)
            self.requests = []
        if self.packed:
            for message, buffer in self.receives:
                self.ghosts[message.ghosts] = buffer


class Table:
    """A node's rows of a distributed table, followed by those that it fetches. Row i lies at `row_of`[i]."""

    def __init__(self, node: Node, routes: Routes, kind: int) -> None:
        own = np.flatnonzero(routes.home == node.number)
        needed = routes.needed(node.number)
        self.values = node.zeros(len(own) + len(needed), routes.row_bytes // 8)
        self.row_of = np.zeros(max(len(routes.home), 1), int)
        self.row_of[np.concatenate([own, needed])] = np.arange(len(self.values))
        self.halo = Halo(node, routes, self.values[len(own) :], kind)
        self.finish = self.halo.finish

    def rows(self, items: Array) -> Array:
        """A view of these rows, which must be successive among the node's."""
        return self.values[self.row_of[items[0]] : self.row_of[items[-1]] + 1] if len(items) else self.values[:0]

    def start(self) -> None:
        self.halo.start(self.values)


class Everywhere:
    """A table that every node has whole. A rank fills `own`, and only the leaders take part in gathering it."""

    def __init__(self, node: Node, owner: Array, *row: int) -> None:
        self.node = node
        order = np.lexsort((owner, node.of_rank[owner]))
        self.values = node.zeros(len(owner), *row)
        self.row_of = np.argsort(order)
        mine = np.flatnonzero(owner[order] == node.comm.rank)
        self.own = self.values[mine[0] : mine[-1] + 1] if len(mine) else self.values[:0]
        counts = np.bincount(node.of_rank[owner], minlength=node.count) * math.prod(row)
        self.message = (self.values, (counts.tolist(), (np.cumsum(counts) - counts).tolist()))

    def start(self) -> None:
        self.node.leaders.Allgatherv(MPI.IN_PLACE, self.message)

    def finish(self) -> None:
        """The gathering is done by `start`."""

    def gathered(self, own: Array) -> Array:
        """The whole table in global order, from each rank's rows."""
        self.node.barrier()  # some rank may still be reading the last
        self.own[:] = own
        self.node.exchange(self)
        return self.values[self.row_of]
