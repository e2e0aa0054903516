"""`--dry-run` for another machine."""

from ..basics.report import Reporter
from ..config.build import for_direct
from ..config.sections import Config
from ..config.unused import unused_keys, unused_warnings
from ..planning.forecast import Plan, show_plan
from ..planning.machines import Allocation
from ..values.drive import DriveConfig
from .requests import warnings_before_work, workload_of


def print_forecast(config: Config | DriveConfig, command: str, allocations: list[Allocation], report: Reporter) -> None:
    unused = []
    if isinstance(config, Config):
        unused = unused_warnings(unused_keys(config, command))
        config = for_direct(config) if command == "direct" else config
    workload = workload_of(config, command)
    plan = Plan(workload.least_bytes, workload.forecast)
    plan.check_room(allocations[-1])
    warnings = [*unused, *warnings_before_work(config, command, workload)]
    show_plan(plan, warnings, allocations, report)
