import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.sessions.table import arrival_soc, check_sessions
from tests.ev.strategy_properties import START, one_session, steps


def test_empty_cells_get_the_defaults():
    rows = [one_session(phase=" B", v2g=False, efficiency=0.8, battery_kwh=40), one_session()]
    checked = check_sessions(pd.concat(rows))
    assert checked.phase.tolist() == ["b", "abc"]
    assert checked.v2g.tolist() == [False, True]
    assert checked.efficiency.tolist() == [0.8, 0.9]
    np.testing.assert_allclose(arrival_soc(checked), [0.8, np.nan])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"departure": pd.NaT}, r"departure is empty \(10.0 kWh"),
        ({"departure": START}, "before arrival"),
        ({"arrival": "2019-03-30"}, "not time stamps"),
        ({"arrival": START.tz_localize(None)}, "no time zone on arrival"),
        ({"energy_kwh": -1}, "energy_kwh is -1"),
        ({"energy_kwh": "1,5"}, "energy_kwh is 1,5"),
        ({"max_power_kw": np.nan}, "max_power_kw is nan"),
        ({"departure_soc": 80}, "fraction"),
        ({"battery_kwh": 5}, "empty battery.*needs 9 kWh"),
        ({"phase": "L1"}, 'phase is "L1"'),
        ({"v2g": "no"}, "neither True nor False"),
        ({"bus": 1.5}, "index of a bus"),
        ({"charge_point": None}, "charge_point is empty"),
    ],
)
def test_a_bad_value_is_named(columns, message):
    with pytest.raises(gs.InputError, match=message):
        check_sessions(one_session(**columns), steps())


def test_all_problems_come_at_once_with_their_rows():
    rows = pd.concat([one_session(energy_kwh=-1), one_session(efficiency=90)], ignore_index=True)
    with pytest.raises(gs.InputError, match=r"2 problems:\n  row 0: energy.*\n  row 1: efficiency"):
        check_sessions(rows)


def test_a_missing_column_is_named_beside_the_unused_ones():
    with pytest.raises(gs.InputError, match=r'"energy_kwh" is missing.*kWh'):
        check_sessions(one_session().rename(columns={"energy_kwh": "kWh"}))


def test_a_charge_point_has_one_bus():
    with pytest.raises(gs.InputError, match="more than one bus"):
        check_sessions(pd.concat([one_session(bus=1), one_session(bus=2)]))
