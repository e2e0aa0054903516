"""The figures of the paper's studies. Each takes the results of its sweep, and prints what the docs quote."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import find_peaks

from oqcet_mpi import Result, Spectrum, plot, transport
from oqcet_mpi.basics.report import table
from oqcet_mpi.channels.response.figures.curves import in_frequency, in_time
from oqcet_mpi.figures.chart import Chart
from oqcet_mpi.figures.drawing import Drawing
from oqcet_mpi.figures.style import Units, colour, panels, spectral
from oqcet_mpi.figures.transport import draw_compressibility, draw_release
from oqcet_mpi.results.collection import gather
from oqcet_mpi.results.stored import Window
from oqcet_mpi.spectra.spectrum import negative_weight

PEAK = 0.03  # a peak counts if it stands out by this share of the tallest
ETA_MAX = 0.4


def units(results: list[Result]) -> Units:
    return Units([result.config.model for result in results])


def peaks(spectrum: Spectrum) -> str:
    weight = -spectrum.chi[:, 0].imag
    places = find_peaks(weight, height=PEAK * weight.max(), prominence=PEAK * weight.max())[0]
    return " ".join(f"{omega:.1f}" for omega in spectrum.omega[places])


def constraints(results: list[Result]) -> Figure:
    figure, axes = panels(len(results), 1, (7.0, 1.25))
    for number, (panel, (label, result)) in enumerate(zip(axes, gather(results), strict=True)):
        spectrum = result.spectrum()
        panel.plot(spectrum.omega, -spectrum.chi[:, 0].imag, color=colour(number), label=label)
        panel.axvline(result.config.model.U, color="0.7", linewidth=0.6, zorder=0)
        panel.set_xlim(0, 10)
        panel.legend(loc="upper center")
        print(f"  {label}: peaks at {peaks(spectrum)}")
    axes[-1].set_xlabel(units(results).of(r"\omega", 1) + "   (grey line: U)")
    figure.supylabel(units(results).of(spectral([results[0].config]), -1), fontsize=9)
    return figure


def overlaps(results: list[Result]) -> Figure:
    figure, (average, nested) = plot(results, "time"), results
    peak = abs(average.chi).max()
    figure.axes[0].set_ylim(-4 * peak, 4 * peak)
    doubled = nested.time[np.argmax(abs(nested.chi[:, 0]) > 2 * peak)]
    print(f"  nested: twice the averaged peak at t = {doubled:g}, {nested.status} at t = {nested.time[-1]:g}")
    return figure


def protocols(results: list[Result]) -> Figure:
    figure, axes = panels(4, 2, (4.2, 2.5))
    for row, bath in enumerate(("lindblad", "linear")):
        local, wave = (result for result in results if result.config.clusters.bath == bath)
        drawing = Drawing(gather([local, wave], [f"A, {bath}", f"B, {bath}"]), [tuple(wave.q[0])], Window(eta=0.24))
        in_time(drawing, axes[2 * row])
        in_frequency(drawing, axes[2 * row + 1])
        for panel in axes[2 * row : 2 * row + 2]:
            panel.lines[1].set_linestyle("--")
        axes[2 * row + 1].legend()
        gap = abs(local.at(wave.q[0]) - wave.chi[:, 0]) / abs(wave.chi).max()
        first, second = (result.spectrum(eta=0.24, q=wave.q).chi.imag for result in (local, wave))
        print(
            f"  {bath}: A − B is {gap[wave.time <= 2.5].max():.2g} of the peak to t = 2.5, {gap.max():.2g} in all, "
            f"and {abs(first - second).max() / abs(second).max():.2g} in the broadened spectrum"
        )
    return figure


def methods(results: list[Result]) -> Figure:
    for q in ((8, 0), (32, 0), (32, 32)):
        spectrum = results[0].spectrum(q=[q], references=True)
        tallest = {
            name: round(float(spectrum.omega[chi.imag.argmin()]), 2) for name, chi in spectrum.references.items()
        }
        print(f"  q = {q}: peaks at {peaks(spectrum)}; tallest of the others {tallest}")
    return plot(results, "map", references=True)


def compressibility(results: list[Result]) -> Figure:
    figure, (axes,) = panels(1, size=(5.4, 3.4))
    lines = []
    for number, (bath, length) in enumerate((("linear", 150), ("lindblad", 150), ("lindblad", 37.5))):
        rows = transport([result for result in results if result.config.clusters.bath == bath], length=length)
        draw_compressibility(axes, Chart(rows), rows, colour(number), f"{bath}, window to t = {length}")
        for row in rows[::2]:
            lines.append([bath, length, row.config.model.temperature, row.chi_c, row.chi_c_error])
            lines[-1] += row.comparisons.values()
    axes.legend()
    print(table(["bath", "window", "T", "chi_c", "error", *rows[0].comparisons], lines))
    return figure


def trends(results: list[Result]) -> Figure:
    figure, axes = panels(6, 3, (3.4, 2.5))
    rows, unit, lines = transport(results, eta_max=ETA_MAX), units(results), []
    temperatures = sorted({row.config.model.temperature for row in rows})
    for row, result in zip(rows, results, strict=True):
        T = row.config.model.temperature
        above, below, shade = *axes[temperatures.index(T) :: 3], colour(int(np.log2(row.wavelength / 7)))
        spectrum = result.spectrum(eta_max=ETA_MAX)
        above.plot(spectrum.omega, -spectrum.chi[:, 0].imag, color=shade, label=f"λ = {row.wavelength:.0f}")
        above.set(
            xlabel=unit.of(r"\omega", 1),
            ylabel=unit.of(spectral([results[0].config]), -1),
            title=f"T = {T:g}",
            xlim=(0, 9.6),
        )
        draw_release(below, row, shade, "")
        below.set(xlabel=unit.of("t", -1), ylabel="$n_q(t)/n_q(0)$ after release", xlim=(0, 20))
        half = row.time[np.argmax(row.release / row.release[0] < 0.5)]
        lines.append([T, row.wavelength, float(half), float(abs(spectrum.chi.imag).max()), row.fit.misfit])
    axes[0].legend()
    print(table(["T", "λ", "half-life", "tallest", "misfit"], lines))
    return figure


def windows(results: list[Result]) -> Figure:
    figure, axes = panels(4, 2, (4.2, 2.5))
    for result, left, right in zip(results, axes[::2], axes[1::2], strict=True):
        bath, omega = result.config.clusters.bath, np.linspace(0, 10, 2501)
        in_time(Drawing(gather(result)), left)
        left.set_title(f"{bath} bath")
        for number, length in enumerate((12.5, 37.5, 150)):
            spectrum = result.spectrum(length=length, omega=omega)
            right.plot(omega, -spectrum.chi[:, 0].imag, color=colour(number), label=f"Blackman to t = {length}")
            print(f"  {bath}, to t = {length}: negative weight {negative_weight(omega, spectrum.chi)[0]:.2%}")
        right.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        right.set(
            xlabel=units(results).of(r"\omega", 1),
            ylabel=units(results).of(spectral([results[0].config]), -1),
            xlim=(0, 2),
        )
    axes[3].legend(loc="upper right")
    return figure
