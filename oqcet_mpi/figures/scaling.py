"""A strong-scaling study. What is a model has hollow points, broken lines and hatched bars."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .style import colour, legend, panels, plain, save, styled

Row = Mapping[str, Any]


def _curve(axes: Axes, rows: Sequence[Row], name: str, style: str, label: str) -> None:
    points = [(row["ranks"], row[name]) for row in rows if name in row]
    is_model = label != "measured"
    if points:
        look: dict[str, Any] = {"color": colour(is_model), "markerfacecolor": "white" if is_model else None}
        axes.plot(*np.transpose(points), style, label=label, markersize=4, **look)


def _against_ranks(axes: Axes, rows: Sequence[Row], name: str) -> None:
    ranks = sorted({row["ranks"] for row in rows})
    axes.set_xscale("log", base=2)
    axes.set_xticks(ranks, map(str, ranks), rotation=90 if len(ranks) > 4 else 0)
    axes.set(xlabel="ranks", ylabel=name, xmargin=0.05)
    axes.minorticks_off()
    legend(axes, loc="best")


def _time_by_part(axes: Axes, rows: Sequence[Row], parts: Mapping[str, str]) -> None:
    places = np.arange(len(rows))
    below = np.zeros(len(rows))
    hatches = ["////" if row["kind"] == "model" else "" for row in rows]
    for number, (column, label) in enumerate(parts.items()):
        shares = np.array([row.get(column, 0) for row in rows])
        look = {"color": colour(number), "hatch": hatches, "edgecolor": "white", "linewidth": 0}
        axes.bar(places, shares, bottom=below, label=label, **look)  # type: ignore[arg-type]
        below += shares
    axes.set_xticks(places, [str(row["ranks"]) for row in rows], rotation=90 if len(rows) > 4 else 0)
    axes.set(xlabel="ranks" + "; hatched: model" * any(hatches), ylabel="share of the time", ylim=(0, 1), xmargin=0.03)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def draw_scaling(rows: Sequence[Row], parts: Mapping[str, str], caption: str, path: Path) -> list[Path]:
    """`parts` has a label for each column that is a share of the time."""
    measured, model = ([row for row in rows if row["kind"] == kind] for kind in ("measured", "model"))
    # The stencil's model knows only what is lost between nodes. The others count from one core.
    is_of_the_stencil = any("efficiency_without_overlap" in row for row in model)
    basis = ", with one node as ideal" if is_of_the_stencil else ""
    with styled():
        figure, (speed, efficiency, *shares) = panels(3 if parts else 2, size=(3.8, 3.0))
        ranks = [row["ranks"] for row in rows]
        speed.plot(sorted(ranks), sorted(ranks), color="0.7", linewidth=0.8, label="ideal")
        _curve(speed, measured, "speed_up", "o-", "measured")
        _curve(speed, model, "speed_up", "s--", f"model{basis}")
        speed.set_yscale("log")
        _against_ranks(speed, rows, "speed-up")

        efficiency.axhline(1, color="0.7", linewidth=0.8)
        _curve(efficiency, measured, "efficiency", "o-", "measured")
        _curve(efficiency, measured, "model_efficiency", "o--", "model, for the same ranks")
        _curve(efficiency, model, "efficiency", "s--", f"model{basis or ', for whole nodes'}")
        _curve(efficiency, model, "efficiency_without_overlap", "^:", "model, if no halo is hidden")
        efficiency.set_ylim(0, max(1.05, efficiency.get_ylim()[1]))
        _against_ranks(efficiency, rows, "efficiency")

        for axes in shares:
            _time_by_part(axes, [row for row in rows if parts.keys() & row.keys()], parts)
        figure.suptitle(plain(caption))
        return save(figure, path)
