"""From a whole configuration to the few values that each solver takes, and to the model of its work."""

from collections.abc import Collection

from ..config.rules import check_direct, check_real_time, input_warnings
from ..config.sections import Config, channel_of
from ..direct.calculation import calculation_of
from ..direct.request import Request
from ..evolution.problem import Problem
from ..evolution.stability import check_step
from ..planning.direct import DirectWorkload
from ..planning.drive import DriveWorkload
from ..planning.exact import ExactWorkload
from ..planning.run import RunWorkload
from ..planning.workload import Workload
from ..values.drive import DriveConfig
from .drive_input import checked_workload, warnings_before_driving, with_its_tables
from .sources import will_be_isotropic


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


def checked_request(config: Config) -> Request:
    """Refuses what the direct solver cannot do."""
    check_direct(config)
    return request_of(config)


def workload_of(config: Config | DriveConfig, command: str) -> Workload:
    """For the `command` "run", "direct" or "drive". Refuses what that cannot do."""
    if isinstance(config, DriveConfig):
        return checked_workload(with_its_tables(config))
    if command == "direct":
        return DirectWorkload(calculation_of(checked_request(config)))
    isotropic = will_be_isotropic(config.model, config.equilibrium)
    return RunWorkload(checked_problem(config), isotropic, config.parallel.ranks_per_node)


def warnings_before_work(config: Config | DriveConfig, command: str, workload: Workload) -> tuple[str, ...]:
    if isinstance(config, DriveConfig):
        assert isinstance(workload, DriveWorkload | ExactWorkload)
        return tuple(warnings_before_driving(workload))
    of_the_spectrum = calculation_of(request_of(config)).early_warnings() if command == "direct" else ()
    return input_warnings(config) + of_the_spectrum
