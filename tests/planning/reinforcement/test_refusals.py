import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.planning.reinforcement.nets import street


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cables": {"NAYY 4x155 SE": 1}}, 'type "NAYY 4x155 SE": neither .* Did you mean'),
        ({"transformers": {"big": 1}}, 'transformers, type "big": neither .*create_std_type'),
        ({"cables": {"NAYY 4x150 SE": None}}, '"NAYY 4x150 SE" has no usable price'),
        ({"transformers": {"0.4 MVA 20/0.4 kV": float("nan")}}, "0.4 kV.* no usable price"),
        ({"cables": ["NAYY 4x150 SE"]}, "cables is a list"),
        ({"trench_eur_per_km": -1}, "trench_eur_per_km has no usable price"),
        ({"measures": ["taps"]}, 'Did you mean "tap"'),
        ({"measures": "tap"}, "is no list"),
        ({"source_vm_pu": 1.02}, "the lowest and the highest"),
        ({"method": "dc"}, "method='dc'"),
        ({"profiles": {("line", "max_i_ka"): pd.DataFrame({0: [0.1]})}}, "one state of the net"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.plan_reinforcement(street([10]), **options)


def test_a_heavily_meshed_net_is_refused_with_its_loops():
    net = street([1] * 8)
    pp.create_lines(net, [1] * 5, range(3, 8), 0.1, "NAYY 4x50 SE")
    assert gs.plan_reinforcement(net).check.ok
    pp.create_line(net, 1, 8, 0.1, "NAYY 4x50 SE")
    with pytest.raises(gs.InputError, match="station A form 6 loops"):
        gs.plan_reinforcement(net)
