from itertools import product

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.markets.balancing.clearing import METHODS, clear_on
from gridstudy.markets.balancing.schedule import Schedule
from tests.markets.balancing.test_clearing import assert_holds_in_runpp, chain, table


def cheapest_by_enumeration(net, blocks, rest, imbalance_mw, sign):
    """Every choice of blocks in AC. The slack's own bid, `rest`, must take what is left."""
    chosen = np.array(list(product((0, 1), repeat=len(blocks))))
    taken_mw = chosen * blocks["volume_mw"].to_numpy()
    load_mw = {bus: -sign * taken_mw[:, blocks["bus"] == bus].sum(axis=1) for bus in (1, 2)}
    load_mw[2] += sign * imbalance_mw
    flow = gs.run_power_flow(net, {("bus", "p_mw"): pd.DataFrame(load_mw)})
    scheduled_mw = gs.run_power_flow(net).res_ext_grid.p_mw.iloc[0, 0]
    left_mw = sign * (flow.res_ext_grid.p_mw[0] - scheduled_mw)
    possible = left_mw.between(rest["min_volume_mw"], rest["volume_mw"])
    possible &= flow.res_line.loading_percent.max(axis=1) <= 100
    cost = taken_mw @ blocks["price_eur_per_mwh"].to_numpy() + left_mw * rest["price_eur_per_mwh"]
    return (sign * cost)[possible].min()


@pytest.mark.parametrize("seed", range(8))
def test_indivisible_bids_cost_what_enumeration_finds(seed):
    rng, sign = np.random.default_rng(seed), 1 if seed % 3 else -1
    net, direction = chain(75 if seed % 2 else 500), "up" if sign > 0 else "down"
    drawn = rng.integers(1, 3, 7), rng.uniform(4, 25, 7), rng.uniform(45, 60, 7)
    blocks = table(*((bus, direction, mw, price) for bus, mw, price in zip(*drawn, strict=True)))
    rest = table((0, direction, 9, 52)).assign(min_volume_mw=3.0 * (seed > 3))
    bids = pd.concat([blocks.assign(divisible=False), rest], ignore_index=True)
    imbalance = pd.Series({2: sign * 40.0})
    result = clear_on(Schedule(net, "current", None), bids, imbalance, "loss_aware", check=False)
    expected = cheapest_by_enumeration(net, blocks, rest.iloc[0], 40, sign)
    assert result.residual_mw == 0
    assert result.cost_eur_per_h == pytest.approx(expected, rel=1e-4)
    assert (result.bids["activated_mw"] / bids["volume_mw"])[:-1].isin((0, 1)).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_pushes_out_part_of_a_cheaper_bid(method):
    bids = table((2, "up", 8, 40), (2, "up", 20, 50), (2, "up", 20, 90))
    bids["min_volume_mw"] = [np.nan, 6, 0]
    result = gs.clear_balancing(chain(), bids, pd.Series({2: 10.0}), method=method)
    assert result.bids["activated_mw"].tolist() == pytest.approx([4, 6, 0], abs=1e-3)
    assert_holds_in_runpp(chain(), result, pd.Series({2: 10.0}))


def test_blocks_that_do_not_add_up_come_as_near_as_they_can():
    bids = table((2, "up", 4, 40), (2, "up", 7, 50), (2, "up", 20, 10)).assign(divisible=False)
    result = gs.clear_balancing(chain(), bids, pd.Series({2: 10.0}))
    assert result.bids["activated_mw"].tolist() == [4, 7, 0]
    assert_holds_in_runpp(chain(), result, pd.Series({2: 10.0}))
    assert result.residual_mw < -1


def test_a_dear_cover_goes_before_a_cheap_near_miss():
    bids = table((2, "up", 9.99, 10), (2, "up", 10, 90)).assign(divisible=False)
    result = gs.clear_balancing(chain(), bids, pd.Series({2: 10.0}))
    assert (result.residual_mw, result.cost_eur_per_h) == (0, 900)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"min_volume_mw": 9}, "from 0 to volume_mw"),
        ({"divisible": "no"}, "True or False"),
        ({"indivisible": True}, "would be ignored"),
    ],
)
def test_a_minimum_that_is_not_clear_is_refused(column, message):
    with pytest.raises(gs.InputError, match=message):
        gs.clear_balancing(chain(), table((2, "up", 8, 40)).assign(**column), pd.Series({2: 1.0}))
