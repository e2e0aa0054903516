import pytest
from inputs import INPUT

from oqcet_mpi import InputError, make_config
from oqcet_mpi.config.grid import read_members


def members(here, text, *overrides):
    (here / "grid.toml").write_text(text)
    return read_members(here / "grid.toml", overrides)


def test_lists_give_every_combination_and_a_rectangle_stays_one(here):
    text = INPUT.replace("= 0.5", "= [0.5, 1.0]").replace("= 4\n", "= [4, 8]\n").replace("= 8\n", "= [8, 4]\n")
    found = members(here, text)
    assert [m.name for m in found] == [f"temperature={T},wavelength={w}" for T in (0.5, 1) for w in (4, 8)]
    assert {make_config(m.sections).model.size for m in found} == {(8, 4)}


def test_sweep_tables_take_any_key_and_add_up(here):
    text = INPUT + '[[sweep]]\nmodel.size = [8, 16]\n[[sweep]]\n"clusters.constraints" = [["X"], ["X", "d"]]\n'
    assert [m.name for m in members(here, text)] == ["size=8", "size=16", "constraints=X", "constraints=X+d"]


def test_an_override_adds_or_removes_a_list(here):
    found = members(here, INPUT + "[sweep]\nmodel.U = [1, 2]", "model.U=3", "probe.q=[[1,0],[2,2]]")
    assert [(make_config(m.sections).model.U, m.values) for m in found] == [
        (3, {"probe.q": [1, 0]}),
        (3, {"probe.q": [2, 2]}),
    ]


def test_text_makes_safe_and_distinct_folder_names(here):
    names = [m.name for m in members(here, INPUT + '[sweep]\nequilibrium.group = ["../a b", "../a;b", "$(x)"]')]
    assert len(set(names)) == 3
    assert not set("".join(names)) & set("/ ;$()")


@pytest.mark.parametrize(
    ("table", "words"),
    [("model.U = []", "at least one"), ("model.Uu = [1]", "Did you mean U"), ("", "at most 10000")],
)
def test_bad_lists_are_refused(here, table, words):
    table = table or "\n".join(f"model.{key} = {list(range(1, 200))}" for key in ("U", "mu", "hopping", "temperature"))
    with pytest.raises(InputError, match=words):
        members(here, f"{INPUT}[sweep]\n{table}")


def test_too_many_members_are_refused_before_any_is_made(here, monkeypatch):
    monkeypatch.setattr("oqcet_mpi.config.grid.deepcopy", None)
    with pytest.raises(InputError, match="at most 10000"):
        members(here, INPUT.replace("U = 1.875", f"U = {list(range(10_001))}"))


def test_members_that_were_named_by_a_whole_path_keep_their_names(here):
    (here / "grid.toml").write_text(INPUT + '[sweep]\nequilibrium.path = ["a", "../b"]')
    earlier = {"first": {"equilibrium.path": f"{here}/a"}, "second": {"equilibrium.path": f"{here.parent}/b"}}
    found = read_members(here / "grid.toml", (), earlier)
    assert [(m.name, m.sections["equilibrium"]["path"]) for m in found] == [
        (name, values["equilibrium.path"]) for name, values in earlier.items()
    ]
