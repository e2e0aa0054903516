import ast
import shutil
import subprocess
from graphlib import TopologicalSorter

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("name", "size", "code"),
    [
        ("oqcet_mpi/new.py", 1, 0),
        ("st.log", 1, 1),
        ("oqcet_mpi/trace.txt", 1, 1),
        ("tools/nohup", 1, 1),
        ("docs/figures/huge.png", 2 * 10**6, 1),
    ],
)
def test_a_tracked_file_needs_a_place_in_the_layout(tmp_path, name, size, code):
    (tmp_path / "tools").mkdir()
    shutil.copy(ROOT / "tools/check-layout", tmp_path / "tools")
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("x" * size)
    subprocess.run("git init -q && git add .", shell=True, cwd=tmp_path, check=True)
    done = subprocess.run(tmp_path / "tools/check-layout", capture_output=True, text=True)
    assert done.returncode == code
    assert (name in done.stderr) == bool(code)


def imports_at_run_time(path):
    """The modules of the package that a file imports, at its top or inside a function, but not for types alone."""
    package = path.relative_to(ROOT).parts[:-1]
    tree = ast.parse(path.read_text())
    for_types = [node for node in tree.body if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"]
    left_out = {inner for node in for_types for statement in node.body for inner in ast.walk(statement)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level and node not in left_out:
            base = ROOT.joinpath(*package[: len(package) + 1 - node.level], *(node.module or "").split("."))
            places = [base, *(base / alias.name for alias in node.names)]
            yield from (file for place in places if (file := place.with_suffix(".py")).exists())


def test_no_modules_import_each_other_in_a_circle():
    graph = {path: set(imports_at_run_time(path)) for path in (ROOT / "oqcet_mpi").rglob("*.py")}
    assert ROOT / "oqcet_mpi/results/run.py" in graph[ROOT / "oqcet_mpi/results/result.py"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_each_folder_of_tests_is_named_after_one_of_the_source():
    of_other_machines = {"hosts", "slurm"}
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {str(folder) for folder in folders if not (ROOT / "oqcet_mpi" / folder).is_dir()} == of_other_machines
