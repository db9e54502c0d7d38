import numpy as np
import pandas as pd
import pytest

from gridstudy.markets.balancing.schedule import Places, Schedule
from tests.grid.opf.nets import mixed_net


@pytest.mark.parametrize("branch_limit", ["current", "mva"])
def test_slopes_equal_finite_differences_with_voltage_dependent_load(branch_limit):
    net = mixed_net()
    net.load.loc[11, ["const_z_p_percent", "const_i_q_percent"]] = 60, 50
    places = Places(Schedule(net, branch_limit, None), pd.Index([30, 4, 21, 2]))
    assert len(places.start.slopes)
    for place, nudge in enumerate(1e-3 * np.eye(4)):
        more, less = places.state(nudge), places.state(-nudge)
        fall = (less.residual_mw - more.residual_mw)[0] / 2e-3
        assert places.start.delivery[place] == pytest.approx(fall, abs=1e-5)
        rise = (more.excess_mw - less.excess_mw) / 2e-3
        np.testing.assert_allclose(places.start.slopes[:, place], rise, atol=1e-5)
