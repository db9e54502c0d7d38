from itertools import groupby, product

import numpy as np
import pandapower.networks
import pandas as pd
import pytest
from scipy.optimize import linprog

import gridstudy as gs
from gridstudy.synthetic import power_systems

DAY = pd.date_range("2012-12-18", periods=24, freq="h", tz="Europe/Stockholm")
TWO_UNITS = pd.DataFrame({"max_mw": [100, 100], "cost_eur_per_mwh": [10, 30]}, ["cheap", "dear"])


def tiny_case(seed):
    rng = np.random.default_rng(seed)
    low = rng.integers(5, 25, 2)
    running = rng.random(2) < 0.5
    units = pd.DataFrame(
        {
            "max_mw": low + rng.integers(20, 50, 2),
            "min_mw": low,
            "cost_eur_per_mwh": rng.integers(10, 40, 2),
            "start_up_eur": rng.integers(0, 400, 2),
            "ramp_up_mw_per_h": rng.integers(8, 30, 2),
            "ramp_down_mw_per_h": rng.integers(8, 30, 2),
            "start_up_mw": low + rng.integers(0, 15, 2),
            "shut_down_mw": low + rng.integers(0, 15, 2),
            "min_up_h": rng.integers(1, 4, 2),
            "min_down_h": rng.integers(1, 4, 2),
            "initial_h": rng.integers(1, 3, 2) * np.where(running, 1, -1),
            "initial_mw": (low + 3) * running,
        }
    )
    return units, rng.integers(15, 80, 4)


def keeps_minimum_times(unit, online):
    history = [unit.initial_h > 0] * abs(unit.initial_h) + list(online)
    runs = [(state, len(list(run))) for state, run in groupby(history)]
    return all(hours >= (unit.min_up_h if on else unit.min_down_h) for on, hours in runs[:-1])


def cost_of_commitment(units, commitment, demand):
    """A linear programme written from the rules in words, with a backstop at 90 EUR/MWh."""
    steps, count = len(demand), len(units)
    rows, limits, bounds, starts_eur = [], [], [], 0
    for number, (unit, online) in enumerate(zip(units, commitment, strict=True)):
        for t, on in enumerate(online):
            was_on = online[t - 1] if t else unit.initial_h > 0
            bounds.append((unit.min_mw * on, unit.max_mw * on))
            starts_eur += unit.start_up_eur * (on and not was_on)
            rise, before = np.zeros((count + 1) * steps), 0 if t else unit.initial_mw
            rise[number * steps + t] = 1
            if t:
                rise[number * steps + t - 1] = -1
            rows += [rise, -rise]
            limits.append((unit.ramp_up_mw_per_h if was_on else unit.start_up_mw) + before)
            limits.append((unit.ramp_down_mw_per_h if on else unit.shut_down_mw) - before)
    prices = np.repeat([*(unit.cost_eur_per_mwh for unit in units), 90], steps)
    balance = np.tile(np.eye(steps), count + 1)
    best = linprog(prices, rows, limits, balance, demand, bounds + [(0, 200)] * steps)
    return best.fun + starts_eur if best.success else np.inf


@pytest.mark.parametrize("seed", range(15))
def test_unit_commitment_equals_brute_force(seed):
    units, demand = tiny_case(seed)
    rows = list(units.itertuples())
    patterns = list(product([False, True], repeat=4))
    choices = [[on for on in patterns if keeps_minimum_times(unit, on)] for unit in rows]
    least = min(cost_of_commitment(rows, chosen, demand) for chosen in product(*choices))
    units.loc[2, ["max_mw", "cost_eur_per_mwh"]] = 200, 90
    if np.isinf(least):
        with pytest.raises(gs.SolveError, match="cannot come down"):
            gs.clear_day_ahead(units, pd.Series(demand, DAY[:4]))
    else:
        assert gs.clear_day_ahead(units, pd.Series(demand, DAY[:4])).cost_eur == pytest.approx(
            least
        )


@pytest.mark.parametrize("step", ["h", "15min"])
def test_the_price_is_the_marginal_units_cost_at_any_step(step):
    index = pd.date_range("2020-01-01", periods=2, freq=step)
    cleared = gs.clear_day_ahead(TWO_UNITS, pd.Series([60, 150], index))
    assert cleared.price_eur_per_mwh.system.tolist() == pytest.approx([10, 30])
    assert cleared.cost_eur == pytest.approx(3100 * (1 if step == "h" else 0.25))
    assert cleared.online.dear.tolist() == [False, True]


@pytest.mark.parametrize("vehicles", [34_000, 120_000])
def test_joint_scheduling_is_never_dearer(vehicles):
    system = power_systems.ieee30(DAY)
    joint, fixed, aggregator = (
        gs.clear_day_ahead(system.units, system.demand_mw, fleet=gs.Fleet(vehicles), scheduling=way)
        for way in ("joint", "fixed", "aggregator")
    )
    assert joint.cost_eur <= min(fixed.cost_eur, aggregator.cost_eur) * (1 + 1e-6)
    for cleared in (joint, fixed, aggregator):
        assert cleared.charging_mw.system.sum() == pytest.approx(vehicles * 7.68e-3)
        total_mw = (system.demand_mw + cleared.charging_mw).system
        assert np.allclose(cleared.dispatch_mw.sum(axis=1), total_mw)
    assert np.allclose(fixed.charging_mw.system, np.where(DAY.hour < 6, vehicles * 7.68e-3 / 6, 0))


def test_the_aggregator_levels_its_marginal_cost():
    demand_mw = pd.Series(np.r_[50, 40, 44, 60, [90] * 20], DAY)
    cleared = gs.clear_day_ahead(
        TWO_UNITS, demand_mw, fleet=gs.Fleet(2500), scheduling="aggregator"
    )
    level = (2 * 19.2 + 50 + 40 + 44) / 3  # demand + 2 x charging is equal wherever it charges
    assert np.allclose(
        cleared.charging_mw.system, ((level - demand_mw) / 2).clip(lower=0), atol=1e-5
    )
    assert np.allclose(cleared.expected_price_eur_per_mwh, 10)


def test_area_prices_differ_only_across_full_links():
    system = power_systems.nordic(DAY)
    fleet = gs.Fleet({zone: cars / 2 for zone, cars in system.cars.items()})
    cleared = gs.clear_day_ahead(system.units, system.demand_mw, links=system.links, fleet=fleet)
    price, splits = cleared.price_eur_per_mwh, 0
    export_mw = cleared.dispatch_mw.T.groupby(system.units.zone).sum().T
    export_mw -= system.demand_mw + cleared.charging_mw
    for link, (_, flow_mw) in zip(system.links.itertuples(), cleared.flow_mw.items(), strict=True):
        rise = price[link.to_zone] - price[link.from_zone]
        assert flow_mw.between(-link.max_reverse_mw, link.max_mw).all()
        assert np.allclose(flow_mw[rise > 1e-6], link.max_mw)
        assert np.allclose(flow_mw[rise < -1e-6], -link.max_reverse_mw)
        splits += (rise.abs() > 1e-6).sum()
        export_mw[link.from_zone] -= flow_mw
        export_mw[link.to_zone] += flow_mw
    assert splits > 0
    assert np.allclose(export_mw, 0, atol=1e-3)


def test_zones_without_links_have_one_price_and_say_so():
    demand_mw = pd.DataFrame({"north": 20.0, "south": 50.0}, DAY[:1])
    cleared = gs.clear_day_ahead(TWO_UNITS.assign(zone=["north", "south"]), demand_mw)
    assert cleared.price_eur_per_mwh.iloc[0].tolist() == pytest.approx([10, 10])
    assert "without limit" in cleared.notes[0]


def test_the_schedule_goes_into_a_power_flow():
    system, net = power_systems.ieee30(DAY), pandapower.networks.case_ieee30()
    units = system.units.assign(bus=[0, 0, 1, 29, 7, 10, 12, 1, 4])  # bus 29 has no generator
    net.load.loc[0, "scaling"], net.gen.loc[0, "scaling"] = 0.5, 2.0
    cleared = gs.clear_day_ahead(units, system.demand_mw, fleet=gs.Fleet(50_000), net=net, gap=0.05)
    flow = gs.run_power_flow(net, cleared.profiles, method="dc")
    assert np.allclose(flow.res_ext_grid.p_mw[0], cleared.dispatch_mw.G1 + cleared.dispatch_mw.G2)
    assert np.allclose(flow.res_gen.p_mw[0], cleared.dispatch_mw.G3 + cleared.dispatch_mw.G8)
    assert cleared.dispatch_mw.G4.max() > 0


def test_a_net_that_is_none_is_named():
    with pytest.raises(gs.InputError, match="str"):
        gs.clear_day_ahead(TWO_UNITS.assign(bus=0), pd.Series(50, DAY), net="grid.json")


def test_a_shortage_is_located():
    demand_mw = pd.DataFrame({"north": 20.0, "south": [50, 145, 50]}, DAY[:3])
    links = pd.DataFrame({"from_zone": ["north"], "to_zone": ["south"], "max_mw": [30]})
    with pytest.raises(gs.SolveError, match=r"zone south falls short .* 15\.0 MW at 2012-12-18 01"):
        gs.clear_day_ahead(TWO_UNITS.assign(zone=["north", "south"]), demand_mw, links=links)


def test_fixed_hours_after_the_morning_trip_are_refused():
    with pytest.raises(gs.SolveError, match=r"only in its fixed hours.* at 2012-12-18 05:00"):
        gs.clear_day_ahead(
            TWO_UNITS, pd.Series(50, DAY), fleet=gs.Fleet(100), scheduling="fixed", fixed_hours=[22]
        )


def test_a_search_that_stops_early_states_a_gap_that_covers_the_best_cost():
    system = power_systems.ieee30(DAY)
    best = gs.clear_day_ahead(system.units, system.demand_mw)
    early = gs.clear_day_ahead(system.units, system.demand_mw, gap=0.5)
    assert early.cost_eur * (1 - early.gap) - 1e-6 <= best.cost_eur <= early.cost_eur + 1e-6


def test_running_out_of_time_is_an_error_and_not_zeros():
    system = power_systems.ieee30(DAY)
    with pytest.raises(gs.SolveError, match="limit on time"):
        gs.clear_day_ahead(system.units, system.demand_mw, time_limit_s=1e-9)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (TWO_UNITS.assign(min_up=3), 'Did you mean "min_up_h"'),
        (TWO_UNITS.assign(min_mw=[0, 120]), "row dear: max_mw is below min_mw"),
        (TWO_UNITS.assign(max_mw=["big", np.nan]), "row cheap, dear: max_mw is big, nan"),
        (TWO_UNITS.assign(zone="Nort"), 'Did you mean "north"'),
        (TWO_UNITS.assign(initial_mw=50), "does not fit initial_h"),
        (TWO_UNITS.drop(columns="max_mw"), '"max_mw" is missing'),
    ],
)
def test_bad_units_are_named(units, message):
    with pytest.raises(gs.InputError, match=message):
        gs.clear_day_ahead(units, pd.DataFrame({"north": 50.0}, DAY))


def test_a_step_that_is_partly_in_the_fixed_hours_takes_its_part_of_the_charging():
    fleet, demand_mw = gs.Fleet(1000, initial_soc=0.4), pd.Series(50, DAY[::4])
    cleared = gs.clear_day_ahead(TWO_UNITS, demand_mw, fleet=fleet, scheduling="fixed")
    charged_mwh = 4 * cleared.charging_mw.system
    assert charged_mwh.tolist() == pytest.approx([7.68 * 4 / 6, 7.68 * 2 / 6, 0, 0, 0, 0])


def test_numbers_under_a_name_that_is_not_known_are_not_dropped_silently():
    units = TWO_UNITS.assign(startup_cost=500, p_min=20, fuel="gas")
    [note] = gs.clear_day_ahead(units, pd.Series(50, DAY[:2])).notes
    assert note.endswith("play no part: startup_cost, p_min.")
