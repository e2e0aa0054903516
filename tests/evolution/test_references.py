"""Against an independent serial implementation, whose own step error is below 3e-4."""

import numpy as np
import pytest
from support import DATA, miss

from oqcet_mpi import load_config, run, run_direct


def _case(path):
    return pytest.param(path, id=path.stem, marks=[pytest.mark.slow] if "torus" in path.stem else [])


@pytest.mark.parametrize("path", list(map(_case, sorted(DATA.glob("references/*.toml")))))
def test_reference(path, tmp_path):
    axis, *labels = path.with_suffix(".csv").read_text().splitlines()[0].split(",")
    values = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1:]
    if axis == "omega":
        result = run_direct(load_config(path), tmp_path, quiet=True).spectrum()
        labels, values = labels[::2], values[:, ::2] + 1j * values[:, 1::2]
    else:
        result = run(load_config(path), tmp_path, quiet=True)
    for label, expected in zip(labels, values.T, strict=True):
        assert miss(result.sigma if label == "sigma" else result.at(tuple(map(int, label.split()))), expected) < 1e-3
