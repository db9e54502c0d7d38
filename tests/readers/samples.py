import pandas as pd
import pytest

ZONE = "Europe/Amsterdam"
SESSIONS = """\
charge_point,arrival,departure,energy_kwh,max_power_kw
Café 1,2019-03-01 18:05,2019-03-02 07:10,12.5,11
B2,2019-03-13 08:00,2019-03-13 16:30,7.25,3.7
Søndre,2019-03-14 00:00,2019-03-16 12:00,1234.5,150
"""
quiet = pytest.mark.filterwarnings("ignore::gridstudy.errors.DataWarning")


def at(text):
    return pd.Timestamp(text, tz=ZONE)


def notes(frame):
    return " ".join(frame.attrs["notes"])


def series_text(stamps, values=None, header="time,load"):
    values = range(len(stamps)) if values is None else values
    return "\n".join([header, *(f"{s},{v}" for s, v in zip(stamps, values, strict=True))]) + "\n"
