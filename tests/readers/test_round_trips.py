"""Random tables in random dialects come back exactly; damaged bytes give an InputError at worst."""

import contextlib
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from tests.readers.files.test_table import SAME
from tests.readers.samples import ZONE, quiet, series_text
from tests.readers.test_markets import PRICES

pytestmark = quiet
DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "ending": st.sampled_from(["\n", "\r\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "stamp": st.sampled_from(
            ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M"]
        ),
        "title": st.sampled_from([[], [["Export"], []], [["# made by; a, b"], ["Site", "North"]]]),
        "footer": st.sampled_from([[], [[]], [["End of report"]]]),
        "gzip": st.booleans(),
    }
)
NAMES = st.text("abcéøÅ ,;\"'-", max_size=6).map(lambda text: " ".join(f"x{text}z".split()))
HUNDREDTHS = st.integers(1, 500_000).map(lambda count: count / 100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "data"


def write(path, rows, dialect):
    mark, thousands = dialect["marks"]

    def cell(value):
        if isinstance(value, float):
            spelled = f"{value:,.2f}".translate({44: thousands, 46: mark})
            return "" if np.isnan(value) else spelled
        return value.strftime(dialect["stamp"]) if isinstance(value, pd.Timestamp) else value

    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=dialect["delimiter"],
        quoting=dialect["quoting"],
        lineterminator=dialect["ending"],
    )
    writer.writerows([*dialect["title"], *(map(cell, row) for row in rows), *dialect["footer"]])
    content = text.getvalue().encode(dialect["encoding"])
    path.write_bytes(gzip.compress(content) if dialect["gzip"] else content)
    return path


@settings(max_examples=50)
@given(
    DIALECTS,
    st.lists(NAMES, min_size=1, max_size=4, unique=True),
    st.sampled_from(["2019-01-20 23:00", "2019-03-31 01:00", "2019-10-27 01:00"]),
    st.integers(13, 30),
    st.integers(0, 1000),
)
def test_a_random_series_is_read_back_exactly(path, dialect, names, start, count, seed):
    random = np.random.default_rng(seed)
    values = random.integers(-500_000, 500_000, (count, len(names))) / 100
    values[1:][random.random(values[1:].shape) < 0.1] = np.nan
    index = pd.date_range(start, periods=count, freq="15min", tz=ZONE, name="time")
    frame = pd.DataFrame(values, index, names)
    write(path, [["time", *names], *frame.itertuples()], dialect)
    pd.testing.assert_frame_equal(gs.read_timeseries(path, timezone=ZONE), frame, check_exact=True)


@settings(max_examples=50)
@given(
    DIALECTS, st.lists(st.tuples(NAMES, st.integers(60, 900), HUNDREDTHS), min_size=1, max_size=8)
)
def test_random_sessions_are_read_back_exactly(path, dialect, drawn):
    days = pd.date_range("2019-05-13 17:41", periods=len(drawn), freq="D", tz=ZONE)
    rows = [
        [name, day, day + pd.Timedelta(minutes=minutes), kwh, 5000.0]
        for day, (name, minutes, kwh) in zip(days, drawn, strict=True)
    ]
    write(path, [["Charger", "Start", "End", "Energy (kWh)", "Power (kW)"], *rows], dialect)
    assert gs.read_sessions(path, timezone=ZONE).to_numpy().tolist() == rows


HOURS = [f"27.10.2019,{hour}" for hour in range(1, 26)]
SOUND = [
    *((gs.read_sessions, SAME[kind]) for kind in SAME),
    (gs.read_timeseries, series_text(HOURS, header="Date,Hour,load")),
    (gs.read_timeseries, "time,name,value\n1552498200,a,1\n1552498200,b,2\n1552499100,a,3\n"),
    (gs.read_timeseries, SAME["xlsx"]),
    (gs.read_balancing_prices, PRICES),
    (gs.read_bids, "bus,direction,volume_mw,price_eur_per_mwh\n4063,up,10,35.5\n7,down,2.5,-12\n"),
]
SPLINTERS = st.binary(max_size=3) | st.text('0129,;.:-e"\n #[]{}', max_size=4).map(str.encode)


@settings(max_examples=120)
@given(
    st.sampled_from(SOUND[-5:]) | st.sampled_from(SOUND),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SPLINTERS), min_size=1, max_size=3),
)
def test_damaged_bytes_raise_only_input_errors(path, sound, wounds):
    reader, content = sound
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for place, length, splinter in wounds:
        start = int(place * len(content))
        content[start : start + length] = splinter
    path.write_bytes(content)
    with contextlib.suppress(gs.InputError):
        assert len(reader(path, **({} if reader is gs.read_bids else {"timezone": ZONE})))
