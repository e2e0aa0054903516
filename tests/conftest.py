import os

import pytest
from hypothesis import settings

from oqcet_mpi.basics.launch import collect_garbage_rarely

os.environ.setdefault("OMP_NUM_THREADS", "1")
collect_garbage_rarely()
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as failed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped, which --no-skips forbids: {report.longrepr}"
    return report


@pytest.fixture
def shared_path(tmp_path):
    """One temporary folder for all ranks."""
    from mpi4py import MPI

    yield MPI.COMM_WORLD.bcast(tmp_path)
    MPI.COMM_WORLD.Barrier()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder with a small input.toml."""
    from inputs import INPUT

    monkeypatch.chdir(tmp_path)
    (tmp_path / "input.toml").write_text(INPUT)
    return tmp_path


@pytest.fixture
def oqcet(capsys):
    """The command, run in this process. It must end with the exit code `code`."""
    from oqcet_mpi.cli.main import main

    def call(line, *more, code=0):
        capsys.readouterr()
        assert main([*line.split(), *map(str, more)]) == code
        said = capsys.readouterr()
        assert "Traceback" not in said.err
        return said

    return call
