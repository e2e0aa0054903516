"""Formulas, and tables over the sites."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from oqcet_mpi import DriveConfig, InputError, load_config, make_config
from oqcet_mpi.config.site_tables import read_site_table
from oqcet_mpi.values.formula import Sites
from oqcet_mpi.workflows.drive_input import checked_workload, with_its_tables

BASE = {"model": {"size": [4, 3], "hopping": 1, "U": 4}, "start": {"up": 0.5, "down": 0.5}, "time": {"end": 1}}
X, Y = np.indices((4, 3)).reshape(2, -1)
SITES = Sites(X, Y, (4, 3))


def potential(text):
    return make_config(BASE, {"drive.potential": text}).drive.potential


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(x + y) % 2 == 0", (X + Y) % 2 == 0),
        ("(x - 2) % 3 + (x - 2) // 3", (X - 2) % 3 + (X - 2) // 3),
        ("-x**2 + 2**-y", -(X**2) + 2.0**-Y),
        ("(x > 0) + (y > 0) - (x != 1)", 1 * (X > 0) + (Y > 0) - (X != 1)),
        ("0 < x <= 2 and not y or x == 3", (X > 0) & (X <= 2) & (Y == 0) | (X == 3)),
        ("min(x, y, 1) + max(t, y)", np.minimum(np.minimum(X, Y), 1) + np.maximum(0.5, Y)),
        ("1 / x if x else 7", np.where(X, 1 / np.maximum(X, 1), 7)),
        ("  cos(π * x / Lx)\n − Ly", np.cos(np.pi * X / 4) - 3),
        ("hypot(x, y) * exp(-t) * arctan(1)", np.hypot(X, Y) * np.exp(-0.5) * np.pi / 4),
        (3, 3 + 0 * X),
    ],
)
def test_a_formula_has_its_usual_meaning(text, value):
    assert potential(text).on(SITES, 0.5) == pytest.approx(1.0 * value, abs=1e-14)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"drive.potential": "__import__('pathlib').Path('made').touch()"}, "plain functions"),
        ({"drive.potential": "open('made', 'w')"}, "drive.potential must be"),
        ({"drive.potential": "x.real"}, "x.real is not"),
        ({"drive.potential": "[x for x in (1, 2)][0]"}, "plain functions"),
        ({"drive.potential": "(lambda: 1)()"}, "plain functions"),
        ({"drive.potential": "sin(x=1)"}, "plain functions"),
        ({"drive.potential": "2j"}, "plain functions"),
        ({"drive.potential": "z + 1"}, "drive.potential .* without the name z"),
        ({"drive.potential": "sine(x)"}, "Did you mean sin?"),
        ({"drive.potential": "x^2"}, r"writes a power as \*\*"),
        ({"drive.potential": "2x"}, r"every \* written"),
        ({"drive.potential": "x\0"}, "drive.potential must be"),
        ({"drive.potential": "9**9**9**9"}, r"drive.potential must be finite .* inf on site \(0, 0\)"),
        ({"drive.potential": "1" + "0" * 400}, "must be finite"),
        ({"drive.potential": "1 / (x - 2)"}, r"inf on site \(2, 0\)"),
        ({"drive.potential": "-" * 1500 + "x"}, "nested at most"),
        ({"drive.potential": "x" + " % 2" * 100}, "at most 1000 terms"),
        ({"drive.potential": "x + " * 1000 + "x"}, "at most 2000 characters"),
        ({"drive.U": "x"}, "drive.U must be a formula in t, omega and pi"),
        ({"start.up": "t"}, "without the name t"),
        ({"start.up": "x / 2"}, r"start.up must lie between 0 and 1 on site \(3, 0\); it is 1.5"),
        (
            {"start.up": 0.9, "start.double": "0.4 - y / 8"},
            r"start.double must lie between 0.4 and 0.5 on site \(0, 1\)",
        ),
        ({"start.state": "thermal"}, "start.temperature is missing"),
        ({"start.temperature": 1}, "give one of start.mu"),
        ({"start.temperature": 1, "start.particles": 24}, "less than 24"),
        ({"start.temperature": 1e-5, "start.mu": 0, "start.U": 0}, "start.temperature must be at least"),
        ({"model.temperature": 1}, "Did you mean start.temperature"),
        ({"model.flux": 0.1}, "multiple of 1/Lx"),
        ({"clusters.reach": 1}, "at least 2"),
        ({"drive.potential": [[1, 2], [3, 4]]}, "must have Lx × Ly = 4×3 numbers; it has 2×2"),
    ],
)
def test_bad_input_is_refused_by_its_key_and_site(overrides, words, here):
    with pytest.raises(InputError, match=words):
        checked_workload(with_its_tables(make_config(BASE, overrides)))
    assert not (here / "made").exists()


TERMS = st.recursive(
    st.sampled_from(["x", "t", "(3 * t - y)", "0.7", "2"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(["sin", "cos", "abs", "floor", "tanh", "-"]), inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "<", "==", "and"]), inner)
        | st.builds("({} {})".format, inner, st.sampled_from(["** 2", "% 0.9"]))
    ),
    max_leaves=5,
)


@given(TERMS, st.floats(0, 2), st.floats(0, 2))
@example("sin(3 * t - y)", 0, 2)
@example("cos(t) * abs(t - 1)", 0.5, 3)
def test_the_range_of_a_formula_holds_all_its_values(text, start, length):
    formula = potential(f"tanh({text})")
    low, high = formula.range_on(SITES, start, start + length)
    for time in np.linspace(start, start + length, 41):
        values = formula.on(SITES, time)
        assert (low - 1e-12 <= values).all() and (values <= high + 1e-12).all()


def test_a_changed_configuration_lets_the_drive_follow_the_model():
    config = make_config(BASE, {"drive.hopping": 1})
    assert isinstance(config, DriveConfig) and make_config(config.to_dict()) == config
    changed = make_config(config, {"model.U": 7, "model.hopping": 2})
    assert (changed.drive.U.at(0), changed.drive.hopping.at(0)) == (7, 1)


TABLE = np.array([[0.5, -1.25, 3], [1e-3, 0, 2], [4, 5, 6.5], [-7, 8, 9]])


def as_text(separator=",", decimal=".", index=False):
    rows = [[str(x)] * index + [f"{value:g}".replace(".", decimal) for value in row] for x, row in enumerate(TABLE)]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        as_text(),
        as_text(" "),
        as_text("\t", ","),
        as_text(" ", ","),
        as_text(";", ",").replace("\n", ";;\r\n") + ";;;;\r\n",
        "\ufeff# my trap, in units of J\n\n" + as_text(", "),
        "Potential of run 7\ny0,y1,y2\n" + as_text(),
        "0,1,2\n" + as_text(),
        as_text().replace("\n", ",,checked\n"),
        ",0,1,2\n" + as_text(index=True),
        "x\\y;0;1;2\n" + as_text(";", index=True),
        "y,x,V\n" + "".join(f"{y + 1},{x + 1},{TABLE[x, y]}\n" for y in range(3) for x in range(4)),
    ],
)
def test_a_table_reads_as_people_save_it(text, tmp_path):
    (tmp_path / "V.csv").write_bytes(text.encode())
    assert np.array_equal(read_site_table(tmp_path / "V.csv", "drive.potential", (4, 3)), TABLE)


def test_a_numpy_file_is_found_beside_its_input(tmp_path):
    np.save(tmp_path / "V.npy", np.asfortranarray(TABLE))
    np.savez_compressed(tmp_path / "mask.npz", mask=TABLE > 2)
    text = '[model]\nsize = [4, 3]\nU = 1\n[start]\nup = {file = "mask.npz"}\n[drive]\npotential.file = "V.npy"\n'
    (tmp_path / "input.toml").write_text(text)
    config = with_its_tables(load_config(tmp_path / "input.toml", "time.end=1"))
    assert np.array_equal(config.drive.potential.on(SITES), TABLE.ravel())
    assert np.array_equal(config.start.up.on(SITES), TABLE.ravel() > 2)


@pytest.mark.parametrize(
    ("save", "words"),
    [
        (lambda path: np.savetxt(path, TABLE.T), "it has 3×4. Transpose it"),
        (lambda path: np.savetxt(path, np.vstack([TABLE, TABLE[:1]])), "it has 5×3"),
        (lambda path: np.save(path, np.where(TABLE == 5, np.nan, TABLE)), r"nan on site \(2, 1\)"),
        (lambda path: np.save(path, TABLE * 1j), "real numbers"),
        (lambda path: np.save(path, TABLE.astype(object)), "no readable NumPy array"),
        (lambda path: path.write_text(as_text().replace("5,6.5", ",6.5")), "line 3 .* column 2; it has nothing"),
        (lambda path: path.write_text(as_text().replace("6.5", "high")), "line 3 .* it has 'high'"),
        (lambda path: path.write_text("no numbers"), "no row of numbers"),
        (lambda path: path.write_bytes(b"0," * 10**6), "is larger than"),
        (lambda path: None, "cannot read the table of drive.potential"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(save, words, tmp_path):
    save(tmp_path / "V.npy")
    with pytest.raises(InputError, match=words):
        read_site_table(tmp_path / "V.npy", "drive.potential", (4, 3))
