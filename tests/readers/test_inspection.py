import pytest

import gridstudy as gs
from gridstudy.readers.inspection import inspect_file
from tests.readers.samples import SESSIONS, ZONE, quiet, series_text
from tests.readers.test_markets import PRICES


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("sessions", SESSIONS),
        (
            "sessions",
            "Start,End,kWh\n2019-01-07 10:00,2019-01-07 12:10,5\n"
            "2019-01-07 11:07,2019-01-07 19:00,6",
        ),
        (
            "timeseries",
            "Start,End,kWh\n2019-01-07 10:00,2019-01-07 11:00,5\n"
            "2019-01-07 11:00,2019-01-07 12:00,6",
        ),
        ("balancing_prices", PRICES),
        ("bids", "bus,direction,volume_mw,price_eur_per_mwh\n1,up,2,3"),
        ("timeseries", series_text(["2019-10-27 01:00", "2019-10-27 02:00", "2019-10-27 02:00"])),
    ],
)
def test_the_kind_of_file_is_told_from_its_columns(save, kind, text):
    assert inspect_file(save(text)).startswith(f"data.csv: {kind.replace('_', ' ')}\n")


@quiet
def test_an_inspection_shows_what_the_reader_did(save):
    path = save(SESSIONS + "C,2019-03-20 10:00,,9,11\n")
    seen = inspect_file(path, timezone=ZONE)
    for part in ("energy in kWh", ZONE, "2019-03-01 18:05 to 2019-03-16 12:00", "1,254.250 kWh"):
        assert part in seen
    note = "Rejected 1 row with 9.00 kWh: no departure (line 5)."
    assert note in seen
    assert gs.read_sessions(path, timezone=ZONE).attrs["notes"] == (f"data.csv: {note}",)


def test_a_missing_zone_and_a_wrong_option_are_pointed_out(save):
    assert "not stated, so set timezone" in inspect_file(save(SESSIONS))
    with pytest.raises(gs.InputError, match='Did you mean "dayfirst"'):
        inspect_file(save(SESSIONS), dayfrist=True)
