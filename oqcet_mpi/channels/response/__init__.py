"""The response χ_q(ω) of charge or spin.

Start at `Response.solve` in `solve`, and then read `equations.embedding`, which has the closed equations for one wave
vector. They know their clusters only as a `Closure`. `open_clusters` and `periodic` each give one, through a `Method`.
"""

from ...values.channel import Channel
from ...values.parity import PARITIES

WINDOW = "--eta --eta-max --length"
FIGURES = {
    "overview": f"{WINDOW} --q --compare --omega-range --against",
    "time": "--q --compare",
    "spectrum": f"{WINDOW} --q --compare --omega-range",
    "map": f"{WINDOW} --compare --omega-range",
    "conductivity": "--omega-range",
    "resistivity": "--against",
    "density": "--times",
    "diagnostics": "",
    "decay": f"{WINDOW} --q --times --data",
    "structure_factor": f"{WINDOW} --q --omega-range",
    "cut": f"{WINDOW} --at",
}
CURVES = {
    "time": "--q",
    "spectrum": f"{WINDOW} --q --omega",
    "conductivity": "",
    "decay": f"{WINDOW} --q --times",
    "structure_factor": f"{WINDOW} --q --omega",
    "cut": f"{WINDOW} --q --at",
}
CHANNELS = [
    Channel(name, __name__, "the response of charge or spin", FIGURES, CURVES, parity, is_response=True)
    for name, parity in PARITIES.items()
]
