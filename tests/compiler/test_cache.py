"""No machine code runs that was made from other sources."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support import finish, sets, start

from oqcet_mpi import Result
from oqcet_mpi.compiler import cache as compiler_cache
from oqcet_mpi.compiler.decorators import compiled

SCRIPT = """
import resource, sys
from toy.main import value
if len(sys.argv) > 1:
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
result = value(1.0)
print("compiled" * len(value.stats.cache_misses), result)
"""


@pytest.fixture
def value(here):
    """Runs a package whose one loop has been compiled, and gives what it prints."""

    def run(*flags):
        out, _ = finish(start([sys.executable, "-B", "-c", SCRIPT, *flags], NUMBA_CACHE_DIR=str(here / "cache")))
        return out.strip()

    (here / "toy").mkdir()
    Path("toy/main.py").write_text(
        "from oqcet_mpi.compiler.decorators import compiled\n"
        "from .helper import add\n@compiled\ndef value(x): return add(x)"
    )
    Path("toy/helper.py").write_text(
        "from oqcet_mpi.compiler.decorators import inline\n"
        "from . import constants\n@inline\ndef add(x): return x + constants.STEP"
    )
    Path("toy/constants.py").write_text("STEP = 1")
    assert run() == "compiled 2.0"
    return run


@pytest.mark.slow
def test_the_cache_serves_until_a_source_or_a_setting_of_the_compiler_changes(value, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert value() == "2.0"
    Path("toy/constants.py").write_text("STEP = 2")
    assert value() == "compiled 3.0"
    monkeypatch.setenv("NUMBA_OPT", "0")  # one such run must not slow all later ones
    assert value() == "compiled 3.0"


@pytest.mark.slow
def test_a_failed_write_leaves_no_way_back_to_the_old_compiled(value):
    Path("toy/main.py").write_text(Path("toy/main.py").read_text() + " + 1")
    assert [value("full"), value()] == ["compiled 3.0", "compiled 3.0"]


@pytest.mark.parametrize("harm", ["unwritable", "cut short"])
def test_a_cache_that_cannot_be_used_only_means_compiling(here, monkeypatch, harm):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "input.toml/below" if harm == "unwritable" else "cache")
    compilations = []
    monkeypatch.setattr(compiler_cache, "listeners", [lambda: compilations.append(1)])

    def double(x):
        return 2 * x

    for _ in range(2):
        assert compiled(double)(21) == 42
        for entry in here.glob("cache/oqcet/*/*"):
            entry.write_bytes(entry.read_bytes()[:-100])
    assert len(compilations) == 2


@pytest.mark.parametrize(
    "name", ["compiler.CompileResult._rebuild", "compiler.CompileResult._reduce", "caching.NullCache"]
)
def test_a_change_in_numbas_private_interfaces_only_means_compiling(here, monkeypatch, name):
    def triple(x):
        return 3 * x

    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    if "_reduce" not in name:
        compiled(triple)(1)
    monkeypatch.setattr(f"numba.core.{name}", None)
    assert compiled(triple)(14) == 42


@pytest.mark.slow
def test_loops_give_the_same_bits_when_they_are_new_and_when_they_come_from_the_cache(here):
    """Rank 0 compiles and the others load, so a difference would make a result depend on the ranks."""
    case = sets("model.size=32 clusters.shape=none spectrum.q=[3,1]")
    for folder in ("new", "cached"):
        command = [sys.executable, "-m", "oqcet_mpi", "direct", "input.toml", "-o", folder, *case]
        finish(start(command, NUMBA_CACHE_DIR=str(here / "cache")))
    assert np.array_equal(Result("new").spectrum().chi, Result("cached").spectrum().chi)
