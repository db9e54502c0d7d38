import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.analysis.factors.sensitivities import OperatingPoint
from gridstudy.analysis.limits import resolve_limits
from gridstudy.analysis.limits.branch_ends import branch_ends
from tests.analysis.opf.nets import mixed_net

BUSES = pd.Index([30, 4, 21, 2])


def solved(load_mw):
    net = mixed_net()
    net.load.loc[11, ["const_z_p_percent", "const_i_q_percent"]] = 60, 50
    return gs.run_power_flow(net, {("bus", "p_mw"): pd.DataFrame([load_mw], columns=BUSES)})


@pytest.fixture(scope="module")
def flow():
    return solved(np.zeros(4))


def test_a_point_with_other_load_is_the_power_flow_of_that_load(flow):
    load_mw = np.array([1.0, -2.0, 0.5, 3.0])
    moved, direct = OperatingPoint.of(flow).with_load(load_mw), solved(load_mw)
    assert moved.slack_mw() == pytest.approx([direct.res_ext_grid.p_mw.iloc[0].sum()], abs=1e-6)
    assert moved.with_load(1e6 * load_mw) is None


@pytest.mark.parametrize("branch_limit", ["current", "mva"])
def test_slopes_equal_finite_differences_with_voltage_dependent_load(flow, branch_limit):
    point = OperatingPoint.of(flow)
    ends = branch_ends(flow.net, point.model, resolve_limits(flow.net, None), branch_limit)
    slopes = point.sensitivities(point.model.node_of(BUSES))
    rows = np.flatnonzero(ends.loading_percent(point.voltage) > 1)
    assert len(rows)
    for place, nudge in enumerate(1e-3 * np.eye(4)):
        more, less = point.with_load(-nudge), point.with_load(nudge)
        fall = (less.slack_mw() - more.slack_mw())[0] / 2e-3
        assert slopes.delivery[place] == pytest.approx(fall, abs=1e-5)
        rise = (ends.loading_percent(more.voltage) - ends.loading_percent(less.voltage)) / 2e-3
        assert slopes.loading_percent(ends, rows)[:, place] == pytest.approx(rise[rows], abs=1e-4)
