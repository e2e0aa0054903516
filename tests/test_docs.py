"""The manual, followed as a reader would. Long calculations get smaller settings, apart from the first."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from support import ROOT, finish, sets, start

import oqcet_mpi
from oqcet_mpi.cli.parser import make_parser
from oqcet_mpi.config.drive import DRIVE_KEYS
from oqcet_mpi.config.sections import KEYS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
ROUGH = "equilibrium.size=2 equilibrium.chains=8 equilibrium.target_error=0.01"
FOLLOWED_TOGETHER = ("index.md", "analysis.md", "input.md")  # the later ones use the first one's folders
# test_installed.py does the first, tools/test-slurm the next three, and .ci/run the others.
ELSEWHERE = ("pip", "module", "srun", "sbatch", "tools/setup", "tools/test")
SMALLER = {
    "tools/demo": ["output/demo", *sets(f"{ROUGH} model.size=64 time.end=10")],
    "tools/study": ["-o", "studies", *sets(f"{ROUGH} model.size=16 time.end=20.25 time.step=0.05")],
    "tools/scaling": ["-o", "scaling", "--steps=1", "--nodes", "1", "--cores=2", *sets("model.size=8 time.end=1")],
    "band": ["--resamples=2"],
    "bench": sets("model.size=16 clusters.shape=torus5 clusters.vectors=24"),
}
SMALLER_DRIVES = {
    "release.toml": "model.size=16 time.end=1",
    "expansion.toml": "model.size=10 start.particles=20 time.end=1",
    "wave.toml": "time.end=1",
    "tilt.toml": "time.end=20",
    "neel.toml": "model.size=[4,2] time.end=1",
    "modulation.toml": "drive.omega=[4,12] time.end=1",
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)


def smaller(words):
    """What to add to a command."""
    if words[0] in ("drive", "sweep", "compare") and words[1] in SMALLER_DRIVES:
        return sets(SMALLER_DRIVES[words[1]])
    if words[0] not in ("run", "direct", "sweep") or "--dry-run" in words or words[1:] == ["first.toml", "-o", "first"]:
        return SMALLER.get(words[0], [])
    given = tomllib.loads(Path(words[1]).read_text())
    if words[1] == "transport.toml":
        return sets("model.density=0.1 model.temperature=[2,5] clusters.vectors=24")
    if words[1] == "cold-atoms.toml":
        return sets(f"{ROUGH} model.temperature=[4,8] clusters.shape=torus5 clusters.vectors=24")
    overrides = [ROUGH] * ("source" not in given.get("equilibrium", {}))
    if words[0] == "run":
        return sets(" ".join([*overrides, "model.size=32 time.end=5"]))
    overrides += ["clusters.shape=torus5"] * ("next_hopping" not in given["model"])
    memory_time = 0.7 / given["model"].get("hopping", 0.25)
    return sets(" ".join([*overrides, f"clusters.vectors=24 clusters.memory_time={memory_time}"]))


def follow(page, oqcet):
    """Save each input under the name in its first line, and run each script and command. Returns the warnings."""
    warnings, names = [], {}
    for language, text in blocks(page):
        assert language in ("toml", "python", "bash", "text")
        if language == "toml":
            Path(re.match(r"# (\S+\.toml)\n", text)[1]).write_text(text)
        elif language == "python":
            exec(text, names)
        for line in filter(None, text.splitlines()) if language == "bash" else ():
            program, *words = shlex.split(re.sub(r"^mpi(exec|run) -n 2", "", line), comments=True)
            if program == "oqcet":
                warnings.append(oqcet(*words, *smaller(words)).err)
            elif program not in ELSEWHERE:
                finish(start([ROOT / program, *words, *SMALLER[program]]))
    return warnings


@pytest.mark.manual
def test_the_first_page_gives_the_resistivity_that_it_quotes_and_the_later_ones_go_on_from_it(here, oqcet):
    first, *_ = (follow(ROOT / "docs" / name, oqcet) for name in FOLLOWED_TOGETHER)
    assert not "".join(first[:3])
    quoted = float(re.search(r"resistivity of about\s\$([\d.]+)", (ROOT / "docs/index.md").read_text())[1])
    assert 1 / oqcet_mpi.Result("first").dc == pytest.approx(quoted, abs=0.1)
    for made in ("series/resistivity.png", "arpes/overview.png", "curves.csv", "sizes/size=64,temperature=2/log.txt"):
        assert (here / made).exists()


MADE = {
    "README.md": "out/coefficients.png",
    "drive.md": "melting/drive.h5",
    "equilibrium.md": "table/equilibrium.h5",
    "experiments.md": "modulation/trend.png",
    "hpc.md": "resubmit.slurm",
    "method.md": "validation/validation.png",
    "performance.md": "zone/map.png",
    "studies.md": "studies/protocols.png",
    "triqs.md": "triqs/overview.png",
    "tutorial.md": "tutorial/own/response.h5",
}


@pytest.mark.manual
@pytest.mark.parametrize("page", [p for p in PAGES if p.name not in FOLLOWED_TOGETHER], ids=lambda page: page.name)
def test_each_other_page_runs_in_an_empty_folder(page, here, oqcet, capsys):
    if "\ntools/" in page.read_text() and Path(sys.prefix).resolve() != (ROOT / ".venv").resolve():
        pytest.skip("the tools would set up another environment")
    follow(page, oqcet)
    assert "warning" not in capsys.readouterr().err
    assert (here / MADE[page.name]).exists() if page.name in MADE else {kind for kind, _ in blocks(page)} <= {"text"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_sentence_names_exists(page):
    """Commands, flags, keys, examples and tools. An indented block would escape the tests above."""
    text = re.sub(r"^```.*?^```|^:::.*", "", page.read_text(), flags=re.S | re.M)
    assert not re.search(r"^ {4}\S", text, re.M)
    commands = make_parser()._subparsers._group_actions[0].choices
    for command, rest in re.findall(r"`oqcet (\w+)([^`]*)`", text):
        assert set(re.findall(r"--[\w-]+", rest)) <= set(commands[command]._option_string_actions)
    examples = re.findall(r"(?:example `|oqcet init )([a-z][\w.]+)`", text)
    examples += [f"studies/{name}" for name in re.findall(r"(?:study `|tools/study )(\w+)`", text)]
    assert [name for name in examples if not list(ROOT.glob(f"jobs/{name}*"))] == []
    assert [tool for tool in re.findall(r"`(tools/[\w-]+)", text) if not (ROOT / tool).exists()] == []
    keys = re.findall(rf"`({'|'.join(KEYS | DRIVE_KEYS)})\.(\w+)", text)
    known = {(section, key) for table in (KEYS, DRIVE_KEYS) for section in table for key in (*table[section], "h5")}
    assert set(keys) - known == set()


def test_no_example_sends_its_reader_to_a_tool_that_the_wheel_lacks():
    assert [path.name for path in ROOT.glob("jobs/**/*.toml") if "tools/" in path.read_text()] == []


def test_every_key_and_public_name_is_listed():
    listed = re.findall(r"^\| `(\w+)\.(\w+)` \|", (ROOT / "docs/input.md").read_text(), re.M)
    assert set(listed) == {(section, key) for section, keys in KEYS.items() for key in keys}
    assert (ROOT / "oqcet_mpi/config/keys.txt").read_text() in (ROOT / "docs/input.md").read_text()
    of_a_drive = (ROOT / "oqcet_mpi/config/drive_keys.txt").read_text()
    listed = re.findall(r"^\| `(\w+)\.(\w+)` \|", of_a_drive, re.M)
    assert set(listed) == {(name, key) for name, keys in DRIVE_KEYS.items() for key in keys if name != "checkpoint"}
    assert of_a_drive in (ROOT / "docs/drive.md").read_text()
    names = re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text())
    assert set(oqcet_mpi.__all__) - set(names) == {"__version__"}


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
