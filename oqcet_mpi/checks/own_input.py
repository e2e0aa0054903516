"""Timing a user's own input. This starts no MPI, since the scaling study needs it before it launches anything."""

from dataclasses import replace

from ..config.sections import Config
from ..values.drive import DriveConfig
from ..values.settings import EquilibriumSettings


def case_for(config: Config | DriveConfig) -> str:
    """The case of `oqcet bench` that times it."""
    if isinstance(config, DriveConfig):
        return "drive"
    if config.clusters.is_torus:
        return "torus"
    return "chains" if config.time.engine == "chains" else "step"


def with_the_free_gas(config: Config) -> Config:
    """The input with the free gas as its equilibrium, which is ready at once. A step costs the same from any."""
    return replace(config, equilibrium=EquilibriumSettings(source="free"))
