import pandas as pd
import pytest

import gridstudy as gs
from tests.readers.samples import SESSIONS, ZONE, at, notes, quiet

pytestmark = quiet
HEADER = SESSIONS.splitlines()[0]
START, END = "2019-03-13 22:00", "2019-03-14 00:30"


def read(save, *lines, **options):
    return gs.read_sessions(save("\n".join(lines)), timezone=ZONE, **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Laadpunt;Starttijd;Eindtijd;Verbruik (kWh)", f"A;{START};{END};7,5"),
        ("Ladepunkt;Ladebeginn;Ladeende;Energiemenge [Wh]", f"A;{START};{END};7500"),
        ("Laddpunkt;Starttid;Sluttid;Energi kWh", f"A;{START};{END};7,5"),
        ("Ladepunkt;Ankomst;Avgang;kWh", f"A;{START};{END};7,5"),
        ("Latauspiste;Alkuaika;Loppuaika;Energia (kWh)", f"A;{START};{END};7,5"),
        ("EVSE ID;connectionTime;disconnectTime;kWhDelivered", f"A;{START};{END};7.5"),
        ("Charger;Start;Charge end;Connection end;kWh", f"A;{START};2019-03-13 23:00;{END};7,5"),
        ("Charger;Start;End;Energy", f"A;{START};{END};7.5 kWh"),
        ("Charger;Start;Duration (min);energyWh", f"A;{START};150;7500"),
        ("Charger;Start;duration_h;energy_kwh", f"A;{START};2,5;7,5"),
        ("Charger;Start;Duration;energy_kwh", f"A;{START};02:30:00;7,5"),
        ("Charger;Start;Duration;energy_kwh", f"A;{START};2h 30m;7,5"),
        ("Charger;Start;Duration;energy_kwh", f"A;{START};PT2H30M;7,5"),
        ("Charger;Start;End;Duration (s);kWh", f"A;{START};;9000;7,5"),
        ("Charger;Date;Start time;End time;kWh", "A;13-3-2019;22:00;0:30;7,5"),
        (
            "Charger;Start date;Start time;End date;End time;kWh",
            "A;13-3-2019;22:00;14-3-2019;0:30;7,5",
        ),
    ],
)
def test_usual_layouts_need_no_options(save, header, row):
    (session,) = read(save, header, row).itertuples(index=False)
    assert tuple(session) == ("A", at(START), at(END), 7.5, 11)


def test_columns_and_units_can_be_named(save):
    columns = {"charge_point": "a", "arrival": ["b", "c"], "duration": "d", "energy": "e"}
    sessions = read(
        save,
        "a,b,c,d,e",
        "A,03/04/2019,22:00,90,7500",
        columns=columns,
        units={"energy": "Wh", "duration": "min"},
        dayfirst=True,
        default_power_kw=7.4,
    )
    assert list(sessions.iloc[0]) == ["A", at("2019-04-03 22:00"), at("2019-04-03 23:30"), 7.5, 7.4]


def test_all_missing_columns_and_units_are_named_at_once(save):
    with pytest.raises(gs.InputError, match="3 problems") as refusal:
        read(save, "Start,Energy,Power", f"{START},7,11")
    assert all(word in str(refusal.value) for word in ("departure", '"Energy"', '"Power"'))


def test_each_connector_is_a_charge_point(save):
    rows = [f"A,{connector},{START},{END},5" for connector in ("1", "2.0")]
    sessions = read(save, "ChargePoint,Connector,Start,End,kWh", *rows)
    assert list(sessions.charge_point) == ["A/1", "A/2"]
    assert list(sessions.station) == ["A", "A"]


def test_sessions_without_a_charge_point_never_overlap(save):
    rows = [f"{START},{END},5", f"{START},{END},5", f"{END},2019-03-14 09:00,5"]
    assert read(save, "Start,End,kWh", *rows).charge_point.str[-1].tolist() == ["1", "2", "1"]


def test_unusable_rows_are_counted_with_their_energy(save):
    rows = [
        f"A,{START},{END},1,11",
        f"A,{START},{END},1,11",
        f"A,{START},,2,11",
        f"A,{START},{START},4,11",
        f"A,2019-03-13 23:00,{END},8,11",
        f"B,{START},{END},50,11",
    ]
    with pytest.warns(gs.DataWarning):
        sessions = read(save, HEADER, *rows)
    assert list(sessions.energy_kwh) == [1, 8, 50]
    assert list(sessions.max_power_kw) == [11, 11, 20]
    for part in (
        "1.00 kWh: duplicate of an earlier session (line 3)",
        "2.00 kWh: no departure (line 4)",
        "4.00 kWh: zero duration (line 5)",
        "8.00 kWh that overlap",
        "1 session with 50.00 kWh, the energy is more than power times duration",
    ):
        assert part in notes(sessions)


def test_impossible_rows_are_refused_together_or_skipped_on_request(save):
    rows = [f"A,{START},{END},1,11", f"B,{END},{START},2,11", f"C,{START},{END},-3,11"]
    rows += [f"D,2019-02-30 10:00,{END},4,11", f"E,{START},soon,5,11"]
    with pytest.raises(gs.InputError, match="4 problems") as refusal:
        read(save, HEADER, *rows)
    assert f"line 3: departure {START} is before arrival {END}" in str(refusal.value)
    assert list(read(save, HEADER, *rows, skip_bad_rows=True).charge_point) == ["A"]


def test_a_stay_over_a_clock_change_has_its_real_length(save):
    rows = ["A,2019-10-27 01:00,2019-10-27 04:00,1,11", "B,2019-10-27 02:40,2019-10-27 02:10,1,11"]
    sessions = read(save, HEADER, *rows, "C,2019-03-31 01:00,2019-03-31 04:00,1,11")
    assert list((sessions.departure - sessions.arrival) / pd.Timedelta("1h")) == [4, 0.5, 2]


def test_watt_hours_under_a_kwh_header_are_questioned(save):
    assert "unlike a car" in notes(read(save, HEADER, f"A,{START},{END},7500,11"))


def test_a_sessions_table_survives_a_round_trip(save):
    sessions = gs.synthetic.sessions(3, "2019-03-28", "2019-04-03").assign(
        bus=5, phase="a", v2g=False, min_soc=0.3, mode="smart", battery_cost_eur=9000.0
    )
    sessions["charge_point"] = sessions.charge_point.astype(str)
    pd.testing.assert_frame_equal(read(save, sessions.to_csv()), sessions, check_like=True)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Start (UTC),End", "10:00,2019-07-01 12:00"),
        ("Start,End (UTC)", "10:00,2019-07-01 12:00"),
        ("Start (UTC),End (local)", "10:00,2019-07-01 14:00"),
        ("Start (UTC),End (CET)", "10:00,2019-07-01 14:00"),
        ("Start (CET),End (UTC)", "12:00,2019-07-01 12:00"),
    ],
)
def test_each_stamp_follows_its_own_header_or_else_the_others(save, header, row):
    session = read(save, f"{header},kWh", f"2019-07-01 {row},3").iloc[0]
    assert (session.arrival, session.departure) == (at("2019-07-01 12:00"), at("2019-07-01 14:00"))


@pytest.mark.parametrize(
    ("header", "row", "hours"),
    [
        ("Duration (hh:mm)", "45:30", 45.5),
        ("Duration (mm:ss)", "45:30", 45.5 / 60),
        ("Duration (min)", "45:30", 45.5 / 60),
        ("End,Duration (h)", "16:00,30", 30),
        ("End,Duration (h)", "08:00,46", 46),
    ],
)
def test_a_stay_is_as_long_as_its_duration_says(save, header, row, hours):
    session = read(save, f"Start,{header},kWh", f"2019-07-01 10:00,{row},3").iloc[0]
    assert (session.departure - session.arrival) / pd.Timedelta("1h") == pytest.approx(hours)


def test_a_row_without_times_is_counted_with_its_energy(save):
    assert "7.00 kWh: no times" in notes(read(save, HEADER, f"A,{START},{END},1,11", "B,,,7,11"))


def test_cells_that_contradict_the_unit_of_their_header_are_refused(save):
    with pytest.raises(gs.InputError, match="kWh in its header and Wh in its cells"):
        read(save, HEADER, f"A,{START},{END},300 Wh,11")


def test_connectors_of_one_number_on_two_stations_are_two_charge_points(save):
    rows = [f"{evse},1,2024-01-15T18:00Z,2024-01-15T22:00Z,15,11" for evse in ("E1", "E2")]
    header = "evse_uid,connector_id,start_date_time,end_date_time,kwh,kw"
    assert list(gs.read_sessions(save("\n".join([header, *rows]))).charge_point) == ["E1/1", "E2/1"]


def test_a_doubt_about_both_arrival_and_departure_is_told_once(save):
    text = "# Times in UTC\ncp,start,end,kwh,kw\nA,2024-01-15 18:00,2024-01-15 22:00,15,11\n"
    with pytest.warns(gs.DataWarning) as caught:
        gs.read_sessions(save(text), timezone=ZONE)
    assert str(caught[0].message).count("the file says") == 1
