"""The figures of the frequency-space solver's studies. Each also prints what the docs quote."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from paper_figures import units

from oqcet_mpi import ExactLattice, Result, transport
from oqcet_mpi.analysis.compressibility import static_response
from oqcet_mpi.basics.report import table
from oqcet_mpi.figures.style import colour, panels, spectral, wave_name
from oqcet_mpi.figures.transport import draw_spectrum
from oqcet_mpi.results.result import opened
from oqcet_mpi.results.transform import transform

SHAPES = ("2x1", "2x2", "3x2", "4x2")


def resistivity(results: list[Result]) -> Figure:
    figure, axes = panels(5, 3, (3.7, 2.7))
    rows, unit = transport(results), units(results)
    for number, (panel, shape) in enumerate(zip(axes, SHAPES, strict=False)):
        (row,) = (r for r in rows if (r.config.clusters.shape, r.config.model.temperature, r.q[0]) == (shape, 2, 16))
        draw_spectrum(panel, row, colour(number), f"{shape}, λ = 16, T = 2")
        panel.lines[-1].set(color="black", label=f"hydrodynamic fit, misfit {row.fit.misfit:.0%}")
        panel.set(xlabel=unit.of(r"\omega", 1), ylabel=unit.of(spectral([results[0].config]), -1))
        panel.set_ylim(0, 1.25 * abs(row.chi.imag).max())
        panel.legend(loc="upper right")
    for m, marker in ((16, "o"), (32, "s")):
        line = [row for row in rows if (row.config.clusters.shape, row.q[0]) == ("3x2", m)]
        T, rho = np.array([(row.config.model.temperature, row.fit.resistivity) for row in line]).T
        poor = [row.fit.poor for row in line]
        axes[4].plot(T, rho, f"{marker}-", color=colour(2), label=f"3x2, λ = {line[0].wavelength:.0f}")
        axes[4].plot(T[poor], rho[poor], marker, color=colour(2), markerfacecolor="white")
    axes[4].set(xlabel=unit.of("T", 1), ylabel=r"resistivity $1/\chi_c D$", xlim=(0, 3.6), ylim=(0, 10))
    axes[4].legend(title="open symbols: poor fits", title_fontsize=8, loc="upper left")
    lines = [
        [r.config.clusters.shape, r.config.model.temperature, r.wavelength, r.chi_c, r.chi_c_error]
        + [r.fit.chi_c, r.fit.D, r.fit.Gamma, r.fit.resistivity, r.fit.misfit, "poor" * r.fit.poor]
        for r in rows
    ]
    print(table(["shape", "T", "λ", "χ_c", "error", "fit χ_c", "D", "Γ", "resistivity", "misfit", ""], lines))
    return figure


def _look(result: Result, named: bool = True) -> dict[str, Any]:
    clusters = result.config.clusters
    return {
        "color": colour(SHAPES.index(clusters.shape)),
        "linestyle": "--" if clusters.initial_state == "thermal" else "-",
        "label": f"{clusters.shape}, {clusters.initial_state}" * named,
        "linewidth": 1.0,
    }


def static(results: list[Result]) -> Figure:
    figure, axes = panels(6, 3, (3.6, 2.7))
    small, unit = [result for result in results if result.config.equilibrium.source == "exact"], units(results)
    errors: dict[str, list[Any]] = {_look(result)["label"]: [] for result in results}
    for panel, T in zip(axes, (2, 3.2), strict=False):
        for result in (r for r in results if r not in small and r.config.model.temperature == T):
            state, points = result.equilibrium, result.q * 8 // result.config.model.size
            exact = -state.measured["static_chi"][tuple(points.T)]
            ours = static_response(opened(result), result.q).value
            panel.plot(ours, marker=".", **_look(result))
            errors[_look(result)["label"]] += [ours[0] / exact[0] - 1, abs(ours / exact - 1).max()]
        noise = state.errors["static_chi"][tuple(points.T)]
        panel.errorbar(range(len(exact)), exact, noise, fmt="ks", ms=3.5, label="CT-INT on 8×8")
        panel.set_xticks(range(len(exact)), [f"{x},{y}" for x, y in points])
        panel.set(xlabel="$q$  [π/4]", ylabel=unit.of(r"-\chi_q(0)", -1), title=f"T = {T}", xmargin=0.04)
        print(f"  T = {T}: the largest relative error of CT-INT is {(noise / exact).max():.1e}")
    axes[2].axis("off")
    axes[2].legend(*axes[0].get_legend_handles_labels(), loc="center")

    model, first = small[0].config.model, small[0].spectrum()
    lattice, time = ExactLattice(model), np.linspace(0, 9 / first.eta[0], 451)
    for panel, q in zip(axes[3:], first.q, strict=True):
        exact = -transform(time, lattice.chi(q, time)[:, None], first.omega, first.eta[0])[:, 0].imag
        panel.fill_between(first.omega, exact, color="0.85", label="exact")
        for result in small:
            ours = -result.spectrum().at(q).imag
            panel.plot(first.omega, ours, **_look(result, named=False))
            errors[_look(result)["label"]].append(np.linalg.norm(ours - exact) / np.linalg.norm(exact))
        panel.set(
            xlabel=unit.of(r"\omega", 1),
            ylabel=unit.of(spectral([results[0].config]), -1),
            title=f"4×2 lattice, {wave_name(model, q)}",
        )
        panel.legend()
    header = ["", "T=2: λ=8", "worst q", "T=3.2: λ=8", "worst q", *(f"rms at {q}" for q in first.q.tolist())]
    lines = [[label, *(f"{error:.1%}" for error in values)] for label, values in errors.items()]
    print(table(header, [line + ["-"] * (len(header) - len(line)) for line in lines]))
    return figure
