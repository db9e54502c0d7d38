import numpy as np
import pandas as pd
import pytest

import gridstudy as gs

PENALTY = pd.Series({7: 0.8, 3: 1.05, 9: np.nan})


@pytest.fixture
def bids():
    return pd.DataFrame(
        {
            "bus": [7, 3, 7],
            "direction": ["up", "down", "down"],
            "volume_mw": [10.0, 0.0, 4.0],
            "price_eur_per_mwh": [50.0, 20.0, -10.0],
            "owner": ["x", "y", "z"],
        },
        index=["c", "a", "a"],
    )


def test_revalued_price_is_price_times_penalty_factor_in_the_bids_own_order(bids):
    bids.attrs["synthetic"] = ("Made up.",)
    before = bids.copy()
    revalued = gs.revalue_bids(bids, PENALTY)
    assert revalued["revalued_eur_per_mwh"].tolist() == pytest.approx([40, 21, -8])
    assert revalued["penalty_factor"].tolist() == [0.8, 1.05, 0.8]
    assert revalued.attrs == before.attrs
    pd.testing.assert_frame_equal(revalued[bids.columns], before)
    pd.testing.assert_frame_equal(bids, before)


def test_a_table_typed_by_a_person_gives_the_same_result(bids):
    typed = bids.astype(str).assign(direction=["Up", " DOWN", "down "])
    pd.testing.assert_frame_equal(gs.revalue_bids(typed, PENALTY), gs.revalue_bids(bids, PENALTY))


def test_no_bids_give_an_empty_table(bids):
    assert gs.revalue_bids(bids.iloc[:0], PENALTY).shape == (0, 7)


def test_one_error_names_every_bad_row(bids):
    bad = bids.reset_index(drop=True).assign(
        bus=[7, 99, 7],
        direction=["up", "down", "sideways"],
        volume_mw=[-1, 2, np.inf],
        price_eur_per_mwh=[1, None, 3],
    )
    with pytest.raises(gs.InputError, match="5 problems") as refusal:
        gs.revalue_bids(bad, PENALTY)
    for part in ("row 1: bus 99", "row 2: direction sideways", "row 0: volume_mw -1", "row 1: pri"):
        assert part in str(refusal.value)


def test_a_misnamed_column_is_pointed_out(bids):
    with pytest.raises(gs.InputError, match=r'"volume_mw" is missing.*"volume"'):
        gs.revalue_bids(bids.rename(columns={"volume_mw": "volume"}), PENALTY)


def test_a_bid_without_a_penalty_factor_is_refused(bids):
    with pytest.raises(gs.InputError, match="row c: bus 9 has no penalty factor"):
        gs.revalue_bids(bids.assign(bus=[9, 3, 7]), PENALTY)


def test_penalty_factors_of_many_steps_are_refused(bids):
    with pytest.raises(gs.InputError, match="Choose one step"):
        gs.revalue_bids(bids, PENALTY.to_frame().T)
