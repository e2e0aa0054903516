"""Our transport at half filling against determinant Monte Carlo on 8×8, with J = 1.

The published figures follow from the data that W. O. Wang and co-workers share as wenowang96/DQMC_analysis_data. The
entropy is an integral of their energies. Nothing of ours is tuned to them.
"""

import math

from oqcet_mpi import Coefficients, Result, coefficients
from oqcet_mpi.basics.report import table, with_error
from oqcet_mpi.spectra.quantities import QUANTITIES

Point = tuple[float, float, float]

NAMES = ("lambda_jj", "lambda_qq", "lambda_qj", "specific_heat", "entropy")
CONTINUED = ("dc_resistivity", "thermal_conductivity", "seebeck")  # these rest on a continuation to real frequencies
# For each (U, T, t′): the NAMES, and then those that are CONTINUED. None is not published.
PUBLISHED: dict[Point, tuple[float | None, ...]] = {
    (8, 8, 0): (0.9308, 9.910, 0, 0.0822, 1.342, 24.1, 0.137, 0),
    (8, 4, 0): (0.7689, 7.505, 0, 0.2334, 1.239, 14.5, 0.410, 0),
    (8, 2, 0): (0.4403, 3.347, 0, 0.3649, 1.021, 12.5, 0.702, 0),
    (8, 1, 0): (0.1332, 0.616, 0, 0.2915, 0.786, 26.4, 0.463, 0),
    (6, 2, 0): (0.5836, 3.053, 0, 0.3474, None, 10.5, 0.493, 0),
    (6, 1, 0): (0.2655, 0.802, 0, 0.3450, None, 9.4, 0.503, 0),
    (8, 2, -0.25): (0.4879, 3.811, 0.259, 0.3613, None, 16.8, 0.557, -0.26),
}
FURTHER: dict[Point, dict[str, float]] = {
    (8, 2, -0.25): {"lambda_ss": 0.4985, "energy": 0.0856, "double_occupancy": 0.0883}
}
# The relative errors that we assume for them: of the continuation, and of the time step at T ≥ 2J and below.
CONTINUATION, TIME_STEP, COLD_TIME_STEP = 0.25, 0.005, 0.03
AGREEMENT = 2.0  # so many errors, theirs and ours together


def _line(point: Point, name: str, published: float, row: Coefficients) -> list[object]:
    step_error = TIME_STEP if point[1] >= 2 else COLD_TIME_STEP
    theirs = abs(published) * (CONTINUATION if name in CONTINUED else step_error)
    value, error = row.values[name], row.errors[name]
    distance = abs(value - published) / math.hypot(theirs, error)
    verdict = "agrees" if distance <= AGREEMENT else "DISAGREES"
    if name in row.unresolved:
        verdict = "not resolved"
    difference = f"{value / published - 1:+.1%}" if published else "-"
    ours = with_error(value, error)
    return [*point, QUANTITIES[name].words, with_error(published, theirs), ours, difference, f"{distance:.1f}", verdict]


def print_against_published(results: list[Result]) -> None:
    """One line for each published figure, beside our limit of a large torus."""
    uniform = [result for result in results if result.config.probe.channel == "currents"]
    lines = []
    for row in coefficients(uniform):
        model = row.config.model
        point = (model.U, model.temperature, model.next_hopping)
        if row.tori and point in PUBLISHED:
            figures = dict(zip(NAMES + CONTINUED, PUBLISHED[point], strict=True)) | FURTHER.get(point, {})
            lines += [_line(point, name, value, row) for name, value in figures.items() if value is not None]
    header = ["U", "T", "t′", "quantity", "published", "ours", "difference", "in errors", "verdict"]
    print(f"Half filling\n{table(header, lines)}")
    print(f"{sum(line[-1] == 'DISAGREES' for line in lines)} of {len(lines)} lie over {AGREEMENT:g} errors apart.")
