import tomllib

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from gridstudy import InputError
from gridstudy.runs import toml_text
from gridstudy.runs.settings import parse_setting, with_settings

KEY = ".".join("a" * 12_000)


@pytest.mark.parametrize(
    "text",
    [
        f"{KEY} = 1",
        f"[{KEY}]",
        f"x = {{ {KEY} = 1 }}",
        " . ".join(['"a"', "'#'"] * 6000) + " = 1",
        f'x = """ " \\""" """"\n{KEY} = 1',
        f"# it's\n{KEY} = 1",
    ],
    ids=range(6),
)
def test_a_key_of_too_many_parts_is_refused_before_it_is_parsed(text, monkeypatch):
    monkeypatch.setattr(toml_text.tomllib, "loads", lambda text: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match="more than 20 levels"):
        toml_text.parse_toml(text, "a.toml")


def test_so_is_one_that_is_set():
    with pytest.raises(InputError, match="more than 20 levels"):
        parse_setting(f"ev={{ {KEY} = 1 }}")
    with pytest.raises(InputError, match="more than 20 levels"):
        with_settings({}, {KEY: 1})


@settings(max_examples=60)
@given(st.lists(st.sampled_from([".a" * 30, '"', "'", '"""', "\\", "#", "\n"])), st.booleans())
def test_dots_in_text_comments_and_numbers_are_no_nesting(pieces, multiline):
    keys = {"".join(pieces): "".join(pieces), "values": [0.5] * 30}
    text = tomli_w.dumps(keys, multiline_strings=multiline) + "# " + ".a" * 30
    assert toml_text.parse_toml(text, "a.toml") == tomllib.loads(text)
