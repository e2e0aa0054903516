"""A warning never advises what its reader already has."""

import pytest

from oqcet_mpi.analysis.transport import _unsettled
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.config.rules import input_warnings


@pytest.mark.parametrize(
    ("settings", "advised"),
    [
        ("clusters.shape=3x2", {"damping", "thermal"}),
        ("clusters.shape=3x2 clusters.initial_state=thermal", {"damping"}),
        ("clusters.shape=3x2 clusters.initial_state=thermal clusters.damping=auto", {"torus10"}),
        ("clusters.shape=torus10", {"torus13"}),
        ("clusters.shape=torus17", set()),
    ],
)
def test_an_unsettled_static_response(settings, advised):
    warning = _unsettled(standard_config(settings).clusters, 0.3)
    assert {word for word in ("damping", "thermal", "torus10", "torus13", "torus17") if word in warning} == advised


@pytest.mark.parametrize(("shape", "advice"), [("torus13", '"torus18"'), ("torus20", "no larger torus")])
def test_a_cold_torus(shape, advice):
    (warning,) = input_warnings(standard_config(f"clusters.shape={shape} model.temperature=0.1"))
    assert advice in warning
