import codecs
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import INPUT

from oqcet_mpi import InputError, load_config, make_config
from oqcet_mpi.config.sections import KEYS

SAVED = {
    "byte-order mark": codecs.BOM_UTF8 + INPUT.encode(),
    "CRLF": INPUT.replace("\n", "\r\n").encode(),
    "CR": INPUT.replace("\n", "\r").encode(),
    "UTF-16": INPUT.encode("utf-16"),
    "UTF-16 without a mark": INPUT.encode("utf-16-be"),
    "upper case": INPUT.upper().encode(),
    "lower case": INPUT.lower().encode(),
    "an integer for a float": INPUT.replace("4.0", "4").encode(),
    "a float for an integer": INPUT.replace("size = 8", "size = 8.0").encode(),
    "a legacy code page in a comment": ("# Brinić, 8×8\n" + INPUT).encode("cp1250"),
    "typographic signs": INPUT.replace("-0.", "−0.").replace('"table"', "“table”").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(here, name):
    (here / "saved.toml").write_bytes(SAVED[name])
    config = load_config("saved.toml")
    assert config == load_config("input.toml")
    assert (config.model.size, config.probe.q, config.time.end) == ((8, 8), (2, 0), 4.0)


def test_overrides_need_no_quotes_and_replace_their_alternative(here):
    config = load_config("input.toml", ["probe.q=[1,-1]", "clusters.constraints=[X,d,nn]", "Clusters.Shape=2x1"])
    assert (config.probe.q, config.clusters.constraints) == ((1, 7), ("X", "d", "nn"))


def test_a_path_counts_from_the_file(here):
    (here / "sub").mkdir()
    (here / "sub/in.toml").write_text(INPUT.replace('"table"', '"file"\npath = "earlier"'))
    assert load_config("sub/in.toml").equilibrium.path == str(here / "sub/earlier")


def test_the_stored_form_gives_the_same_configuration(here):
    config = load_config("input.toml", ["spectrum.omega={stop=2,count=5}", "checkpoint.wall_time=1-00:00:10"])
    assert config.checkpoint.wall_time == 86410
    assert make_config(json.loads(json.dumps(config.to_dict()))) == config


@pytest.mark.parametrize(("data", "words"), [(b"[model\n", "line 1"), (b"#" * 2**21, "1 MiB"), (b"", "model.size")])
def test_a_file_that_is_no_configuration_is_refused(tmp_path, data, words):
    (tmp_path / "bad.toml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load_config(tmp_path / "bad.toml")


VALUES = st.recursive(st.booleans() | st.floats() | st.integers() | st.text(max_size=4), st.lists, max_leaves=4)


@given(value=VALUES)
@pytest.mark.slow
def test_any_value_is_taken_or_refused_by_name(value):
    for section, keys in KEYS.items():
        for key in keys:
            document = {"model": {"size": 8, "U": 1, "temperature": 1, "mu": 0}}
            document.setdefault(section, {})[key] = value
            try:
                make_config(document)
            except InputError as problem:
                assert f"{section}." in str(problem)
