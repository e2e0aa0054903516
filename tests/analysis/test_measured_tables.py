"""A user's table of measurements, as people save it."""

import math

import numpy as np
import pytest

from oqcet_mpi import InputError
from oqcet_mpi.analysis.measured.reading import read_measured
from oqcet_mpi.analysis.measured.units import Scales

TABLE = [(0, 12, 1.0, 0.05), (1.5, 12, 0.75, 0.04), (0, 23.7, 1.0, 0.05), (2.5, 23.7, -0.125, 0.03)]


def written(separator=",", titles="time,wavelength,amplitude,error", decimal=".", order=(0, 1, 2, 3), quote=""):
    lines = [separator.join(titles.split(","))] if titles else []
    lines += [separator.join(f"{quote}{row[k]:g}{quote}".replace(".", decimal) for k in order) for row in TABLE]
    return "\n".join(lines) + "\n"


SAVED = {
    "plain": written().encode(),
    "no titles": written(titles="").encode(),
    "Excel": b"\xef\xbb\xbf" + (written().replace("\n", ",,\r\n") + ",,,,,\r\n").encode(),
    "German Excel": ("sep=;\n" + written(";", "Time (?/J),Wavelength,Amplitude,Error", ",")).encode("cp1252"),
    "Unicode text": written("\t", "t [ħ/J],λ,amplitude,amplitude error").replace("-", "−").encode("utf-16"),
    "quoted commas": written(decimal=",", quote='"').encode(),
    "savetxt": ("# run 7, 2 May\n# " + written("   ")).encode(),
    "spaces and decimal commas": written(" ", decimal=",").encode(),
    "comma and space": written(", ", titles="").replace("\n", "\r").encode(),
    "other order": ("My run\n\n" + written(titles="Error,Amplitude,Time,Wave length", order=(3, 2, 0, 1))).encode(),
    "pandas": "".join(f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(written().split())).encode(),
    "joined": written().replace("0,23.7", "time,wavelength,amplitude,error\n0,23.7").encode(),
    "padded savetxt": ("#    " + written("      ")).encode(),
    "savetxt with commas in its header": ("# time, wavelength, amplitude, error\n" + written(" ", "")).encode(),
    "savetxt with spaces in its header": ("# time wavelength amplitude error\n" + written(titles="")).encode(),
    "titles of two words": written(" ", "hold time (1/J),wave length,relative amplitude,amplitude error").encode(),
    "relative amplitude": written(" ", "time,wavelength,relative amplitude,error").encode(),
    "a line of parameters": ("U/J,7.4,n,0.82\n" + written()).encode(),
    "parameters below the titles": written().replace("error\n", "error\nU/J,7.4,n,0.82\n").encode(),
    "two lines of parameters": ("U/J,n,T/J\n7.4,0.82,2\n" + written()).encode(),
    "parameters and no titles": ("U/J,7.4,n,0.82\n" + written(titles="")).encode(),
    "a row of units": written().replace("error\n", "error\nħ/J,sites,arb. u.,\n").encode(),
    "units twice": written(titles="t (1/J),λ,amplitude,error").replace("error\n", "error\n1/J,a,,\n").encode(),
    "columns of words": "".join(f"atom,state,lab,day,{line}\n" for line in written().split()).encode(),
    "R": "".join(f"{k or ''} {line}\n" for k, line in enumerate(written(" ").splitlines())).encode(),
    "remarks": written(" ").replace("0.04", "0.04  # shot 17").encode(),
    "std": written(titles="tJ/ħ,lambda/a,Amp,std").encode(),
    "capitals": written(titles="T,WAVELENGTH,AMPLITUDE,ERROR").encode(),
}


@pytest.fixture
def read(tmp_path):
    def of_text(text, **scales):
        (tmp_path / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_measured(tmp_path / "data.csv", Scales(**scales))

    return of_text


def points(curves):
    columns = [(each.time, [each.wavelength] * len(each.time), each.amplitude, each.error) for each in curves]
    return [point for each in columns for point in zip(*each, strict=True)]


@pytest.mark.parametrize("name", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, name):
    curves, _, warnings = read(SAVED[name])
    assert (points(curves), warnings) == (TABLE, [])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "has no row"),
        (b"PK\3\4", "Save it as CSV"),
        (b"a,b,c\n1,12,3\n", "needs columns named time, wavelength and amplitude"),
        (b"time,wavelength,amplitude\n1,12,3\n2,12,oops\n", "in line 3 .* the amplitude must be a finite number"),
        (b"time,wavelength,amplitude\n-1,12,3\n", "the time must be at least 0"),
        (b"1,12,1\n" * 10**6, "larger than 4 MiB"),
        (written(decimal=","), "line 2 .* has 5 cells for the 4 titles .* decimal commas"),
        (written(decimal=",", titles=""), "no titles.* decimal commas"),
        (written(" ", "time,wavelength,fitted amplitude,error"), "4 cells for the 5 titles"),
        ("time wavelength error amplitude\n0 12 0.1 1\n1 12 0.5\n", "line 3 .* has 3 cells"),
        (written(titles="time,wavelength,amplitude,Time"), "two columns for the time"),
        (written(titles="time (ms),wavelength,amplitude,error"), "is in ms.* --hopping-hz"),
        (written(titles="time_us,wavelength,amplitude,error"), "is in us.* --hopping-hz"),
        (written(" ", "time in milliseconds,wavelength,amplitude,error"), "--hopping-hz"),
        (written().replace("error\n", "error\nms,,,\n"), "--hopping-hz"),
        (written(titles="time,wavelength [µm],amplitude,error"), "is in .m.* --spacing-nm"),
        (written(titles="time,wavelength,amplitude,T (nK)"), "is in nK.* --hopping-hz"),
        (written(titles="time (h/J),wavelength,amplitude,error"), "is in h/J, which is not known"),
        (written(titles="time,wavelength,amplitude,T/T_F"), "temperature .* not known"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_table_is_refused_with_its_cause(read, data, words):
    with pytest.raises(InputError, match=words):
        read(data)


@pytest.mark.parametrize("title", ["time_err", "wavelength error", "T_err", "dt", "density std", "shots"])
def test_the_error_of_something_else_is_named_as_ignored(read, title):
    (curve,), columns, _ = read(f"time,{title},wavelength,amplitude\n0,3,12,1\n")
    assert math.isnan(curve.error[0])
    assert columns.endswith(f"amplitude from 'amplitude'. Ignored: '{title}'.")


def test_the_error_of_the_mean_is_taken_before_the_scatter_of_the_shots(read):
    assert read("time,wavelength,amplitude,std,sem\n0,12,1,0.3,0.1\n").curves[0].error == [0.1]


@pytest.mark.parametrize("title", ["T", "T/J", "T (J)", "kT", "k_B T/J", "kBT [J]", "Temperature", "T/t"])
def test_a_temperature_parts_the_curves_by_any_of_its_names(read, title):
    curves = read(f"{title},time,wavelength,amplitude\n2,0,12,1\n4,0,12,1\n").curves
    assert [each.temperature for each in curves] == [2, 4]


def test_curves_that_only_an_ignored_column_tells_apart_get_a_warning(read):
    (warning,) = read("beta,time,wavelength,amplitude\n1,0,12,1\n1,1,12,0.8\n2,0,12,1\n2,1,12,0.6\n").warnings
    assert "differ in 'beta'" in warning


@pytest.mark.parametrize(
    ("titles", "cells", "error"),
    [
        ("amplitude,error (%)", "-0.5,4", 0.02),
        ("amplitude,error", "-0.5,4%", 0.02),
        ("amplitude,relative error", "-0.5,0.04", 0.02),
        ("amplitude (%),error (%)", "50,4", 4),
        ("relative amplitude,relative amplitude error", "0.5,0.04", 0.04),
    ],
)
def test_an_error_is_relative_unless_it_has_the_unit_of_the_amplitude(read, titles, cells, error):
    assert read(f"time,wavelength,{titles}\n0,12,{cells}\n").curves[0].error == pytest.approx([error])


@pytest.mark.parametrize("hopping", [1, 0.25])
def test_laboratory_units_become_those_of_the_results(read, hopping):
    """At J/h = 925 Hz, ħ/J is 172.06 µs and J/k_B is 44.393 nK."""
    text = "time (ms),wavelength (µm),amplitude,T (nK)\n0.34412,8.8736,1,88.786\n"
    (curve,), _, warnings = read(text, hopping_hz=925, spacing_nm=752, hopping=hopping, energy="other")
    expected = [2 / hopping, 11.8, 2 * hopping]
    assert ([*curve.time, curve.wavelength, curve.temperature], warnings) == (pytest.approx(expected, rel=2e-5), [])


def test_a_time_in_units_of_the_hopping_is_converted_where_the_results_have_another_unit(read):
    text = "time (ħ/J),wavelength,amplitude\n2,12,1\n"
    assert read(text, energy="4J", hopping=0.25).curves[0].time == [8]
    assert "--hopping-hz" in read(text, hopping_hz=925).warnings[0]
    with pytest.raises(InputError, match="--units hopping"):
        read(text, energy="energy", hopping=None)


def test_a_gap_is_told_of(read):
    (curve,), _, (warning,) = read("t,T,wavelength,amplitude\n0,2,12,0.2\n1,2,12,\n2,2,12,0.1\n")
    assert (curve.amplitude.tolist(), curve.temperature, warning[:6]) == ([0.2, 0.1], 2, "1 rows")


def test_arrays_read_as_a_file_does():
    columns = dict(zip(("Time", "wavelength", "amplitude", "std"), np.transpose(TABLE), strict=True))
    assert points(read_measured(columns).curves) == TABLE
    with pytest.raises(InputError, match="equally long"):
        read_measured(columns | {"std": [1, 2]})
