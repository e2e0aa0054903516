"""What the transport analysis finds in some results."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..analysis.coefficients import EXTRAPOLATED, Coefficients, coefficients_of
from ..analysis.transport import analyse_results, uniform_and_others
from ..analysis.transport_row import Transport
from ..basics.arrays import Pair
from ..basics.report import merged
from ..results.collection import Labelled
from ..results.stored import StoredResult, Window


@dataclass(frozen=True)
class Findings:
    """The rows of charge and spin `waves`, and the dc coefficients of those `responses` and of uniform `currents`."""

    waves: list[Transport]
    responses: list[Coefficients]
    currents: list[Coefficients]

    @property
    def limits(self) -> list[Coefficients]:
        """Those of charge and spin, which have no row among the waves."""
        return [row for row in self.responses if row.shape == EXTRAPOLATED]

    @property
    def rows(self) -> list[Transport | Coefficients]:
        """Those of transport.csv."""
        return [*self.waves, *self.limits, *self.currents]

    @property
    def warnings(self) -> list[str]:
        by_label: dict[str, list[str]] = {}
        for row in self.rows:
            if row.warnings or isinstance(row, Transport) or row.shape != EXTRAPOLATED:
                by_label.setdefault(row.label, []).extend(row.warnings)
        return merged(by_label)


def findings_of(results: list[Labelled], hopping: bool, q: Sequence[Pair] | None, window: Window) -> Findings:
    uniform, others = uniform_and_others(results)
    waves = analyse_results(others, hopping, q, window) if others else []

    def static(result: StoredResult) -> tuple[float, float]:
        row = next(row for row in waves if row.config is result.config)
        return row.chi_c, row.chi_c_error

    return Findings(waves, coefficients_of(others, static), coefficients_of(uniform))
