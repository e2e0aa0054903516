import shutil
import subprocess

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
