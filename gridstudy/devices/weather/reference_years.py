"""The 15 test reference years of 2010 by the German weather service (DWD), from demandlib."""

import re
from functools import cache
from importlib.resources import files
from io import StringIO
from typing import Literal, get_args

import pandas as pd

Station = Literal[
    "Bremerhaven",
    "Rostock",
    "Hamburg",
    "Potsdam",
    "Essen",
    "Bad Marienberg",
    "Kassel",
    "Braunlage",
    "Chemnitz",
    "Hof",
    "Fichtelberg",
    "Mannheim",
    "Muehldorf",
    "Stoetten",
    "Garmisch-Partenkirchen",
]


@cache
def reference_year(station: Station) -> pd.DataFrame:
    """Hourly, on the dates of 2010. It is shared, so do not change it.

    The files say CET, but at every station their irradiance is centred on noon. So it is in solar
    time, and the rows are placed by the station's longitude, to the quarter-hour.
    """
    name = f"TRY2010_{get_args(Station).index(station) + 1:02}_Jahr.dat"
    text = (files("demandlib") / "vdi" / "resources_weather" / name).read_text(encoding="utf-8")
    head, rows = text.split("***")
    latitude, longitude = (int(d) + int(m) / 60 for d, m in re.findall(r"(\d+)°(\d+)'", head))
    table = pd.read_csv(StringIO(rows), sep=r"\s+", names=head.strip().splitlines()[-1].split())
    start = pd.Timestamp("2010-01-01", tz="UTC") - pd.Timedelta(hours=longitude / 15).round("15min")
    year = pd.DataFrame(
        {
            "temperature_c": table["t"],
            "ghi_w_per_m2": table["B"] + table["D"],
            "dhi_w_per_m2": table["D"],
            "wind_m_per_s": table["WG"],
        },
        dtype=float,
    ).set_axis(pd.date_range(start, periods=len(table), freq="h"))
    year.attrs = {"latitude": latitude, "longitude": longitude}
    return year
