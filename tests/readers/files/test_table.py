import gzip
import io
import json
import zipfile

import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.readers import bounds
from tests.readers.samples import SESSIONS, ZONE, at, notes, quiet

pytestmark = quiet
EXPECTED = pd.DataFrame(
    {
        "charge_point": ["Café 1", "B2", "Søndre"],
        "arrival": [at("2019-03-01 18:05"), at("2019-03-13 08:00"), at("2019-03-14 00:00")],
        "departure": [at("2019-03-02 07:10"), at("2019-03-13 16:30"), at("2019-03-16 12:00")],
        "energy_kwh": [12.5, 7.25, 1234.5],
        "max_power_kw": [11, 3.7, 150],
    }
).astype({"arrival": f"datetime64[ns, {ZONE}]", "departure": f"datetime64[ns, {ZONE}]"})
NAIVE = pd.read_csv(io.StringIO(SESSIONS), parse_dates=["arrival", "departure"])
EUROPEAN = SESSIONS.replace(",", ";").replace(".", ",")
HEADER, *ROWS = SESSIONS.splitlines(keepends=True)
CITY = "Москва"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(startrow=0, **sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=startrow)
    return buffer.getvalue()


SAME = {
    "plain": SESSIONS,
    "byte-order mark": SESSIONS.encode("utf-8-sig"),
    "utf-16": SESSIONS.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": SESSIONS.encode("utf-16-le"),
    "windows": SESSIONS.replace("\n", "\r\n").encode("cp1252"),
    "old mac": SESSIONS.replace("\n", "\r"),
    "decimal comma": EUROPEAN,
    "thousands point": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands space": EUROPEAN.replace("1234,5", "1\u00a0234,5"),
    "thousands comma": SESSIONS.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": 'Sessions, March\nExported,2019-04-01\n# a 5" screen\n\n' + SESSIONS,
    "padded title": "Report;;;;\nStart;2019-03-01;;;\nEnd;2019-04-01;;;\n;;;;\n" + EUROPEAN,
    "commented header": "# " + SESSIONS,
    "junk": "".join([HEADER, "\n", ROWS[0], ",,,,\n# note, this\n", HEADER, *ROWS[1:]]),
    "footer": SESSIONS + "Total,,,1254.25,\nExported on 2019-04-01 12:00\n",
    "spaces and case": HEADER.upper().replace(",", " , ") + "".join(ROWS).replace(",", ", "),
    "spaces before quotes": SESSIONS.replace(",2019-03-01 18:05", ', "2019-03-01 18:05"'),
    "trailing delimiter": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "units row": "Point,Start,End,Energy,Power\n,,,kWh,kW\n" + "".join(ROWS),
    "no-break space": SESSIONS.replace("Café 1", "Cafe\u0301\u00a01"),
    "full-width digits": SESSIONS.replace("12.5", "\uff11\uff12.5"),
    "gzip": gzip.compress(SESSIONS.encode(), mtime=0),
    "zip": zipped(**{"a.csv": SESSIONS, "__MACOSX/._a.csv": "x", "readme.txt": "Hello"}),
    "xlsx": workbook(startrow=2, About=pd.DataFrame({"a": ["b"], "c": ["d"]}), Data=NAIVE),
    "zipped xlsx": zipped(**{"a.xlsx": workbook(Data=NAIVE)}),
    "parquet": EXPECTED.to_parquet(),
    "json lines": NAIVE.to_json(orient="records", lines=True, date_format="iso"),
    "json epoch": EXPECTED.to_json(orient="records"),
    "json lists": json.dumps(NAIVE.astype(str).to_dict("list")),
    **{
        f"json {orient}": NAIVE.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", SAME)
def test_a_file_saved_in_an_ordinary_way_reads_the_same(save, kind):
    pd.testing.assert_frame_equal(gs.read_sessions(save(SAME[kind]), timezone=ZONE), EXPECTED)


REFUSED = {
    "the file is empty": "",
    "no rows under the header": HEADER,
    "line 3: more cells than the header": SESSIONS.replace("7.25", "7,25"),
    "line 2 has a quotation mark": SESSIONS.replace("Café", '"Café'),
    "line 3 has a NUL byte": SESSIONS.replace("B2", "B\x002"),
    "line 4 is not utf-8": SESSIONS.encode().replace("ø".encode(), b"\xf8"),
    "line 2 is neither UTF-8": (HEADER + CITY + ROWS[1]).encode("cp1251"),
    "gzip file is damaged": gzip.compress(SESSIONS.encode(), mtime=0)[:-20],
    "holds a.csv, b.csv. Set sheet": zipped(**{"a.csv": SESSIONS, "b.csv": SESSIONS}),
    'sheets "A", "B" each hold a table': workbook(A=NAIVE, B=NAIVE),
    "password-protected workbook": b"\xd0\xcf\x11\xe0" + bytes(100),
    "web page": "<!DOCTYPE html><html>Sign in</html>",
    "line 1, character 10 is not valid JSON": '[{"a": 1 x}]',
    "code fence": "```json\n[]\n```",
    'key "a" occurs twice': '[{"a": 1, "a": 2}]',
    "nested more than the limit of 50": "[" * 100_000,
    "nested more than the limit of 3": zipped(a=zipped(b=zipped(c=zipped(d=SESSIONS)))),
    "limit of 100,000 columns": "a," * 200_000,
    'Set decimal to "." or ","': "cp;start;end;kWh\na;2019-03-01 18:05;2019-03-02 07:10;1.234\n",
    'line 3: "7,25" in column "energy_kwh" is not a number': SESSIONS.replace("7.25", '"7,25"'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(save, cause):
    with pytest.raises(gs.InputError) as refusal:
        gs.read_sessions(save(REFUSED[cause]), timezone=ZONE)
    assert cause in str(refusal.value)
    assert str(refusal.value).startswith("data.csv")


def test_options_settle_what_the_file_leaves_open(save):
    text = f"cp;start;end;kWh\n{CITY};2019-03-01 18:05;2019-03-02 07:10;1.234\n".encode("cp1251")
    path = save(zipped(**{"a.csv": "x", "b.csv": text}))
    for decimal, kwh in ((".", 1.234), (",", 1234)):
        read = gs.read_sessions(
            path, timezone=ZONE, decimal=decimal, encoding="cp1251", sheet="b.csv"
        )
        assert (read.charge_point[0], read.energy_kwh[0]) == (CITY, kwh)


def test_a_guessed_code_page_is_reported(save):
    with pytest.warns(gs.DataWarning, match="Windows-1252"):
        gs.read_sessions(save(SAME["windows"]), timezone=ZONE)


def test_rejected_rows_are_named_by_their_line(save):
    said = notes(gs.read_sessions(save(SAME["junk"]), timezone=ZONE))
    assert "empty (lines 2, 4)" in said
    assert "a comment (line 5)" in said
    assert "the header again (line 6)" in said


def test_a_number_cell_keeps_its_value_beside_text_with_a_decimal_comma(save):
    sheet = NAIVE.assign(energy_kwh=[1.234, "7,25", "1.234,5"])
    read = gs.read_sessions(save(workbook(Data=sheet)), timezone=ZONE)
    assert list(read.energy_kwh) == [1.234, 7.25, 1234.5]


@pytest.mark.parametrize(
    ("limit", "kind"),
    [
        ("MAX_FILE_BYTES", "plain"),
        ("MAX_UNPACKED_BYTES", "gzip"),
        ("MAX_UNPACKED_BYTES", "zip"),
        ("MAX_UNPACKED_BYTES", "xlsx"),
        ("MAX_UNPACKED_BYTES", "parquet"),
        ("MAX_JSON_BYTES", "json records"),
        ("MAX_CELLS", "plain"),
        ("MAX_CELLS", "xlsx"),
    ],
)
def test_a_file_past_a_limit_is_refused(save, monkeypatch, limit, kind):
    monkeypatch.setattr(bounds, limit, 10)
    with pytest.raises(gs.InputError, match="more than the limit"):
        gs.read_sessions(save(SAME[kind]), timezone=ZONE)


def test_a_missing_file_gets_the_nearest_name(save):
    with pytest.raises(gs.InputError, match=r'Did you mean "data.csv"'):
        gs.read_sessions(save(SESSIONS).with_name("dat.csv"))
