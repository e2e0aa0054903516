"""What all the cases of one call of `bench` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...basics.report import Reporter, listing
from ...config.reader import Override
from ...config.sections import Config
from ...parallel.world import Comm
from ...values.drive import DriveConfig
from ..own_input import with_the_free_gas
from ..standard_input import standard_config

Figures = dict[str, Any]


def share_lines(parts: dict[str, float]) -> dict[str, str]:
    return {f"  {part}": f"{time / sum(parts.values()):5.1%}  {time:.3g} s" for part, time in parts.items()}


@dataclass
class Runner:
    """The user's `own` input takes the place of a case's."""

    comm: Comm
    report: Reporter
    overrides: list[Override]
    steps: int
    scratch: Path
    own: Config | DriveConfig | None = None

    def show(self, title: str, lines: dict[str, str]) -> None:
        self.report.say(f"{title}\n{listing(lines, 22)}")

    def config_for(self, case: Sequence[str]) -> Config:
        """The standard input with the overrides of a `case` and the user's, or else the user's own input."""
        if not isinstance(self.own, Config):
            return standard_config([*case, *self.overrides])
        if self.own.equilibrium.source != "ctint":
            return self.own
        self.report.say("The free gas stands in for the Monte Carlo's equilibrium, which is not timed.")
        return with_the_free_gas(self.own)
