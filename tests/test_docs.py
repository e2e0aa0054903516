import re

import pytest
from support import ROOT

import oqcet_mpi
from oqcet_mpi.config.grid import read_members
from oqcet_mpi.config.sections import KEYS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def test_the_tutorial_runs(here):
    exec("\n".join(blocks(ROOT / "docs/tutorial.md", "python")), {})
    assert (here / "tutorial/bonds.png").exists()


def test_the_example_inputs_are_valid(here):
    examples = [text for page in PAGES for text in blocks(page, "toml")]
    assert len(examples) >= 3
    for text in examples:
        (here / "example.toml").write_text(text)
        assert all(oqcet_mpi.make_config(member.sections) for member in read_members(here / "example.toml"))


def test_every_key_and_public_name_is_listed():
    listed = re.findall(r"^\| `(\w+)\.(\w+)` \|", (ROOT / "docs/input.md").read_text(), re.M)
    assert set(listed) == {(section, key) for section, keys in KEYS.items() for key in keys}
    names = re.findall(r"`(\w+)`", (ROOT / "docs/tutorial.md").read_text().partition("| For | Names |")[2])
    assert set(names) - {"mpiexec"} == set(oqcet_mpi.__all__) - {"__version__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
