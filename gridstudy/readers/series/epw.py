"""EnergyPlus weather files (EPW), whose columns are known by position alone."""

from io import BytesIO
from pathlib import Path

import pandas as pd

from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.readers.files.containers import unpacked_bytes
from gridstudy.readers.reading import Reading

# A column's position: its header, and the value that stands for a gap.
_COLUMNS = {
    6: ("Temperature (°C)", 99.9),
    13: ("GHI (W/m²)", 9999),
    14: ("DNI (W/m²)", 9999),
    15: ("DHI (W/m²)", 9999),
    21: ("Wind speed (m/s)", 999),
}
_TYPICAL_YEAR = 2018


def epw_as_csv(reading: Reading) -> bytes | None:
    """With headers, and stamps at the start of each hour. None for any other file."""
    if Path(reading.path).suffix.lower() != ".epw":
        return None
    content = unpacked_bytes(reading)
    with reading.parsing("EPW file"):
        latitude, longitude, offset_h = map(float, content.split(b"\n", 1)[0].split(b",")[-4:-1])
        rows = pd.read_csv(BytesIO(content), skiprows=8, header=None, encoding="latin-1")
        if rows[0].nunique() > 1 and not rows.duplicated([1, 2, 3]).any():
            rows = rows[(rows[1] != 2) | (rows[2] != 29)].copy()
            rows[0] = _TYPICAL_YEAR
            reading.notes.append(READING_ASSUMED(f"The typical year was put on {_TYPICAL_YEAR}."))
        days = pd.to_datetime(rows[[0, 1, 2]].set_axis(["year", "month", "day"], axis=1), utc=True)
        table = {"time": days + pd.to_timedelta(rows[3] - 1 - offset_h, unit="h")}
        table |= {name: rows[at].where(rows[at] < gap) for at, (name, gap) in _COLUMNS.items()}
    title = f"Latitude: {latitude}\nLongitude: {longitude}\n"
    return f"{title}{pd.DataFrame(table).to_csv(index=False)}".encode()
