"""The dc resistivity of several results, against what was swept."""

from matplotlib.axes import Axes

from ....analysis.coefficients import EXTRAPOLATED, coefficients_of
from ....basics.errors import InputError
from ....figures.coefficients import DcChart
from ....figures.drawing import Drawing, mark_unstable
from ....figures.style import colour, marker, symbol, transport_unit


def resistivity(drawing: Drawing, axes: Axes, beside_curves: bool = False) -> None:
    """Beside the curves of the results, each point has its curve's colour, and the series differ by their markers."""
    if all(result.dc is None for _, result in drawing.results):
        raise InputError(
            "without a torus or damping the conductivity has no dc limit. "
            'Set clusters.shape = "torus10", or clusters.damping = "auto".'
        )
    for _, result in drawing.results:
        if result.dc is None:
            drawing.warn(result, ['it has no dc limit. That needs a torus, or clusters.damping = "auto".'])
        elif result.dc <= 0:
            drawing.warn(result, ["its dc limit is not resolved, so it is left out."])
    rows = coefficients_of(drawing.results)
    drawing.pass_on_warnings(rows)
    heading = "dc limit"
    rho = symbol(drawing.configs, r"\rho")
    ylabel = f"${rho}${transport_unit(drawing.configs, inverse=True)}"
    axes.set_ylabel(ylabel)
    if rows:
        chart = DcChart(rows, drawing.hopping, drawing.against)
        chart.draw(axes, "dc_resistivity", ylabel, shade="0.5" if beside_curves else None)
        if beside_curves:
            _colour_points(drawing, chart, axes)
        heading = chart.note or heading
    axes.set_title(heading, loc="right", fontsize=8)
    mark_unstable(axes, drawing.results)


def _colour_points(drawing: Drawing, chart: DcChart, axes: Axes) -> None:
    shades = {result: colour(number) for number, (_, result) in enumerate(drawing.results)}
    for number, (_, rows) in enumerate(chart.series):
        own = sorted((row for row in rows if row.shape != EXTRAPOLATED and not row.unresolved), key=chart.x)
        x, rho = [chart.x(row) for row in own], [row.values["dc_resistivity"] for row in own]
        axes.scatter(x, rho, 26, [shades[row._result] for row in own], marker=marker(number), zorder=3)
