"""From a whole configuration to the few values that each solver takes."""

import math

from ..config.rules import check_direct, check_real_time, input_warnings
from ..config.sections import Config
from ..direct.health import resolution_warnings
from ..direct.request import Request
from ..evolution.problem import Problem
from ..evolution.stability import check_step
from ..values.channel import CHANNELS, ONLY_ON_A_TORUS
from ..values.model import needs_closure


def problem_of(config: Config) -> Problem:
    return Problem(config.model, config.probe, config.clusters, config.time, config.parallel.symmetry)


def _density(config: Config) -> float | None:
    return config.model.density if config.equilibrium.X is None else 2 * config.equilibrium.X[0][0]


def request_of(config: Config) -> Request:
    channel = CHANNELS[config.probe.channel]
    mu = None if config.equilibrium.source == "table" else config.model.mu
    return Request(
        config.model, config.clusters, config.spectrum, channel, _density(config), mu=mu, parallel=config.parallel
    )


def checked_problem(config: Config) -> Problem:
    """Refuses what a real-time run cannot do."""
    check_real_time(config)
    check_step(config.model, config.clusters, config.time)
    return problem_of(config)


def request_warnings(config: Config) -> tuple[str, ...]:
    """What can be said against a direct spectrum before any work."""
    if config.probe.channel in ONLY_ON_A_TORUS:
        return input_warnings(config)
    smooth = config.clusters.is_torus and needs_closure(config.model)  # by how much, only the work shows
    return input_warnings(config) + resolution_warnings(config.model, config.spectrum, math.inf if smooth else None)


def checked_request(config: Config) -> Request:
    """Refuses what the direct solver cannot do."""
    check_direct(config)
    return request_of(config)
