"""Each cluster against an exact lattice and against published transport. It also prints what the docs quote."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

from oqcet_mpi import Result
from oqcet_mpi.figures.style import colour, panels
from oqcet_mpi.text.report import table

SHAPES = ("2x1", "2x2", "3x2", "4x2")
EXACT = {(0.5, 0.0): "T0.5", (0.3, 0.0): "T0.3", (0.5, -0.075): "T0.5_next_hopping"}
# (U, T, t′): Λ(β/2) and the resistivity, at half filling with J = 1. Determinant Monte Carlo on 8×8, from the data that
# W. O. Wang and co-workers publish as wenowang96/DQMC_analysis_data. The resistivity is a continuation, good to 25 %.
PUBLISHED = {
    (8, 8, 0): (0.9308, 24.1),
    (8, 2, 0): (0.4403, 12.5),
    (6, 2, 0): (0.5836, 10.5),
    (6, 1, 0): (0.2655, 9.4),
    (8, 2, -0.25): (np.nan, 16.8),
}


def _exact_curves(name: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The frequencies, and each curve's absorptive part."""
    path = Path(__file__).parent / f"exact/{name}.csv"
    labels, values = path.read_text().splitlines()[0].split(",")[1::2], np.loadtxt(path, delimiter=",", skiprows=1)
    curves = zip(labels, values[:, 1::2].T, values[:, 2::2].T, strict=True)
    return values[:, 0], {label: real if "sigma" in label else -imaginary for label, real, imaginary in curves}


def _ours(results: list[Result], label: str) -> np.ndarray:
    channel, *q = label.split()
    (spectrum,) = (result.spectrum() for result in results if result.config.probe.channel == channel)
    assert spectrum.sigma is not None
    return spectrum.sigma.real if q == ["sigma"] else -spectrum.at((int(q[0]), int(q[1]))).imag


def _with(results: list[Result], shape: str, damped: bool) -> list[Result]:
    return [r for r in results if (r.config.clusters.shape, bool(r.config.clusters.damping)) == (shape, damped)]


def _against_exact(results: list[Result], axes: list[Axes]) -> None:
    lines: list[list[Any]] = []
    worst: list[list[Any]] = []
    for (T, diagonal), name in EXACT.items():
        own = [r for r in results if (r.config.model.temperature, r.config.model.next_hopping) == (T, diagonal)]
        omega, exact = _exact_curves(name)
        errors = {
            (shape, damped): [
                np.linalg.norm(_ours(some, label) - truth) / np.linalg.norm(truth) for label, truth in exact.items()
            ]
            for shape in SHAPES
            for damped in (False, True)
            if (some := _with(own, shape, damped))
        }
        for rows, measure in ((lines, np.mean), (worst, np.max)):
            pairs = [[f"{100 * measure(errors[s, d]):.0f}" for d in (False, True) if (s, d) in errors] for s in SHAPES]
            rows.append([T, diagonal, *(" → ".join(pair) or "-" for pair in pairs)])
        print(
            f"  {name}, damped 3x2:",
            ", ".join(f"{label} {e:.0%}" for label, e in zip(exact, errors["3x2", True], strict=True)),
        )
        for panel, label in zip(
            axes if name == "T0.5" else (), ("charge sigma", "charge 12 0", "spin 0 8"), strict=False
        ):
            panel.fill_between(omega, exact[label], color="0.85", label="exact, 4×3")
            for number, shape in enumerate(SHAPES):
                panel.plot(omega, _ours(_with(own, shape, True), label), color=colour(number), label=f"{shape}, damped")
            panel.plot(omega, _ours(_with(own, "3x2", False), label), ":", color=colour(2), label="3x2, undamped")
            quantity = {"charge sigma": r"Re $\sigma$", "charge 12 0": r"$-$Im $\chi$ at (π, 0)"}.get(
                label, r"$-$Im $\chi^s$ at (0, 2π/3)"
            )
            panel.set(xlabel=r"$\omega$  [4J]", ylabel=quantity, title="T = 2J, η = J", ylim=(0, None))
    axes[0].legend()
    for title, rows in (("Mean", lines), ("Largest", worst)):
        print(f"{title} rms error of six curves in %, without → with damping\n{table(['T', 't′', *SHAPES], rows)}")


def _correlator(result: Result) -> float:
    """Λ(β/2) = (1/π) ∫ ω Re σ / sinh(βω/2) dω, with σ at the spectrum's own small η."""
    spectrum, T = result.spectrum(), result.config.model.temperature
    assert spectrum.sigma is not None
    x = np.maximum(spectrum.omega / (2 * T), 1e-12)
    return float(2 * T / np.pi * trapezoid(x / np.sinh(x) * spectrum.sigma.real, spectrum.omega))


def _against_published(results: list[Result], axes: list[Axes]) -> None:
    correlators: list[list[Any]] = []
    resistivities: list[list[Any]] = []
    for place, (point, (correlator, resistivity)) in enumerate(PUBLISHED.items()):
        own = [
            r for r in results if (r.config.model.U, r.config.model.temperature, r.config.model.next_hopping) == point
        ]
        correlators.append([*point, correlator])
        resistivities.append([*point, resistivity])
        for number, shape in enumerate(SHAPES):
            both = _with(own, shape, False) + _with(own, shape, True)
            correlators[-1].append(" → ".join(f"{_correlator(result):.3f}" for result in both) or "-")
            resistivities[-1].append(1 / (both[-1].dc or np.nan) if both else np.nan)
            x, look = place + 0.12 * (number - 1.5), {"color": colour(number), "ms": 4}
            for result in both:
                face = None if result.config.clusters.damping else "white"
                axes[0].plot(x, _correlator(result) / correlator, "o", markerfacecolor=face, **look)  # type: ignore[arg-type]
            axes[1].plot(x, resistivities[-1][-1] / resistivity, "o", **look)  # type: ignore[arg-type]
    names = [f"U = {U}\nT = {T}" + f"\nt′ = {diagonal}" * bool(diagonal) for U, T, diagonal in PUBLISHED]
    for panel, quantity in zip(axes, (r"$\Lambda(\beta/2)$", "resistivity"), strict=True):
        panel.axhline(1, color="0.5", linewidth=0.8)
        panel.set_xticks(range(len(names)), names, fontsize=7)
        panel.set(ylabel=f"{quantity} / published", xmargin=0.06)
    axes[0].set_title("half filling; open symbols: undamped")
    axes[1].axhspan(0.75, 1.25, color="0.9", zorder=0)
    axes[1].set_title("grey: the error of the published value")
    header = ["U", "T", "t′", "published", *SHAPES]
    print(f"Λ(β/2) at η = 0.04 J, without → with damping\n{table(header, correlators)}")
    print(f"The dc resistivity, with damping\n{table(header, resistivities)}")


def accuracy(results: list[Result]) -> Figure:
    figure, axes = panels(5, 3, (3.7, 2.8))
    _against_exact([result for result in results if result.config.model.hopping != 1], axes[:3])
    _against_published([result for result in results if result.config.model.hopping == 1], axes[3:])
    return figure
