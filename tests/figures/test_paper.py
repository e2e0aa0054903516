"""Figures for a paper, and every kind of figure from Python."""

import numpy as np
import pytest
from inputs import INPUT
from matplotlib.image import imread

from oqcet_mpi import InputError, coefficients, plot, sweep, transport
from oqcet_mpi.values.choices import TRANSPORT_FIGURES

pytestmark = pytest.mark.filterwarnings("ignore:.*(memory time|coarse|not resolved):UserWarning")

WAVES = "model.size=48 clusters.damping=auto spectrum.q=[[2,0],[4,0]] spectrum.omega={stop=3,count=61} spectrum.eta=0.1"
CURRENTS = """
model = { hopping = 1, U = 7.5, density = 0.6, temperature = [2, 4] }
probe.channel = "currents"
clusters = { shape = "torus5", vectors = 24, memory_time = 1.5 }
"""


@pytest.fixture(scope="module")
def waves(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waves")
    (folder / "input.toml").write_text(INPUT)
    overrides = [*WAVES.split(), "model.temperature=[0.5,1]"]
    sweep(folder / "input.toml", folder / "out", overrides=overrides, solver="direct", quiet=True)
    return folder / "out"


@pytest.fixture(scope="module")
def currents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("currents")
    (folder / "input.toml").write_text(CURRENTS)
    sweep(folder / "input.toml", folder / "out", quiet=True)
    return folder / "out"


@pytest.mark.slow
@pytest.mark.parametrize("kind", TRANSPORT_FIGURES)
def test_python_draws_each_figure_of_the_command_transport(waves, currents, oqcet, tmp_path, kind):
    right, wrong = (waves, currents) if "--q" in TRANSPORT_FIGURES[kind] else (currents, waves)
    oqcet("transport --format png -o", tmp_path, right)
    plot(right, kind).savefig(tmp_path / "own.png", dpi=150)
    assert np.array_equal(imread(tmp_path / "own.png"), imread(tmp_path / f"{kind}.png"))
    with pytest.raises(InputError, match=f"the figure {kind} needs"):
        plot(wrong, kind)


@pytest.mark.slow
def test_the_function_transport_gives_the_coefficients_of_currents(currents):
    rows, expected = transport(currents), coefficients(currents)
    assert [(row.seebeck, row.seebeck_error) for row in rows] == [
        (row.values["seebeck"], row.errors["seebeck"]) for row in expected
    ]
    assert not hasattr(rows[0], "wavelength")


@pytest.mark.slow
def test_a_computed_thermopower_is_drawn_more_strongly_than_kelvins_estimate(currents):
    axes = plot(currents, "coefficients", panel=3).axes[0]
    kelvin, computed = axes.lines[0], axes.containers[0].lines[0]
    assert kelvin.get_ydata() == pytest.approx([row.kelvin for row in coefficients(currents)])
    assert computed.get_linewidth() > 2 * kelvin.get_linewidth()


def test_a_logarithmic_axis_spans_the_positive_values_unless_it_has_a_range(waves):
    axes = plot(waves, "dc", log="y", xlim=(0.4, 2), panel=1).axes[0]
    values = [row.dc_resistivity for row in coefficients(waves)]
    low, high = axes.get_ylim()
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_xlim()) == ("linear", "log", (0.4, 2))
    assert 0.8 * min(values) < low < min(values) <= max(values) < high < 1.25 * max(values)
    assert plot(waves, "conductivity", log="xy", ylim=(1e-3, 1)).axes[0].get_ylim() == (1e-3, 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["overview", "decay", "hydrodynamics"])
def test_a_figure_has_the_width_of_a_column_and_all_of_it_lies_inside(waves, kind):
    figure = plot(waves, kind, width="column")
    figure.draw_without_rendering()
    left, bottom, right, top = figure.get_tightbbox().extents
    assert figure.get_figwidth() == pytest.approx(8.6 / 2.54)
    assert -0.01 < left < right < figure.get_figwidth() + 0.01
    assert -0.01 < bottom < top < figure.get_figheight() + 0.01


def test_the_command_writes_pdf_and_svg_without_a_title(waves, here, oqcet):
    oqcet("plot --kind conductivity -o paper --no-title --width 3in --format svg --format pdf", waves)
    svg = (here / "paper.svg").read_text()
    assert sorted(path.name for path in here.glob("paper*")) == ["paper.pdf", "paper.svg"]
    assert 'width="216pt"' in svg
    assert "T = 0.5" in svg and "Charge response" not in svg


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--width 8.6", "with its unit"),
        ("--log y --ylim 0 1", "above 0 on a logarithmic axis"),
        ("--xlim 2 1", "the lower first"),
        ("--xlim 0 inf", "finite"),
        ("--panel 3", "from 1 to 2"),
    ],
)
def test_a_look_that_cannot_be_is_refused(waves, oqcet, flags, words):
    assert words in oqcet(f"plot {flags} --kind overview", waves, code=2).err
