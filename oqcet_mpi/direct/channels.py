"""The one place where the direct solver chooses by the channel."""

from ..values.channel import CURRENTS, ELECTRON
from .calculation import Calculation
from .request import Request
from .solver import Response


def calculation_of(request: Request) -> Calculation:
    """The modules of a torus are imported only here, since every module slows the start of every run."""
    if request.channel == ELECTRON:
        from .periodic.electron import Electrons

        return Electrons(request)
    if request.channel == CURRENTS:
        from .periodic.currents import Currents

        return Currents(request)
    return Response(request)
