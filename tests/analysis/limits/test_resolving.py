import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from gridstudy.analysis.limits import resolve_limits
from tests.analysis.limits.made_up_flows import two_buses


def test_a_given_limit_wins_over_the_nets_which_wins_over_the_default():
    net = two_buses()
    assert resolve_limits(net).max_loading_percent["line"][5] == 100
    net.line["max_loading_percent"] = 70
    assert (
        resolve_limits(net, gs.Limits(max_loading_percent=np.nan)).max_loading_percent["line"][5]
        == 70
    )
    assert (
        resolve_limits(net, gs.Limits(max_loading_percent=120)).max_loading_percent["line"][5]
        == 120
    )


def test_the_fillers_that_pandapower_writes_count_as_unset():
    net = two_buses()
    pp.create_bus(net, 0.4, min_vm_pu=0.95, max_vm_pu=1.05)
    assert (net.bus.min_vm_pu[7], net.bus.max_vm_pu[7]) == (0, 2)
    limits = resolve_limits(net)
    assert limits.min_vm_pu.to_dict() == {7: 0.9, 3: 0.9, 8: 0.95}
    assert limits.max_vm_pu.to_dict() == {7: 1.1, 3: 1.1, 8: 1.05}


@pytest.mark.parametrize("max_i_ka", [np.nan, 0, np.inf, 99999, 999])
def test_a_line_without_a_real_rating_has_no_limit(max_i_ka):
    net = two_buses()
    net.line["max_i_ka"] = max_i_ka
    assert (
        resolve_limits(net, gs.Limits(max_loading_percent=80))
        .max_loading_percent["line"]
        .isna()
        .all()
    )


def test_the_9900_mva_of_case118_are_placeholders():
    limits = resolve_limits(pn.case118()).max_loading_percent
    assert limits["line"].isna().all()
    assert limits["trafo"].isna().all()


def test_text_in_a_limit_column_is_named():
    net = two_buses()
    net.bus["min_vm_pu"] = [None, "0,95"]
    with pytest.raises(gs.InputError, match="min_vm_pu holds text at bus 3"):
        resolve_limits(net)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_vm_pu": 95, "max_vm_pu": 253}, "(?s)2 problems.*per unit"),
        ({"min_vm_pu": 1.1, "max_vm_pu": 0.9}, "Swap"),
        ({"max_loading_percent": -1}, "percent"),
        ({"max_loading_percent": "80"}, "one number"),
        ({"voltage_reading": "EN 50160"}, 'Did you mean "en50160"'),
    ],
)
def test_limits_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Limits(**keys)
