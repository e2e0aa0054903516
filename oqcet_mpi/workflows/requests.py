"""From a whole configuration to the few values that each solver takes."""

from collections.abc import Collection

from ..config.rules import check_direct, check_real_time, input_warnings
from ..config.sections import Config, channel_of
from ..direct.calculation import calculation_of
from ..direct.request import Request
from ..evolution.problem import Problem
from ..evolution.stability import check_step


def problem_of(config: Config) -> Problem:
    return Problem(config.model, config.probe, config.clusters, config.time, config.parallel.symmetry)


def request_of(config: Config, kernels: Collection[str] = ()) -> Request:
    model, table = config.model, config.equilibrium.X
    density, mu = (model.density, model.mu) if table is None else (2 * table[0][0], None)
    channel = channel_of(config)
    return Request(model, config.clusters, config.spectrum, channel, density, mu, kernels, config.parallel)


def checked_problem(config: Config) -> Problem:
    """Refuses what a real-time run cannot do."""
    check_real_time(config)
    check_step(config.model, config.clusters, config.time)
    return problem_of(config)


def request_warnings(config: Config) -> tuple[str, ...]:
    """What can be said against a direct spectrum before any work."""
    return input_warnings(config) + calculation_of(request_of(config)).early_warnings()


def checked_request(config: Config) -> Request:
    """Refuses what the direct solver cannot do."""
    check_direct(config)
    return request_of(config)
