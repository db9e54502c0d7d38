"""One transformer with one load, for tests of temperature."""

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net


def station(**columns):
    net = empty_net()
    high, low = pp.create_bus(net, 10), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(net, high, low, 0.4, 10, 0.4, 1.0, 4, 0.8, 0.2, index=4)
    pp.create_load(net, low, 0.0)
    net.trafo = net.trafo.assign(**columns)
    return net


def loaded(shares, step="15min"):
    index = pd.date_range("2019-07-01", periods=len(shares), freq=step, tz="Europe/Amsterdam")
    return {("load", "p_mw"): pd.DataFrame({0: 0.4 * np.asarray(shares, float)}, index)}
