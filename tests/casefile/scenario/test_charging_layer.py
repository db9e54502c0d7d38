import tracemalloc

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.scenario.ev.layer import ChargingLayer
from gridstudy.ev.balance import charging_account
from tests.ev.strategy_properties import one_session, steps


@pytest.mark.parametrize("strategy", [gs.charge_uncontrolled, gs.charge_smart])
def test_the_stretches_of_a_layer_add_up_to_the_whole_period(strategy):
    rows = [
        one_session(-1, 5, charge_point="A", bus=4, phase="a"),
        one_session(1.1, 7, charge_point="B", bus=4),
        one_session(1.3, 90, charge_point="C", bus=2, energy_kwh=300.0),
    ]
    charging = strategy(pd.concat(rows), steps())
    layer = ChargingLayer(charging, len(steps()))
    parts = [layer.between(slice(first, first + 7)) for first in range(0, len(steps()), 7)]
    for key, whole in charging.profiles.items():
        pd.testing.assert_frame_equal(pd.concat(part[key] for part in parts), whole)
    np.testing.assert_allclose(layer.total_mw(), charging.power_kw.sum(axis=1) / 1000, atol=1e-15)
    assert layer.width == 3


def test_uncontrolled_charging_holds_nothing_per_session_and_step():
    index = pd.date_range("2019-01-01", periods=50_000, freq="1min", tz="UTC")
    sessions = pd.DataFrame({"charge_point": range(500), "bus": range(500)}).assign(
        arrival=index[0], departure=index[-1], energy_kwh=800.0, max_power_kw=1.0
    )

    def last_hour_mw():
        charging = gs.charge_uncontrolled(sessions, index, price_eur_per_mwh=50)
        assert charging_account("cars", charging).used_kwh == pytest.approx(500 * 800)
        return ChargingLayer(charging, len(index)).between(slice(47_940, 48_000))["bus", "p_mw"]

    last_hour_mw()  # compiles
    tracemalloc.start()
    power_mw, peak_bytes = last_hour_mw(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(power_mw, 0.001)
    assert peak_bytes < 8 * 500 * 48_000 / 20
