import re
import shlex
import sys
from pathlib import Path

import pytest
from support import ROOT, finish, sets, start

import oqcet_mpi
from oqcet_mpi.config.grid import read_members
from oqcet_mpi.config.sections import KEYS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
QUICK = sets("equilibrium.size=2 equilibrium.chains=8 equilibrium.target_error=0.01 clusters.shape=2x1 model.size=64")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def follow(page, oqcet, *quick):
    """Run a page's shell blocks. `quick` are overrides for the commands that would take long."""
    lines = [line for block in blocks(ROOT / page, "bash") for line in block.splitlines()]
    said = []
    for words in (shlex.split(line, comments=True) for line in lines):
        if words[0] == "tools/demo":
            finish(start([ROOT / words[0], "demo", *quick]))
        elif words[0] == "oqcet":
            said.append(
                oqcet(
                    words[1],
                    *words[2:],
                    *quick * (words[1] in ("run", "sweep")),
                    *["--resamples=2"] * (words[1] == "band"),
                )
            )
        else:  # the first is running this, and test_installed.py does the second
            assert words[0] in ("tools/test", "pip")
    return said


def test_the_readmes_commands_run(here, oqcet):
    if Path(sys.prefix).resolve() != (ROOT / ".venv").resolve():
        pytest.skip("tools/demo would set up another environment")
    assert len(follow("README.md", oqcet, *QUICK, "--set=time.end=40")) == 3
    assert (here / "demo/overview.png").exists()
    assert (here / "out/overview.png").exists()


def test_the_first_page_runs_and_gives_the_resistivity_that_it_quotes(here, oqcet):
    (here / "first.toml").write_text(blocks(ROOT / "docs/index.md", "toml")[0])
    assert not "".join(said.err for said in follow("docs/index.md", oqcet, *QUICK)[:4])
    quoted = float(re.search(r"resistivity of about\s\$([\d.]+)", (ROOT / "docs/index.md").read_text())[1])
    assert 1 / oqcet_mpi.Result("first").dc == pytest.approx(quoted, abs=0.1)
    assert (here / "series/resistivity.png").exists()


def test_the_tutorial_runs_without_a_warning(here, capsys):
    exec("\n".join(blocks(ROOT / "docs/tutorial.md", "python")), {})
    assert (here / "tutorial/bonds.png").exists()
    assert "warning" not in capsys.readouterr().err


def test_the_example_inputs_are_valid(here):
    examples = [text for page in PAGES for text in blocks(page, "toml")]
    assert len(examples) >= 3
    for text in examples:
        (here / "example.toml").write_text(text)
        assert all(oqcet_mpi.make_config(member.sections) for member in read_members(here / "example.toml"))


def test_every_key_and_public_name_is_listed():
    listed = re.findall(r"^\| `(\w+)\.(\w+)` \|", (ROOT / "docs/input.md").read_text(), re.M)
    assert set(listed) == {(section, key) for section, keys in KEYS.items() for key in keys}
    assert (ROOT / "oqcet_mpi/config/keys.txt").read_text() in (ROOT / "docs/input.md").read_text()
    names = re.findall(r"^::: oqcet_mpi\.(\w+)", (ROOT / "docs/api.md").read_text(), re.M)
    assert set(names) == set(oqcet_mpi.__all__) - {"__version__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_column_of_the_transport_table_is_explained(here, oqcet):
    oqcet("direct input.toml -o out --set spectrum.q=[1,0]")
    oqcet("transport out")
    columns = (here / "out/transport.csv").read_text().partition("\n")[0].split(",")
    assert [name for name in columns if f"`{name}`" not in (ROOT / "docs/analysis.md").read_text()] == []
