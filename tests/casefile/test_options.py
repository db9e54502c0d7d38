import math
from typing import Literal

import pytest
from pydantic import ValidationError

import gridstudy as gs
from gridstudy.casefile.options import keys_of
from gridstudy.ranges import Count, Fraction, NotNegative, option_problems


def heat(
    net,
    *,
    share: Fraction = 0.5,
    homes: Count | None = None,
    slopes: tuple[NotNegative, NotNegative] = (1.0, 2.0),
    control: Literal["on", "off"] = "on",
):
    """Only its signature matters."""


def test_a_table_has_the_keyword_options_with_their_defaults():
    assert keys_of(heat)().model_dump() == heat.__kwdefaults__
    assert list(keys_of(heat, "control share").model_fields) == ["control", "share"]
    assert list(keys_of(heat, without="homes slopes").model_fields) == ["share", "control"]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("share", [0, 1], [-0.01, 1.01, math.nan, None]),
        ("homes", [None, 1, 3.0], [0, 1.5, math.inf]),
        ("slopes", [(0, 7)], [(0, -1), (0, math.inf), (1,), 1]),
        ("control", ["off"], ["of", None]),
    ],
)
def test_a_call_and_a_table_refuse_the_same_values_and_name_the_option(name, good, bad):
    table = keys_of(heat)
    for value in good:
        assert option_problems(heat, {name: value}) == []
        assert getattr(table(**{name: value}), name) == value
    for value in bad:
        assert option_problems(heat, {name: value})[0].startswith(name)
        with pytest.raises(ValidationError, match=name):
            table(**{name: value})


def test_a_key_out_of_range_is_named_with_its_remedy(tmp_path):
    with pytest.raises(gs.InputError, match=r"limits\.max_vm_pu: 105\.0 .* such as 1\.05"):
        gs.run_case("feeder_year", out=tmp_path, settings={"limits.max_vm_pu": 105})
