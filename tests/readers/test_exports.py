"""A made-up file in the form of each known export, and what it means by its publisher's notes."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.readers.exports import EXPORTS
from gridstudy.readers.inspection import inspect_file
from gridstudy.readers.reading import Reading
from gridstudy.readers.series.weather import load_weather
from tests.readers.samples import ZONE, notes, quiet

pytestmark = quiet


def weather(path, **options):
    shared = {name: options.pop(name) for name in ("columns", "units") if name in options}
    return load_weather(Reading(path, timezone=ZONE, **shared), **options)


def series(**options):
    return lambda path: gs.read_timeseries(path, timezone=ZONE, **options)


def balancing(path):
    return gs.read_balancing_prices(path, timezone=ZONE)


def sessions(path):
    read = gs.read_sessions(path, timezone=ZONE)
    return read.set_index("arrival")[["charge_point", "energy_kwh"]]


def bids(path, **options):
    return gs.read_bids(path, **options).groupby("direction")[["price_eur_per_mwh"]].sum().T


CDR = {
    "id": "77",
    "start_date_time": "2024-01-15T17:00:00",
    "end_date_time": "2024-01-15T19:00:00",
    "cdr_location": {"id": "LOC7", "evse_uid": "41", "connector_id": "1"},
    "charging_periods": [{"start_date_time": f"2024-01-15T1{h}:00:00Z"} for h in (7, 8)],
    "total_energy": 12.5,
}
OPEN_METEO = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "52.1,5.2,4.0,3600,Europe/Amsterdam,GMT+1\n\n"
)
KNMI = "# BRON: KNMI\n# HH = tijd (HH=uur, UT.12 UT=13 MET, 14 MEZT)\n# STN,YYYYMMDD,"
NEM12 = "100,NEM12,202401200900,MDPX,RETX\n200,NMI0000001,E1B1,E1,E1,N1,METER1,kWh,30,\n"

# Name: the file, its reader, and the start in UTC and the values of the first row.
SAMPLES = {
    "ElaadNL transactions": (
        "ChargePoint,UTCTransactionStart,UTCTransactionStop,TotalEnergy,MaxPower\n"
        "a1,2019-08-27 14:52:00,2019-08-27 17:58:19,6.53,9.8\n",
        sessions,
        "2019-08-27 14:52",
        {"charge_point": "a1", "energy_kwh": 6.53},
    ),
    "OCPI charge detail records or sessions": (
        json.dumps({"data": [CDR], "status_code": 1000}),
        sessions,
        "2024-01-15 17:00",
        {"charge_point": "41/1", "energy_kwh": 12.5},
    ),
    "AEMO NEM12 meter data": (
        f"{NEM12}300,20240115,{'0.25,' * 48}A,,,20240120090000,\n"
        f"200,NMI0000001,E1B1,B1,B1,N1,METER1,Wh,30,\n300,20240115,{'50,' * 48}A,,,,\n900\n",
        series(to_unit="kW"),
        "2024-01-14 14:00",
        {"E1": 0.5, "B1": 0.1},
    ),
    "ESB Networks meter data": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        "10000000001,30000001,0.4,Active Import Interval (kW),02-07-2024 01:00\n"
        "10000000001,30000001,0.3,Active Import Interval (kW),02-07-2024 00:30\n",
        series(to_unit="W"),
        "2024-07-01 23:00",
        {"Read Value": 300},
    ),
    "Low Carbon London": (
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) \n"
        "MAC900001,Std,2013-07-01 09:00:00.0000000, 0.25 \n"
        "MAC900001,Std,2013-07-01 09:30:00.0000000, 0.3 \n",
        series(to_unit="kW"),
        "2013-07-01 09:00",
        {"KWH/hh (per half hour)": 0.5},
    ),
    "Ausgrid solar homes": (
        "Solar home data\nCustomer,Generator Capacity,Postcode,Consumption Category,date,"
        + "".join(f"{half // 2 % 24}:{half % 2 * 3}0," for half in range(1, 49))
        + "Row Quality\n"
        + "".join(
            f"{home},1.{home},2000,{kind},{day}/12/2012,{home * kwh},{'0.1,' * 47}\n"
            for home in (1, 2)
            for day in (1, 2)
            for kind, kwh in (("GC", 0.5), ("GG", 0.125))
        ),
        series(to_unit="kW"),
        "2012-11-30 13:00",
        {"1 GC": 1, "1 GG": 0.25, "2 GC": 2, "2 GG": 0.5},
    ),
    "Enedis load curve": (
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Unite;Pas en minutes\n"
        "0000xxxx;Courbe de charge;15/01/2024;16/01/2024;W;\nHorodate;Valeur\n"
        + "".join(f"2024-01-15T0{hour}:00:00+01:00;400\n" for hour in range(1, 6)),
        series(to_unit="kW"),
        "2024-01-14 23:00",
        {"Valeur": 0.4},
    ),
    "Danfoss Weblogger": (
        "Orario di rilevazione\tNumero registratore di dati\tPotenza [W]\n"
        "2020-06-01 12:10:00\t0\t6000\n2020-06-01 12:20:00\t0\t6600\n",
        series(to_unit="kW", select="Potenza"),
        "2020-06-01 10:00",
        {"Potenza": 6},
    ),
    "E-REDES load curve": (
        "Dados Globais\nCPE;PT00XX\n\nData;Hora;Consumo registado (kW);Estado\n"
        "2024/01/15;10:15;0.5;Real\n2024/01/15;10:30;0.7;Real\n",
        series(),
        "2024-01-15 09:00",
        {"Consumo registado (kW)": 0.5},
    ),
    "Moj elektro meter data": (
        "Merilno mesto,Časovna značka,Leto,Mesec,Energija A+,P+ Prejeta delovna moč,Blok\n"
        "1-1,2024-01-15T10:15,2024,1,0.25,1.0,2\n1-1,2024-01-15T10:30,2024,1,0.1,0.4,2\n",
        series(to_unit="kW"),
        "2024-01-15 09:00",
        {"Energija A+": 1, "P+ Prejeta delovna moč": 1},
    ),
    "HomeWizard P1 meter": (
        "time,Import T1 kWh,Import T2 kWh,L1 max (W)\n"
        "2024-01-15 00:00,5000.00,3000,900\n2024-01-15 00:15,5000.25,3000,800\n",
        series(to_unit="kW", cumulative=True),
        "2024-01-14 23:00",
        {"Import T1 kWh": 1, "Import T2 kWh": 0, "L1 max": 0.9},
    ),
    "ENGIE consumption": (
        "Datum,EAN,Verbruik,Type,Piek\n"
        "2024-01-15T00:00:00+01:00,871000000000000001,0.5,Elektriciteit,false\n"
        "2024-01-15T00:00:00+01:00,871000000000000002,0.1,Gas,0\n",
        series(),
        "2024-01-14 23:00",
        {"Elektriciteit": 0.5, "Gas": 0.1},
    ),
    "TenneT balance delta, until 2024": (
        "datum,volgnr,tijd,opregelen,Afregelen,Hoogste_prijs_opregelen,Laagste_prijs_afregelen\n"
        "04/04/2016,1,00:00,5,163,40.5,17.99\n",
        balancing,
        "2016-04-03 22:00",
        {"up_eur_per_mwh": 40.5, "down_eur_per_mwh": 17.99, "up_mw": 5, "down_mw": 163},
    ),
    "TenneT imbalance prices, until 2024": (
        "Date;PTE;upward;downward;take_from_system\n01/01/2024;2;83.22;-46.72;83.22\n"
        "01/01/2024;3;80;-40;80\n",
        series(select="take*", to_unit="EUR/kWh"),
        "2023-12-31 23:15",
        {"take_from_system": 0.08322},
    ),
    "TenneT balance delta": (
        "Timeinterval Start Loc;Timeinterval End Loc;Isp;Power In Activated Afrr;Power Out "
        "Activated Afrr;Highest Upward Regulation Price;Lowest Downward Regulation Price\n"
        "2026-01-15T00:00:00;2026-01-15T00:00:12;1;50;30;120.5;20.5\n",
        balancing,
        "2026-01-14 23:00",
        {"up_eur_per_mwh": 120.5, "down_eur_per_mwh": 20.5, "up_mw": 50, "down_mw": 30},
    ),
    "TenneT settlement prices": (
        "Timeinterval Start Loc;Timeinterval End Loc;Isp;Currency Unit Name;Price Dispatch Up;"
        "Price Dispatch Down;Price Shortage\n2024-10-27T00:00;2024-10-27T00:15;1;EUR;100;7;90\n",
        series(select="Price Shortage", to_unit="EUR/MWh"),
        "2024-10-26 22:00",
        {"Price Shortage": 90},
    ),
    "ENTSO-E Transparency Platform": (
        '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (UTC)",'
        '"Intraday Price (EUR/MWh)"\n'
        '"01/02/2025 00:00:00 - 01/02/2025 00:15:00","BZN|FR","Without Sequence","18.92","",""\n',
        series(),
        "2025-02-01 00:00",
        {"Day-ahead Price (EUR/MWh)": 18.92},
    ),
    "Energinet spot prices": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        "2024-01-15 00:00;2024-01-15 01:00;DK1;750,00;100,00\n",
        series(eur_per={"DKK": 1 / 7.5}, to_unit="EUR/MWh"),
        "2024-01-15 00:00",
        {"SpotPriceDKK": 100, "SpotPriceEUR": 100},
    ),
    "Elexon system prices": (
        "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh)\n"
        "01/07/2023,3,50,50\n01/07/2023,4,60,60\n",
        series(select="*Buy*", eur_per={"GBP": 1.2}, to_unit="EUR/MWh"),
        "2023-07-01 00:00",
        {"System Buy Price": 60},
    ),
    "AEMO price and demand": (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        "VIC1,2023/01/15 00:05:00,4000,50,TRADE\nVIC1,2023/01/15 00:10:00,4100,55,TRADE\n",
        series(eur_per={"AUD": 0.6}),
        "2023-01-14 14:00",
        {"TOTALDEMAND": 4000, "RRP": 30},
    ),
    "SPP locational prices": (
        "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP\n"
        + "".join(
            f"01/02/2024 0{hour}:00:00,01/02/2024 0{hour + 6}:00:00,{node},N_{node},{price}\n"
            for hour in (1, 2)
            for node, price in (("HUB", 20.5), ("ABKW", 30.5))
        ),
        series(to_unit="EUR/MWh", eur_per={"USD": 2}),
        "2024-01-02 06:00",
        {"HUB": 41, "ABKW": 61},
    ),
    "regelleistung.net energy bids": (
        "PRODUCT,ENERGY_PRICE_[EUR/MWh],ENERGY_PRICE_PAYMENT_DIRECTION,OFFERED_CAPACITY_[MW]\n"
        "POS_001,80,GRID_TO_PROVIDER,5\nNEG_001,900,GRID_TO_PROVIDER,5\n",
        partial(bids, bus=0),
        None,
        {"up": 80, "down": -900},
    ),
    "OMIE bid curves": (
        "Mercado;;;15/01/2009;Mercado diario - Hora 3;;;;\n\nHora;Fecha;Pais;Unidad;"
        "Tipo Oferta;Energía Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);\n"
        "3;15/01/2009;MI;;C;1.200,0;9,5;O;\n3;15/01/2009;MI;;V;50,0;4,5;O;\n"
        "3;15/01/2009;MI;;V;50,0;4,5;C;\n;;;;;;;;\n",
        partial(bids, bus=0, units={"volume": "MW", "price": "ct/kWh"}),
        None,
        {"up": 45, "down": 95},
    ),
    "JEPX spot prices": (
        "受渡日,時刻コード,システムプライス(円/kWh)\n2022/5/2,3,10\n2022/5/2,4,12.5\n",
        series(eur_per={"JPY": 0.006}, to_unit="EUR/MWh"),
        "2022-05-01 16:00",
        {"システムプライス": 60},
    ),
    "PVGIS typical meteorological year": (
        "Latitude (decimal degrees): 51.000\nmonth,year\n1,2005\n2,2019\n"
        "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m\n"
        "20050131:2300,3.5,80,1,2,3,250,4.5\n20190201:0000,3,80,0,0,0,250,4\n"
        "\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2024\n",
        weather,
        "2018-01-31 22:30",
        {
            "temperature_c": 3.5,
            "ghi_w_per_m2": 1,
            "dni_w_per_m2": 2,
            "dhi_w_per_m2": 3,
            "wind_m_per_s": 4.5,
        },
    ),
    "PVGIS hourly data": (
        "Latitude (decimal degrees):\t51.000\nSlope: 35 deg.\n"
        "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n20190610:1010,500,100,10,55,15.5,2.5,0.0\n"
        "20190610:1110,510,90,10,60,16,2,0.0\n\nPVGIS (c) European Union, 2001-2024\n",
        weather,
        "2019-06-10 09:40",
        {"temperature_c": 15.5, "poa_w_per_m2": 610, "wind_m_per_s": 2.5},
    ),
    "Renewables.ninja": (
        "# Renewables.ninja Solar PV (Point API) - 51.000, 5.000 - Version: 1.1\n"
        "# Units: time in UTC, local_time in Europe/Amsterdam, electricity in kW, "
        "irradiance_direct in kW/m², irradiance_diffuse in kW/m², temperature in °C\n"
        '# {"units": {"time": "UTC"}, "params": {"lat": "51.0", "lon": "5.0"}}\n'
        "time,local_time,electricity,irradiance_direct,irradiance_diffuse,temperature\n"
        "2019-06-10 10:00,2019-06-10 12:00,0.6,0.5,0.2,18\n",
        weather,
        "2019-06-10 10:00",
        {"temperature_c": 18, "poa_w_per_m2": 700},
    ),
    "Open-Meteo with radiation": (
        f"{OPEN_METEO}time,shortwave_radiation (W/m²),wind_speed_10m (km/h)\n"
        "2024-07-01T12:00,600,18\n2024-07-01T13:00,650,9\n",
        weather,
        "2024-07-01 10:00",
        {"ghi_w_per_m2": 600, "wind_m_per_s": 5},
    ),
    "Open-Meteo": (
        json.dumps(
            {
                "utc_offset_seconds": 3600,
                "timezone": "Europe/Amsterdam",
                "hourly_units": {"time": "iso8601", "temperature_2m": "°F"},
                "hourly": {"time": ["2024-07-01T12:00"], "temperature_2m": [68]},
            }
        ),
        weather,
        "2024-07-01 11:00",
        {"temperature_c": 20},
    ),
    "KNMI hourly weather": (
        f"{KNMI}   HH,   FH,    T, T10N,    Q\n# \n"
        "  260,20240701,   12,   45,  182,     ,  180\n"
        "  260,20240701,   13,   40,  190,     ,  200\n",
        weather,
        "2024-07-01 11:00",
        {"temperature_c": 18.2, "ghi_w_per_m2": 500, "wind_m_per_s": 4.5},
    ),
    "KNMI daily weather": (
        f"{KNMI}   TG,    Q\n  260,20240701,  -15,  864\n  260,20240702,   10,  900\n",
        weather,
        "2024-07-01 00:00",
        {"temperature_c": -1.5, "ghi_w_per_m2": 100},
    ),
    "DWD station observations over intervals": (
        "STATIONS_ID;MESS_DATUM;QN_592;FD_LBERG;FG_LBERG;MESS_DATUM_WOZ;eor\n"
        + "".join(
            f"  183;20240701{end};    1;   -999;  180.0;20240701{11 + at}:00;eor\n"
            for at, end in enumerate(["10:01", "11:01", "12:00", "12:59", "13:59"])
        ),
        weather,
        "2024-07-01 09:00",
        {"ghi_w_per_m2": 500, "dhi_w_per_m2": np.nan},
    ),
    "DWD station observations": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n"
        "  44;2024070112;    3;  18.2;-999;eor\n  44;2024070113;    3;  19.0;  70.0;eor\n",
        series(),
        "2024-07-01 12:00",
        {"TT_TU": 18.2, "RF_TU": np.nan},
    ),
    "INMET automatic stations": (
        "ESTACAO:;EXEMPLO\nData;Hora UTC;RADIACAO GLOBAL (Kj/m²);"
        "TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);VENTO, VELOCIDADE HORARIA (m/s);\n"
        "2021/03/01;1500 UTC;1800;30,5;,5;\n2021/03/01;1600 UTC;1900;31;-9999;\n",
        weather,
        "2021-03-01 14:00",
        {"temperature_c": 30.5, "ghi_w_per_m2": 500, "wind_m_per_s": 0.5},
    ),
    "NREL TMY3": (
        '999999,"EXAMPLE FIELD",CO,-7.0,39.000,-105.000,1600\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETRN (W/m^2),GHI (W/m^2),GHI source,GHI uncert (%),"
        "Dry-bulb (C),Wspd (m/s)\n06/30/1999,24:00,0,1,2,8,15.5,3\n07/01/1985,01:00,0,0,2,8,15,2\n",
        weather,
        "2018-07-01 06:00",
        {"temperature_c": 15.5, "ghi_w_per_m2": 1, "wind_m_per_s": 3},
    ),
}


@pytest.mark.parametrize("name", [export.name for export in EXPORTS])
def test_a_known_export_is_named_and_read_as_its_publisher_means_it(save, name):
    text, read, start, first = SAMPLES[name]
    path = save(text)
    frame = read(path)
    assert start is None or frame.index[0] == pd.Timestamp(start, tz="UTC")
    assert frame.iloc[0].to_dict() == pytest.approx(first, nan_ok=True)
    options = getattr(read, "keywords", {"timezone": ZONE})
    assert f"Export     {name}\n" in inspect_file(path, **options)


def test_a_publishers_unit_is_assumed_elsewhere_only_with_a_warning(save):
    path = save("Start,End,TotalEnergy\n2019-08-27 14:52,2019-08-27 17:58,6.53\n")
    assert "read in kWh as in ElaadNL" in notes(gs.read_sessions(path, timezone=ZONE))


def test_a_single_charge_detail_record_is_a_session(save):
    assert list(sessions(save(json.dumps(CDR))).energy_kwh) == [12.5]


@pytest.mark.parametrize("delimiter", [",", ", ", ";"])
def test_nem12_intervals_without_data_are_gaps_and_estimates_are_counted(save, delimiter):
    text = f"{NEM12}300,20240115,{'0,' * 48}V,,,,\n400,1,2,N,,\n400,3,7,S14,,\n400,8,48,A,,\n900\n"
    frame = gs.read_timeseries(save(text.replace(",", delimiter)))
    assert frame.iloc[:, 0].isna().sum() == 2
    assert "marks 5 values as estimated" in notes(frame)


def test_weather_has_the_place_that_its_titles_give(save):
    attrs = weather(save(SAMPLES["Open-Meteo with radiation"][0])).attrs
    assert (attrs["latitude"], attrs["longitude"]) == (52.1, 5.2)


def test_weather_of_several_stations_needs_one_to_be_selected(save):
    rows = [f"{stn},20240701,{hour},{stn},0\n" for stn in (260, 280) for hour in (1, 2)]
    path = save(f"{KNMI}HH,T,Q\n{''.join(rows)}")
    with pytest.raises(gs.InputError, match="Set select"):
        weather(path)
    assert list(weather(path, select="280*").temperature_c) == [28, 28]


def test_weather_in_a_wrong_unit_is_refused(save):
    path = save("time,Outside\n2024-07-01 12:00,293.15\n")
    named = {"temperature": "Outside"}
    with pytest.raises(gs.InputError, match="if the unit is wrong"):
        weather(path, columns=named, units={"temperature": "degC"})
    assert weather(path, columns=named, units={"temperature": "K"}).iloc[0, 0] == pytest.approx(20)
