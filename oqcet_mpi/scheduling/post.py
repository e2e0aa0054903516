"""Messages between rank 0 and the others, which a rank looks for whenever its own work allows."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from ..parallel.library import MPI
from ..parallel.world import Comm


class Post:
    """Messages of one sender arrive in their order. Those of a rank to itself need no MPI."""

    def __init__(self, comm: Comm, tag: int) -> None:
        self.comm = comm
        self.tag = tag
        self._to_self: deque[Any] = deque()
        self._under_way: list[MPI.Request] = []

    def send(self, rank: int, message: Any) -> None:
        """Return at once."""
        if rank == self.comm.rank:
            self._to_self.append(message)
        else:
            self._under_way = [request for request in self._under_way if not request.Test()]
            self._under_way.append(self.comm.isend(message, rank, self.tag))

    def deliver(self, rank: int, message: Any) -> None:
        """Return once the message has left. The receiver must not be waiting for this rank."""
        if rank == self.comm.rank:
            self._to_self.append(message)
        else:
            self.comm.send(message, rank, self.tag)

    def arrived(self) -> Iterator[Any]:
        while True:
            if self._to_self:
                yield self._to_self.popleft()
            elif self.comm.size > 1 and (message := self.comm.improbe(MPI.ANY_SOURCE, self.tag)):
                yield message.recv()
            else:
                return

    def close(self) -> None:
        for request in self._under_way:
            request.Wait()
