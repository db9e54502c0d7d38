import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.devices.results import power_between

NET = gs.networks.lv_feeder()


def street(seed=0, step="15min", **options):
    index = pd.date_range("2019-05-06", periods=200, freq=step, tz="Europe/Berlin")
    weather, base = gs.prepare_weather(index), gs.synthetic.profiles(NET, index, seed=seed)
    roofs, pumps = (gs.place_devices(NET, k, share=0.4, seed=seed) for k in ("pv", "heat_pumps"))
    others = [gs.simulate_pv(roofs, weather), gs.simulate_heat_pumps(pumps, weather)]
    placed = gs.place_devices(NET, "batteries", share=0.3, seed=seed)
    batteries = gs.simulate_batteries(placed, NET, base, others, **options)
    homes = [1000 * base["load", "p_mw"].add_prefix("load ")]
    homes += [each.power_kw.set_axis(each.table.home, axis=1) for each in others]
    home_kw = pd.concat(homes, axis=1).T.groupby(level=0).sum().T[placed.home]
    return batteries, home_kw.to_numpy()


@settings(max_examples=8)
@given(
    seed=st.integers(0, 99),
    step=st.sampled_from(["15min", "1h"]),
    capacity=st.floats(0.5, 20),
    most=st.floats(0.2, 8),
    efficiency=st.floats(0.6, 1),
    soc=st.floats(0, 1),
)
def test_a_battery_does_all_it_can_for_its_home_and_conserves_energy(
    seed, step, capacity, most, efficiency, soc
):
    options = {"capacity_kwh": capacity, "power_kw": most, "efficiency": efficiency}
    batteries, home_kw = street(seed, step, initial_soc=soc, **options)
    hours, charge = pd.Timedelta(step) / pd.Timedelta("1h"), np.full(12, soc * capacity)
    for kw, demand, after in zip(
        batteries.power_kw.values, home_kw, batteries.soc.values, strict=True
    ):
        room = -charge * efficiency / hours, (capacity - charge) / efficiency / hours
        assert kw == pytest.approx(np.clip(np.clip(-demand, -most, most), *room), abs=1e-6)
        charge += hours * np.where(kw > 0, kw * efficiency, kw / efficiency)
        assert after * capacity == pytest.approx(charge, abs=1e-6)
    assert batteries.soc.stack().between(-1e-9, 1 + 1e-9).all()


def test_stretches_in_any_order_join_up_to_the_whole():
    whole, pieces = street()[0].power_kw.to_numpy().T, street()[0]
    assert whole.max() > 1
    for steps in (slice(150, 200), slice(0, 50), slice(50, 61), slice(130, 160)):
        np.testing.assert_array_equal(power_between(pieces, steps), whole[:, steps])
