"""A made-up file in the form of each of some public exports that have no row of their own."""

import datetime as dt
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridstudy as gs
from tests.readers.samples import quiet

pytestmark = quiet


def sessions(**options):
    return lambda path: gs.read_sessions(path, **options).set_index("arrival")[["energy_kwh"]]


def series(**options):
    return lambda path: gs.read_timeseries(path, **options)


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


ENERGY = {"energy_kwh": 7.5}
ACN = {
    "connectionTime": "Mon, 15 Jul 2019 08:00:00 GMT",
    "disconnectTime": "Mon, 15 Jul 2019 12:00:00 GMT",
    "kWhDelivered": 7.5,
    "stationID": "1-2",
    "timezone": "America/Los_Angeles",
}
DELIVERY = "Delivery Start (CET);Delivery End (CET)"
HOUR = "15.07.2019 10:00:00;15.07.2019 11:00:00"

# Publisher: the file, its reader, and the first row's values. Each begins on 15 July 2019 at
# 08:00 UTC, unless another start follows.
FORMS = {
    "ACN-Data": (json.dumps({"_meta": {"site": "x"}, "_items": [ACN]}), sessions(), ENERGY),
    "Belib": (
        '"Borne";"Date de début";"Date de fin";"L\'énergie (Wh)"\n"A-1";'
        '"Mon Jul 15 2019 10:00:00 GMT+0200 (CEST)";"Mon Jul 15 2019 12:00:00 GMT+0200 (CEST)";'
        '"7500"\n',
        sessions(
            columns={
                "arrival": "Date de début",
                "departure": "Date de fin",
                "energy": "L'énergie (Wh)",
            }
        ),
        ENERGY,
    ),
    "City of Boulder": (
        "Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,"
        "Total_Duration__hh_mm_ss_,Energy__kWh_\n"
        "A,2019/07/15 08:00:00+00,MDT,2019/07/15 10:00:00+00,MDT,2:00:00,7.5\n",
        sessions(timezone="America/Denver"),
        ENERGY,
    ),
    "Dundee City Council": (
        "CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh\n"
        + "".join(
            f"1,2,2019-{date}T00:00:00,09:00,2019-{date}T00:00:00,11:00,7.5\n"
            for date in (f"{day:02}-07" if day <= 12 else f"07-{day}" for day in range(2, 16))
        ),
        sessions(timezone="Europe/London", dayfirst=True),
        ENERGY,
        "2019-07-02 08:00",
    ),
    "EPFL": (
        workbook(
            ["Session", "CCS", "Arrival", "Departure", "Stay (min)", "Energy (Wh)", "Pmax (W)"],
            [1, "CCS1", *(dt.datetime(2019, 7, 15, hour) for hour in (10, 11)), 61, 7500, 50000],
        ),
        sessions(timezone="Europe/Zurich"),
        ENERGY,
    ),
    "Georgia Tech": (
        "sessionId,kwhTotal,created,ended,startTime,endTime,stationId\n"
        "1,7.5,0019-07-15 04:00:00,0019-07-15 06:00:00,4,6,2\n",
        sessions(timezone="America/New_York", columns={"arrival": "created"}),
        ENERGY,
    ),
    "SAP Labs France": (
        "ID borne;Date demarrage;Date fin;Devise prix total;Consommation totale (Wh)\n"
        "A;2019-07-15T10:00:00+02:00;2019-07-15T12:00:00+02:00;EUR;7500\n",
        sessions(
            columns={
                "arrival": "Date demarrage",
                "departure": "Date fin",
                "energy": "Consommation totale (Wh)",
            }
        ),
        ENERGY,
    ),
    "Octopus Energy": (
        "Consumption (kWh), Start, End\n"
        "0.25000000000000000000, 2019-07-15T09:00:00+01:00, 2019-07-15T09:30:00+01:00\n",
        series(to_unit="kW"),
        {"Consumption": 0.5},
    ),
    "A Finnish retailer": (
        '"timestamp","electricity (kWh)","electricity_status"\n'
        '"2019-07-15T11:00:00+03:00","0.0","invalid"\n"2019-07-15T12:00:00+03:00","1.5","valid"\n',
        series(),
        {"electricity (kWh)": np.nan},
    ),
    "Fingrid Datahub": (
        "Mittauspisteen tunnus;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu\n"
        + "".join(
            f"640000000000000001;PT15M;kWh;2019-07-15T08:{minute:02}:00Z;0,250000;OK\n"
            for minute in (0, 15, 30, 45)
        ),
        series(to_unit="kW"),
        {"640000000000000001": 1},
    ),
    "Western Power Distribution": (
        "time,value\n2019-07-15 08:00:00,1.25\n2019-07-15 08:30:00,1.5\n",
        series(timezone="UTC"),
        {"value": 1.25},
    ),
    "Electricity Transformer Temperature": (
        "date,HUFL,HULL,OT\n2019-07-15 16:00:00,5.5,2.5,30.5\n2019-07-15 17:00:00,5.0,2.0,31.0\n",
        series(timezone="Asia/Shanghai"),
        {"HUFL": 5.5, "HULL": 2.5, "OT": 30.5},
    ),
    "NYISO": (
        '"Time Stamp","N.Y.C.","West"\n'
        '"07/15/2019 04:00",5000,1500\n"07/15/2019 05:00",5100,1600\n',
        series(timezone="America/New_York"),
        {"N.Y.C.": 5000, "West": 1500},
    ),
    "Nord Pool day-ahead": (
        f"{DELIVERY};NO1 Price (EUR)\n{HOUR};40.5\n",
        series(),
        {"NO1 Price (EUR)": 40.5},
    ),
    "Nord Pool balancing": (
        f"{DELIVERY};NO1 Down Price (EUR);NO1 Up Price (EUR)\n{HOUR};30.5;50.5\n",
        lambda path: gs.read_balancing_prices(
            path,
            columns={"up_price": "NO1 Up Price (EUR)", "down_price": "NO1 Down Price (EUR)"},
            units={"up_price": "EUR/MWh", "down_price": "EUR/MWh"},
        ).iloc[:, :2],
        {"up_eur_per_mwh": 50.5, "down_eur_per_mwh": 30.5},
    ),
    "OPCOM": (
        '"Results for delivery day: 7/15/2019"\n\n"","Average Price [Euro/MWh]"\n"Base (1-24)","45"'
        '\n\n"Trading Zone","Interval","Price [Euro/MWh]"\n'
        + "".join(f'"Romania","{hour}","{40 + hour}.5"\n' for hour in range(1, 25)),
        series(timezone="CET", date="2019-07-15", to_unit="EUR/kWh"),
        {"Price": 0.0415},
        "2019-07-14 22:00",
    ),
    "Terna": (
        workbook(
            ["Prezzi"],
            ["Data Riferimento", "Macrozona", "Prezzo base"],
            *(
                [f"15/07/2019 10:{minute}:00", zone, price]
                for minute in ("00", "15")
                for zone, price in (("NORD", 40.5), ("SUD", 50.5))
            ),
        ),
        series(timezone="Europe/Rome"),
        {"NORD": 40.5, "SUD": 50.5},
    ),
    "CAMS": (
        "# Time reference: Universal time (UT)\n"
        + "#\n" * 9
        + '# uom:"Wh m-2" [unit]\n# 1. Observation period (ISO 8601)\n'
        "# 2. Clear sky GHI. Without clouds (Wh/m2)\n# 3. GHI. With clouds (Wh/m2)\n"
        "# Observation period;Clear sky GHI;GHI\n"
        "2019-07-15T08:00:00.0/2019-07-15T08:01:00.0;10.0;5.0\n"
        "2019-07-15T08:01:00.0/2019-07-15T08:02:00.0;9.5;4.5\n",
        series(to_unit="W/m2"),
        {"Clear sky GHI": 600, "GHI": 300},
    ),
    "NREL MIDC": (
        "DATE (MM/DD/YYYY),MST,Temperature @ 2m [deg C]\n"
        "07/15/2019,01:00,12.5\n07/15/2019,01:01,12.4\n",
        series(timezone="UTC-07:00"),
        {"Temperature @ 2m [deg C]": 12.5},
    ),
    "NREL NSRDB": (
        "Source,Latitude,Longitude,Time Zone,Elevation,GHI Units,Cloud Type 0,Version\n"
        "NSRDB,40.5,-105.5,-7,1500,w/m2,Clear,v3\n"
        "Year,Month,Day,Hour,Minute,GHI,,\n2019,7,15,1,0,500,,\n2019,7,15,1,30,600,,\n",
        series(to_unit="kW/m2"),
        {"GHI": 0.5},
    ),
    "SolarAnywhere": (
        '0,Town,NA,-5,44.5,-73.5,40,"Type: Timeseries / Averaging Method: End of Period"\n'
        "ObservationTime(LST),AmbientTemperature (deg C),DataVersion,ObservationTime(GMT)\n"
        "07/15/2019 03:05,15,V3,07/15/2019 08:05\n07/15/2019 03:10,16,V3,07/15/2019 08:10\n",
        series(timezone="UTC-05:00"),
        {"AmbientTemperature (deg C)": 15},
    ),
}


@pytest.mark.parametrize("publisher", FORMS)
def test_a_public_export_is_read_as_its_publisher_means_it(save, publisher):
    content, read, first, start, *_ = *FORMS[publisher], "2019-07-15 08:00"
    frame = read(save(content))
    assert frame.index[0] == pd.Timestamp(start, tz="UTC")
    assert frame.iloc[0].to_dict() == pytest.approx(first, nan_ok=True)
