import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.readers.series.balancing_prices import align_balancing_prices
from tests.readers.samples import ZONE, notes, quiet

pytestmark = quiet
PRICES = """\
time,up_eur_per_mwh,down_eur_per_mwh,up_mw,down_mw
2019-01-07 00:00,50,,10,0
2019-01-07 00:01,,0,0,20
"""


def test_an_empty_price_is_not_zero(save):
    prices = gs.read_balancing_prices(save(PRICES), timezone=ZONE)
    np.testing.assert_equal(prices.to_numpy(), [[50, np.nan, 10, 0], [np.nan, 0, 0, 20]])


def test_prices_in_another_currency_are_refused(save):
    with pytest.raises(gs.InputError, match="SEK/MWh"):
        gs.read_balancing_prices(save(PRICES.replace("up_eur", "up_sek")), timezone=ZONE)


def test_a_longer_step_has_the_mean_price_while_activated(save):
    prices = gs.read_balancing_prices(save(PRICES), timezone=ZONE)
    aligned = align_balancing_prices(prices, pd.date_range(prices.index[0], periods=1, freq="2min"))
    assert list(aligned.iloc[0]) == [50, 0, 5, 10]
    assert "overstates" in notes(aligned)


@pytest.mark.parametrize(
    "text",
    [
        "bus,direction,volume_mw,price_eur_per_mwh\n4063,up,10,35.5\n7,down,2.5,-12\nTotal,,12.5,",
        "Bids\nKnoten;Richtung;Leistung [kW];Preis [ct/kWh]\n4.063;Auf;10000;3,55\n7;ab;2500;-1,2",
        "Richting\tPrijs (€/MWh)\tBus\tVolume MW\nopregelen\t€ 35,50\t4063\t10\naf\t-12\t7\t2,5",
    ],
)
def test_bids_read_alike_in_any_language_and_unit(save, text):
    bids = gs.read_bids(save(text))
    assert list(bids) == ["bus", "direction", "volume_mw", "price_eur_per_mwh"]
    assert bids.to_numpy().tolist() == [[4063, "up", 10, 35.5], [7, "down", 2.5, -12]]


def test_every_faulty_bid_is_named(save):
    text = "bus,direction,volume_mw,price_eur_per_mwh\n1,upp!?x,1,1\n2,up,-1,1\n3,up,1,\nx,up,1,1"
    with pytest.raises(gs.InputError, match="4 problems") as refusal:
        gs.read_bids(save(text))
    assert all(f"line {line}:" in str(refusal.value) for line in (2, 3, 4, 5))


def test_a_file_that_writes_a_price_where_nothing_was_activated_reads_the_same(save):
    with pytest.warns(gs.DataWarning, match="down price was left empty in 1 step"):
        prices = gs.read_balancing_prices(save(PRICES.replace(",,", ",0,")), timezone=ZONE)
    np.testing.assert_equal(prices.to_numpy(), [[50, np.nan, 10, 0], [np.nan, 0, 0, 20]])


def test_balancing_prices_may_be_stamped_at_the_end_and_have_missing_rows(save):
    text = PRICES + "2019-01-07 00:01,,0,0,20\n2019-01-07 00:03,,-9999,0,20\n"
    prices = gs.read_balancing_prices(save(text), timezone=ZONE, stamps="end", step="1min")
    assert list(prices.index.minute) == [59, 0, 1, 2]
    assert "no row for 1 step" in notes(prices)
    assert "stand for missing values" in notes(prices)


def test_a_price_for_capacity_is_not_advised_to_pass_for_one_of_energy(tmp_path):
    (tmp_path / "bids.csv").write_text("bus,direction,volume (MW),price [EUR/MW]\n1,up,5,20\n")
    with pytest.raises(gs.InputError, match=r'has "EUR/MW".*Choose another column'):
        gs.read_bids(tmp_path / "bids.csv")


def test_volumes_that_go_unread_are_named_with_the_advice_on_prices(tmp_path):
    path = tmp_path / "area.csv"
    path.write_text(
        "time,A1 Raised (MW),A1 Lowered (MW),A1 High (EUR/MWh),A1 Low (EUR/MWh)\n"
        "2024-01-01 00:00,0,0,50,50\n2024-01-01 00:15,20,0,70,50\n",
        encoding="utf-8",
    )
    advice = 'among "A1 Raised (MW)", "A1 Lowered (MW)", name them'
    with pytest.raises(gs.InputError) as refused:
        gs.read_balancing_prices(path, timezone="UTC")
    assert advice in str(refused.value)
    columns = {"up_price": "A1 High (EUR/MWh)", "down_price": "A1 Low (EUR/MWh)"}
    with pytest.warns(gs.DataWarning):
        prices = gs.read_balancing_prices(path, timezone="UTC", columns=columns)
    assert advice in " ".join(prices.attrs["notes"])


def test_balancing_prices_without_dates_are_not_advised_an_option_that_they_lack(save):
    path = save("time,up price (EUR/MWh),down price (EUR/MWh)\n00:00,50,20\n00:15,60,10\n")
    said = notes(gs.read_balancing_prices(path))
    assert "has no dates" in said
    assert "Set date" not in said
