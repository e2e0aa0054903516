"""What we use of mpi4py.MPI, for one process on a machine that has no MPI library."""

from typing import Any

IN_PLACE = MIN = MAX = SUM = LAND = COMM_TYPE_SHARED = None


class Request:
    def Test(self) -> bool:
        return True

    Wait = Test


class Intracomm:
    """The communicator of one process, for which every collective call is trivial."""

    rank, size = 0, 1

    def _itself(self, *_: Any) -> "Intracomm":
        return self

    def _own_value(self, value: Any, *_: Any) -> Any:
        return value

    def _listed(self, value: Any) -> list[Any]:
        return [value]

    def _nothing(self, *_: Any) -> Request:
        """A reduction in place leaves a single process's array as it is."""
        return Request()

    def Allgather(self, values: Any, result: Any) -> None:
        result[0] = values

    Dup = Split = Split_type = _itself
    bcast = allreduce = _own_value
    gather = allgather = _listed
    Barrier = Ibarrier = Allreduce = Iallreduce = Free = _nothing


COMM_WORLD = COMM_SELF = Intracomm()


def Get_library_version() -> str:
    return "none"
