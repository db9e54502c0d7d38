"""A sweep on the overview page."""

from itertools import product
from pathlib import Path

import matplotlib.figure

from gridstudy.runs.batch.overview import write_overview
from gridstudy.runs.batch.plan import Entry
from gridstudy.runs.batch.ranking import ranked, row_of_failure
from gridstudy.runs.batch.trends import case_names, trend_figures
from tests.report.browser import check_page


def row(used, swept, stem="town (east)", verdict="violation"):
    entry = Entry(stem, Path("a.toml"), swept=swept)
    return row_of_failure(entry, verdict, "") | {"limit_used_percent": used, "folder": entry.folder}


def drawn(table):
    [figure] = trend_figures(table)
    figure.draw(ax := matplotlib.figure.Figure().add_subplot())
    return figure.caption, ax


def test_each_strategy_gets_a_line_through_the_median_of_its_seeds(tmp_path):
    slopes = {"smart <b>": 1, "uncontrolled": 3}
    rows = [
        row(slopes[way] * cars + seed**2, {"ev.count": cars, "ev.strategy": way, "seed": seed})
        for cars, way, seed in product([40, 10, 20], slopes, range(5))
    ]
    table = ranked([*rows, row(1, {"ev.count": 99}, verdict="unsolved")])
    caption, ax = drawn(table)
    joined = [line.get_xydata().tolist() for line in ax.lines if line.get_linestyle() == "-"]
    assert joined == [[[n, slope * n + 4] for n in (10, 20, 40)] for slope in slopes.values()]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [*slopes, "Limit"]
    assert "Left out: 1 case" in caption
    write_overview(table, tmp_path)
    assert "count = 40, smart <b>, seed = 4" in check_page(tmp_path / "overview.html")


def test_files_are_categories_and_what_all_share_is_left_out_of_a_name():
    swept = [{"network.file": f"feeders/{name}.json", "ev.count": 5} for name in ("south", "north")]
    table = ranked([row(120, swept[0]), row(110, swept[1])])
    assert case_names(table, 9).tolist() == ["south", "north"]
    _, ax = drawn(table)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["north", "south"]
    assert sorted(ax.lines[0].get_xydata().tolist()) == [[0, 110], [1, 120]]


def test_several_files_keep_their_names_and_without_a_sweep_there_is_no_figure():
    table = ranked([row(3, {"seed": 1}, "a"), row(2, {"seed": 2}, "a"), row(1, {}, "b")])
    assert case_names(table, 9).tolist() == ["a: seed = 1", "a: seed = 2", "b"]
    plain = ranked([row(2, {}, "a"), row(1, {}, "b")])
    assert (case_names(plain, 9).tolist(), list(trend_figures(plain))) == (["a", "b"], [])
