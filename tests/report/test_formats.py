import base64
import csv
import html
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from PIL import Image

from gridstudy import InputError, plots
from gridstudy.report.document import Bullets, Facts, Figure, Link, Report, Section, Table, Text
from gridstudy.report.formats import write_report
from gridstudy.report.spreadsheet import csv_bytes
from tests.report.browser import PHONE, check_page, chromium, opened

NAMES = ["<script>", "=1+1", "a|b", "$x$", "_a_ *b* [c](d)", "{=A1}", "Ångström 変電所"]
ZONE = "Europe/Amsterdam"


def report_of(*blocks, title="Title", synthetic=()):
    return Report(title, "violation", "It does not fit.", synthetic, [Section("Part", blocks)])


def rendered(path):
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    return parser.render(path.read_text(encoding="utf-8"))


def texts(page, tag):
    """What each element of a kind holds, which must be text alone."""
    found = re.findall(rf"<{tag}(?: [^>]*)?>(.*?)</{tag}>", page, re.S)
    assert not any("<" in text for text in found)
    return [html.unescape(text) for text in found]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def awkward():
    lines = pd.DataFrame(np.arange(21.0).reshape(3, 7), columns=NAMES)
    return report_of(
        Table(pd.DataFrame({"=name": NAMES}), NAMES[0]),
        Bullets(NAMES),
        Facts(dict.fromkeys(NAMES, "<b>")),
        Figure("../lines", lambda ax: plots.timeseries(lines, label="$y$", ax=ax), NAMES[0]),
        title="</title><script>",
        synthetic=["Loads are made up."],
    )


def test_names_stay_text_in_a_page_and_its_figures(awkward, tmp_path, browser):
    path = write_report(awkward, tmp_path / "report.html")
    text = check_page(path, browser)
    assert text.split("\n")[0] == awkward.title
    assert all(text.count(name) >= 3 for name in NAMES)
    assert text.index("Limits exceeded") < text.index("not fit") < text.index("Synthetic data")
    svg = base64.b64decode(re.search(r"svg\+xml;base64,([^\"]+)", path.read_text("utf-8"))[1])
    assert {*NAMES, "$y$"} <= set(ElementTree.fromstring(svg).itertext())


def test_names_stay_text_in_markdown_with_its_figures_beside_it(awkward, tmp_path):
    page = rendered(write_report(awkward, tmp_path / "my report.md"))
    assert texts(page, "td") == NAMES
    assert texts(page, "h1") == [awkward.title]
    assert "Synthetic data" in page
    assert 'src="./my%20report-lines.png"' in page
    with Image.open(tmp_path / "my report-lines.png") as image:
        assert len(image.getcolors()) > 10


@given(st.text("a1 .)\\`*_[]()<>|$~&#!-+=:;\n", min_size=1, max_size=12).filter(str.strip))
def test_markdown_shows_any_text_as_typed(tmp_path_factory, text):
    report = report_of(Text(text), Bullets([text]), Table(pd.DataFrame({"a": [text]}), ""))
    page = rendered(write_report(report, tmp_path_factory.getbasetemp() / "any.md"))
    shown = " ".join(text.split())
    assert texts(page, "li") == texts(page, "td") == [shown]
    assert f"<p>{html.escape(shown)}</p>" in page


def test_names_stay_text_in_a_workbook(awkward, tmp_path):
    book = openpyxl.load_workbook(write_report(awkward, tmp_path / "report.xlsx"))
    assert [cell.value for cell in book.worksheets[1]["A"]][1:] == [
        "Based on synthetic data.",
        "=name",
        *NAMES,
    ]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_a_workbook_holds_every_row_as_numbers_and_local_times(tmp_path):
    index = pd.date_range("2019-07-01", periods=300, freq="h", tz=ZONE)
    frame = pd.DataFrame({"mw": np.arange(300) / 7, "for": pd.Timedelta("26h")}, index)
    frame.iloc[0, 0] = np.nan
    path = write_report(report_of(Table(frame, "a/b: [c]?")), tmp_path / "report.xlsx")
    read = pd.read_excel(path, sheet_name=1, header=2, index_col=0)
    assert read.index.equals(index.tz_localize(None))
    np.testing.assert_allclose(read.mw, frame.mw)
    assert (read["for"] == pd.Timedelta("26h")).all()
    assert ZONE in openpyxl.load_workbook(path).worksheets[1]["A2"].value


def test_csv_defuses_formulas_everywhere_and_keeps_numbers(tmp_path):
    frame = pd.DataFrame(
        {"=head": ["-2+3", " @A1"], "kind": pd.Categorical(["+a", "Å;=1"]), "mw": [-0.1, 1 / 3]},
        pd.Index(["=1+1", "b"], name="name"),
    )
    before = frame.copy()
    (tmp_path / "table.csv").write_bytes(csv_bytes(frame))
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["name", "'=head", "kind", "mw"],
            ["'=1+1", "'-2+3", "'+a", "-0.1"],
            ["b", "' @A1", "Å;=1", repr(1 / 3)],
        ]
    pd.testing.assert_frame_equal(frame, before)


def test_columns_sort_by_value_with_gaps_last(tmp_path, browser):
    frame = pd.DataFrame(
        {
            "name": ["Line 10", "Line 9", "Line 100"],
            "mw": [np.nan, 1000.5, -9.0],
            "for": pd.to_timedelta(["45min", "10h", "2h"]),
        }
    )
    with opened(write_report(report_of(Table(frame, "")), tmp_path / "a.html"), browser) as page:
        for column, order in [
            ("name", [9, 10, 100]),
            ("mw", [100, 9, 10]),
            ("mw", [9, 100, 10]),
            ("for", [10, 100, 9]),
        ]:
            page.get_by_role("button", name=column).click()
            names = page.locator("td:first-child").all_inner_texts()
            assert names == [f"Line {number}" for number in order]


def test_wide_tables_and_long_words_fit_a_phone_and_a4(tmp_path, browser):
    word = "W" * 200
    wide = pd.DataFrame(np.full((3, 30), 12345.678)).add_prefix("Transformer ").assign(name=word)
    report = report_of(Table(wide, word), Text(word), Facts({word: word}), title=word)
    path = write_report(report, tmp_path / "wide.html")
    check_page(path, browser)
    with opened(path, browser) as page:
        page.set_viewport_size(PHONE)
        assert page.locator(".scroll").evaluate("box => box.scrollWidth > box.clientWidth")


def test_a_number_stays_on_one_line_with_its_unit(tmp_path, browser):
    text = "<b>3 homes</b> reach 168.7 % for 1 h 30 min, within 2.9e-11 pu, at -1,200 EUR/h."
    with opened(write_report(report_of(Text(text)), tmp_path / "amounts.html"), browser) as page:
        assert page.inner_text("section p") == text
        unbroken = page.locator("section p > *").evaluate_all(
            "all => all.filter((e) => getComputedStyle(e).whiteSpace == 'nowrap')"
            ".map((e) => e.textContent)"
        )
    assert unbroken == ["168.7 %", "1 h", "30 min", "2.9e-11 pu", "-1,200 EUR/h"]


def test_only_a_link_cell_becomes_a_link_and_it_stays_local(tmp_path, browser):
    cells = [Link("<a>", "case #1/report.html"), Link("b", "mailto:b"), "<a href='c'>c</a>"]
    report = report_of(Table(pd.DataFrame({"case": cells}), ""))
    with opened(write_report(report, tmp_path / "all.html"), browser) as page:
        targets = page.locator("td a").evaluate_all("links => links.map((link) => link.href)")
    assert targets == [(tmp_path / cell.path).as_uri() for cell in cells[:2]]
    page = rendered(write_report(report, tmp_path / "all.md"))
    assert re.findall('<a href="(.*?)"', page) == ["./case%20%231/report.html", "./mailto%3Ab"]


def test_a_year_of_minutes_stays_small_and_says_what_was_cut(tmp_path, browser):
    index = pd.date_range("2019-01-01", periods=525_600, freq="min", tz=ZONE)
    year = pd.Series(np.random.default_rng(0).normal(60, 10, len(index)), index)
    figures = [
        Figure(plot.__name__, lambda ax, plot=plot: plot(year, limit=100, ax=ax), "")
        for plot in (plots.timeseries, plots.heat_map, plots.duration_curves, plots.worst_day)
    ]
    path = write_report(report_of(*figures, Table(year.to_frame(), "")), tmp_path / "year.html")
    assert path.stat().st_size < 1_000_000
    assert "first 200 of 525,600 rows" in check_page(path, browser)


@pytest.mark.parametrize("suffix", [".html", ".md", ".xlsx"])
def test_empty_and_odd_tables_are_written(suffix, tmp_path):
    odd = pd.DataFrame([[np.inf, pd.NA, True, pd.NaT, "\x00", (1, 2)]], columns=[0, 0, 1, 2, 3, 4])
    grouped = pd.DataFrame(
        {("a", "b"): [1.5]}, pd.MultiIndex.from_tuples([(1, 2)], names=["i", None])
    )
    report = report_of(Table(pd.DataFrame(), "Nothing"), Table(odd, ""), Table(grouped, ""))
    path = write_report(report, tmp_path / f"odd{suffix}")
    if suffix == ".xlsx":
        assert pd.read_excel(path, sheet_name=3, header=2)["a, b"].tolist() == [1.5]
    else:
        assert all(text in path.read_text("utf-8") for text in ("None.", "∞", "yes", "a, b"))


def test_a_page_is_the_same_whatever_the_users_matplotlib_settings(awkward, tmp_path):
    plain = write_report(awkward, tmp_path / "a.html").read_bytes()
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        assert write_report(awkward, tmp_path / "b.html").read_bytes() == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_writing_a_report_does_not_import_pyplot(tmp_path):
    script = """
import sys, pandas as pd
from gridstudy.report import document as d, formats, plots
figure = d.Figure("a", lambda ax: plots.timeseries(pd.Series([1, 2]), ax=ax), "")
formats.write_report(d.Report("", "ok", "", [], [d.Section("", [figure])]), "a.html")
sys.exit("matplotlib.pyplot" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0


def test_a_path_that_cannot_be_used_is_explained(tmp_path):
    with pytest.raises(InputError, match=r'Did you mean "\.xlsx"'):
        write_report(report_of(), tmp_path / "report.xls")
    (tmp_path / "taken.xlsx").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        write_report(report_of(), tmp_path / "taken.xlsx")
