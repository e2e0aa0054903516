"""The uniform transport of charge, spin and heat. Start at `correlations`, and then read `onsager` and `solve`."""

from typing import TYPE_CHECKING

from ...basics.errors import InputError
from ...values.channel import Channel

if TYPE_CHECKING:
    from ...values.model import Model


class CurrentChannel(Channel):
    def default_vectors(self, shape: str, twist: str) -> int:
        return {"torus5": super().default_vectors(shape, twist), "torus10": 256}.get(shape, 96)

    def check(self, model: "Model") -> None:
        if not (model.U and model.hops):
            raise InputError(
                'probe.channel = "currents" needs both hopping and model.U. Without hopping nothing flows, '
                "and without U no current relaxes, so that every conductivity is infinite."
            )


CHANNELS = [
    CurrentChannel(
        "currents",
        __name__,
        holds="uniform currents",
        figures={"overview": "--omega-range", "conductivity": "--omega-range", "resistivity": "--against"},
        curves={"spectrum": "", "conductivity": ""},
        has_lattice=False,
    )
]
