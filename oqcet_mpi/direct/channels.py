"""The one place where the direct solver chooses by the channel."""

from ..values.channel import ELECTRON
from .calculation import Calculation
from .request import Request
from .solver import Response


def calculation_of(request: Request) -> Calculation:
    if request.channel == ELECTRON:
        from .periodic.electron import Electrons  # only here, since every module slows the start of every run

        return Electrons(request)
    return Response(request)
