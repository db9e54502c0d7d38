"""Interval meter data in NEM12, the record format of the Australian market, as a long table."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gridstudy.errors import counted
from gridstudy.readers.cells.columns import RawColumn, RawTable, trimmed
from gridstudy.readers.reading import Reading

NEM12_START = re.compile(
    rb'\s*(?:sep=.\n)?"?(?:100"?([,;\t]) ?"?NEM12|200([,;\t])\w{10}\2[^\n]*\n300\2\d{8}\2)'
)
_MINUTES_PER_DAY = 1440


@dataclass
class _Day:
    """A 300 record, with the NMI, suffix and unit of the 200 record above it."""

    line: int
    labels: tuple[str, str, str, str]
    values: list[str]
    quality: list[str]


def read_nem12(text: bytes, reading: Reading) -> RawTable:
    """A row for each interval. Those of quality N have no value, although the file writes 0."""
    delimiter = next(chr(byte) for byte in text.removeprefix(b"sep=") if byte in b",;\t")
    with reading.parsing("NEM12 file"):
        lines = text.decode().split("\n")
        days = _days(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), reading)
    if not days:
        reading.refuse("there are no 300 records. Export it again, with its data.")
    reading.titles = ["NEM12"]
    quality = np.array([flag for day in days for flag in day.quality])
    if estimated := int(np.isin(quality, ("E", "F", "S")).sum()):
        reading.repairs.append(
            f"The file marks {counted(estimated, 'value')} as estimated or substituted. They were "
            "used."
        )
    counts = [len(day.values) for day in days]
    rows = np.repeat(np.arange(len(days)), counts)
    clocks = [
        f"{minute // 60:02}:{minute % 60:02}"
        for count in counts
        for minute in range(0, _MINUTES_PER_DAY, _MINUTES_PER_DAY // count)
    ]
    values = pa.array([value for day in days for value in day.values], mask=quality == "N")
    columns = [
        RawColumn(name, pa.array([day.labels[place] for day in days]).take(rows))
        for place, name in enumerate(("NMI", "NMI suffix", "unit", "date"))
    ]
    columns += [
        RawColumn("time", pa.array(clocks)),
        RawColumn("value", trimmed(values.fill_null(""))),
    ]
    return RawTable(
        columns, np.array([day.line for day in days])[rows], point_is_decimal=delimiter == ","
    )


def _days(records: Iterable[list[str]], reading: Reading) -> list[_Day]:
    days: list[_Day] = []
    stream, count = ("", "", ""), 0
    for line, cells in enumerate(records, start=1):
        record = cells[0].strip() if cells else ""
        if record == "200":
            stream, count = (cells[1], cells[4], cells[7]), _MINUTES_PER_DAY // int(cells[8])
        elif record == "300":
            quality = "".join(cells[2 + count : 3 + count]).strip()[:1]
            if not count or not quality.isalpha():
                reading.refuse(
                    f"line {line} does not have the {count} values and the quality flag that its "
                    "200 record announces. Export it again."
                )
            days.append(_Day(line, (*stream, cells[1]), cells[2 : 2 + count], [quality] * count))
        elif record == "400":
            for interval in range(int(cells[1]) - 1, int(cells[2])):
                days[-1].quality[interval] = cells[3][:1]
    return days
