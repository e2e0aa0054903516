"""The point that the checks and benchmarks work at, with its equilibrium ready made. This starts no MPI."""

from ..config.build import make_config
from ..config.reader import Overrides
from ..config.sections import Config

STEP_CASE = ("probe.protocol=A",)
TORUS_CASE = ("clusters.shape=torus10", "spectrum.q=[[4,0],[8,0]]")
# From `oqcet equilibrium jobs/demo.toml`, which has n = 0.83. These are in the default unit, where J = 0.25.
STANDARD = {
    "model": {"size": 128, "U": 1.875, "temperature": 0.5},
    "equilibrium": {
        "source": "table",
        "X": [
            [0.415, 0.078219, 0.002192, -0.000708],
            [0.078219, 0.004813, -0.002371, -0.000206],
            [0.002192, -0.002371, -0.000325, 0.000097],
            [-0.000708, -0.000206, 0.000097, 0.000021],
        ],
        "d": 0.039778,
        "nn": [0.1631, 0.1757],
    },
    "time": {"end": 20},
}


def standard_config(overrides: Overrides) -> Config:
    """The overrides are "section.key=value", in a list or separated by spaces."""
    return make_config(STANDARD, overrides.split() if isinstance(overrides, str) else overrides)
