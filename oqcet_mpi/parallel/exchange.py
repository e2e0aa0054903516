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
FIRST_TAG, KINDS = 16, 8  # the tags below are those of storage and of aborting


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
    """A rank for each row of these nodes, such that every node's rows are divided evenly over its ranks."""
    ranks_by_node = np.argsort(of_rank, kind="stable")
    ranks_of_node = np.bincount(of_rank)
    rows_of_node = np.bincount(nodes)
    first_rank = np.cumsum(ranks_of_node) - ranks_of_node
    within_node = _places(nodes) * ranks_of_node[nodes] // rows_of_node[nodes]
    return ranks_by_node[first_rank[nodes] + within_node]


def _messages(senders: Array, receivers: Array, rows: Array, ghosts: Array, packed: bool) -> list[Message]:
    """Join the single rows that pass between two ranks. Unless they are `packed`, they must lie in one piece."""
    order = np.lexsort((ghosts, rows, receivers, senders))
    begins_anew = (np.diff(senders[order]) != 0) | (np.diff(receivers[order]) != 0)
    if not packed:
        begins_anew |= (np.diff(rows[order]) != 1) | (np.diff(ghosts[order]) != 1)
    parts = np.split(order, np.flatnonzero(begins_anew) + 1)
    return [
        Message(int(senders[part[0]]), int(receivers[part[0]]), rows[part], ghosts[part]) for part in parts if len(part)
    ]


class Routes:
    """Which rows travel. `home` is each row's node, and row `items`[k] is read on the node `readers`[k].

    A row goes once to each node that reads it: between the leaders, or with `spread` between all their ranks.
    """

    def __init__(
        self, of_rank: Array, home: Array, items: Array, readers: Array, row_bytes: int, spread: bool = False
    ) -> None:
        self.home = home
        self.row_bytes = row_bytes
        self.packed = row_bytes < LARGE_ROW

        # Keep each pair of a reader and a foreign row once, sorted by the reader.
        is_foreign = home[items] != readers
        pairs = np.unique(readers[is_foreign] * len(home) + items[is_foreign])
        self.readers, self.items = np.divmod(pairs, max(len(home), 1))

        if spread:
            senders = _spread(home[self.items], of_rank)
            receivers = _spread(self.readers, of_rank)
        else:
            _, leaders = np.unique(of_rank, return_index=True)
            senders = leaders[home[self.items]]
            receivers = leaders[self.readers]
        rows = _places(home)[self.items]
        ghosts = _places(self.readers)
        self.messages = _messages(senders, receivers, rows, ghosts, self.packed)

    def needed(self, node: int) -> Array:
        """The rows that this node receives, in the order of its ghosts."""
        return self.items[self.readers == node]


def _successive(table: Array, places: Array) -> Array:
    """A view of the rows at these places, which must follow each other. There may be none."""
    if not len(places):
        return table[:0]
    return table[places[0] : places[-1] + 1]


def _free(bound: dict[int, list["MPI.Prequest"]]) -> None:
    if MPI.Is_finalized():
        return
    for requests in bound.values():
        for request in requests:
            request.Free()


class Halo:
    """This rank's part in fetching its node's `ghosts`, with persistent requests. Halos in use differ in `kind`."""

    def __init__(self, node: Node, routes: Routes, ghosts: Array, kind: int) -> None:
        self.comm = node.comm
        self.ghosts = ghosts
        self.packed = routes.packed
        self.kind = kind
        rank = node.comm.rank
        self.sends = [(message, self._buffer(message)) for message in routes.messages if message.sender == rank]
        self.receives = [(message, self._buffer(message)) for message in routes.messages if message.receiver == rank]
        self.bytes = routes.row_bytes * sum(len(message.rows) for message, _ in self.receives)
        self.bound: dict[int, list[MPI.Prequest]] = {}  # for each array that has been sent from
        self.requests: list[MPI.Prequest] = []
        weakref.finalize(self, _free, self.bound)

    def _buffer(self, message: Message) -> Array:
        """Where its rows are packed. It is empty if they travel from where they lie."""
        count = len(message.rows) if self.packed else 0
        return np.empty((count, *self.ghosts.shape[1:]))

    def _tags(self, partners: list[int]) -> list[int]:
        """Requests may start in any order, so each message between two ranks has a tag of its own."""
        numbers = _places(np.array(partners, int))
        return [FIRST_TAG + KINDS * int(number) + self.kind for number in numbers]

    def _bind(self, rows: Array) -> list["MPI.Prequest"]:
        requests = []
        tags = self._tags([message.sender for message, _ in self.receives])
        for (message, buffer), tag in zip(self.receives, tags, strict=True):
            target = buffer if self.packed else _successive(self.ghosts, message.ghosts)
            requests.append(self.comm.Recv_init(target, message.sender, tag))

        tags = self._tags([message.receiver for message, _ in self.sends])
        for (message, buffer), tag in zip(self.sends, tags, strict=True):
            source = buffer if self.packed else _successive(rows, message.rows)
            requests.append(self.comm.Send_init(source, message.receiver, tag))
        return requests

    def start(self, rows: Array) -> None:
        """Begin to send these rows of the node, and to receive its ghosts."""
        if not (self.sends or self.receives):
            return
        if id(rows) not in self.bound:
            self.bound[id(rows)] = self._bind(rows)
        if self.packed:
            for message, buffer in self.sends:
                rows.take(message.rows, axis=0, out=buffer, mode="clip")  # the default mode would copy twice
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
        return _successive(self.values, self.row_of[items])

    def start(self) -> None:
        self.halo.start(self.values)


class Transfer:
    """The halos of some `tables` on their way. It begins once all ranks of the node have written their rows."""

    def __init__(self, node: Node, *tables: Table) -> None:
        self.node = node
        self.tables = tables if node.count > 1 else ()
        node.barrier()
        for table in self.tables:
            table.start()

    def has_arrived(self) -> bool:
        """This rank's part of them."""
        arrivals = [table.halo.progress() for table in self.tables]
        return all(arrivals)

    def finish(self) -> None:
        """Wait until every rank of the node can read them."""
        for table in self.tables:
            table.finish()
        if self.tables:
            self.node.barrier()


class Everywhere:
    """A table that every node has whole. A rank fills `own`, and only the leaders take part in gathering it."""

    def __init__(self, node: Node, owner: Array, *row: int) -> None:
        self.node = node
        order = np.lexsort((owner, node.of_rank[owner]))
        self.values = node.zeros(len(owner), *row)
        self.row_of = np.argsort(order)
        mine = np.flatnonzero(owner[order] == node.comm.rank)
        self.own = _successive(self.values, mine)
        counts = np.bincount(node.of_rank[owner], minlength=node.count) * math.prod(row)
        starts = np.cumsum(counts) - counts
        self.message = (self.values, (counts.tolist(), starts.tolist()))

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
