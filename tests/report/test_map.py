"""The map of a report in Chromium, and the same result as GeoJSON through GDAL."""

import json
import struct
from dataclasses import replace

import matplotlib.figure
import numpy as np
import pandapower as pp
import pandas as pd
import pyproj
import pytest
from matplotlib.colors import same_color

import gridstudy as gs
from gridstudy.errors import InputError
from gridstudy.report import style
from gridstudy.report.document import Report, Section
from gridstudy.report.formats import write_report
from gridstudy.report.geography import in_plane
from gridstudy.report.layout import network_tables
from gridstudy.report.map.drawing import drawing
from gridstudy.report.map.elements import KEYS, element_results
from gridstudy.report.map.figure import result_map
from gridstudy.runs.results import result_from_files
from gridstudy.runs.runner import compute
from tests.report.browser import A4_TEXT_AREA, check_page, chromium, opened
from tests.studies.format_1.stored import unpack
from tests.studies.running import load
from tests.studies.street import street_net, write_street

HOSTILE = "</script><script>alert(1)</script><img src=x onerror=alert(2)>"
# The origin of the Dutch grid, in Amersfoort, and a street 200 m east and 100 m north of it.
ORIGIN, ORIGIN_DEGREES = np.array([155_000, 463_000]), (5.387206, 52.155174)
PLACES = ORIGIN + np.array([(0, 0), (0, 0), (100, 0), (200, 100)])
CORNER = ORIGIN + np.array([200, 0])
SETTINGS = {"network.crs": 28992, "limits.min_vm_pu": 0.99}
ON_SCREEN = """(at) => {
  const point = new DOMPoint(...at).matrixTransform(document.querySelector(".net").getScreenCTM());
  return [point.x, point.y];
}"""


def placed_street(move=lambda xy: xy):
    net = street_net()
    net.bus["geo"] = [json.dumps({"coordinates": xy}) for xy in move(PLACES).tolist()]
    route = move(np.array([PLACES[2], CORNER, PLACES[3]])).tolist()
    net.line["geo"] = [None, json.dumps({"coordinates": route})]
    net.line.loc[1, "name"] = net.trafo.loc[0, "name"] = HOSTILE
    return net


def run(folder, net, settings):
    case = write_street(folder)
    pp.to_json(net, str(folder / "grid.json"))
    return result_from_files(compute(load(case, settings), "street") | {"case.toml": b""}, folder)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(tmp_path_factory.mktemp("map"), placed_street(), SETTINGS)


@pytest.fixture(scope="module")
def evening():
    """The street at its peak, by pandapower: the homes and the car's 22 kW."""
    net = street_net()
    net.load[["p_mw", "q_mvar"]] = [(0.002, 0.0005), (0.009, 0.001)]
    pp.create_load(net, 3, 0.022)
    pp.runpp(net, numba=False)
    return net


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def path(result):
    report = Report("Map", "ok", "", [], [Section("Where", [result_map(result.tables, "Map.")])])
    return write_report(report, result.folder / "map.html")


@pytest.fixture
def page(path, browser):
    with opened(path, browser) as page:
        page.on("dialog", lambda dialog: pytest.fail("a name was run as a script"))
        yield page


def view(page):
    return [float(each) for each in page.get_attribute(".net", "viewBox").split()]


def end_bus(page, result):
    return page.evaluate(ON_SCREEN, drawing(result.tables).items[-1].vertices)


def test_the_page_fits_a_phone_and_paper_and_counts_the_violations(path, browser, evening):
    text = check_page(path, browser)
    assert f"Voltage beyond a limit ({(evening.res_bus.vm_pu < 0.99).sum()})" in text
    assert f"Overloaded line ({(evening.res_line.loading_percent > 100).sum()})" in text


def test_the_wheel_zooms_around_the_pointer_and_dragging_pans(page, result):
    whole, (x, y) = view(page), np.round(end_bus(page, result))
    page.mouse.move(x, y)
    page.mouse.click(x, y)
    page.mouse.wheel(0, -200)
    page.wait_for_selector(".zoomed")
    assert view(page)[2] == whole[2] / 2
    assert end_bus(page, result) == pytest.approx([x, y], abs=1.5)
    page.mouse.down()
    page.mouse.move(x + 20, y - 15, steps=3)
    page.mouse.up()
    assert end_bus(page, result) == pytest.approx([x + 20, y - 15], abs=1.5)
    page.keyboard.press("+")
    page.get_by_label("Zoom in").click()
    assert view(page)[2] == whole[2] / 8
    page.get_by_text("Whole net").click()
    assert view(page) == whole


def test_the_wheel_leaves_a_map_alone_that_was_not_clicked(page, result):
    page.mouse.move(*end_bus(page, result))
    page.mouse.wheel(0, -200)
    page.wait_for_timeout(100)
    assert page.locator(".zoomed").count() == 0


def test_hovering_gives_the_worst_values_and_a_name_stays_text(page, result, evening):
    page.mouse.move(*end_bus(page, result))
    assert "End" in page.inner_text(".tip .name")
    low = f"Lowest voltage: {evening.res_bus.vm_pu[3]:.3f} pu (limit 0.99 pu)"
    assert page.inner_text(".tip .beyond") == low
    corner = drawing(result.tables).items[1].vertices[2:4]  # far from the straight line
    page.mouse.move(*page.evaluate(ON_SCREEN, corner))
    assert HOSTILE in page.inner_text(".tip .name")
    assert f"{evening.res_line.loading_percent[1]:.1f} %" in page.inner_text(".tip .beyond")
    assert page.locator("img").count() == 0
    assert HOSTILE[:20] in page.text_content(".net")
    page.mouse.move(0, 0)
    assert page.is_hidden(".tip")


def test_a_name_can_be_found(page):
    page.fill("input", "middle")
    page.keyboard.press("Enter")
    assert "Middle" in page.inner_text(".tip .name")


def test_the_scale_bar_measures_the_street(page, result):
    station, middle = (item.vertices for item in drawing(result.tables).items[-3:-1])
    pixels = np.ptp([page.evaluate(ON_SCREEN, at) for at in (station, middle)], axis=0)
    metres = float(page.inner_text(".scale").removesuffix(" m"))
    per_pixel = metres / page.locator(".scale").bounding_box()["width"]
    assert np.hypot(*pixels) * per_pixel == pytest.approx(100, rel=0.01)


def test_the_map_prints_without_its_controls(page):
    page.emulate_media(media="print")
    page.set_viewport_size(A4_TEXT_AREA)
    assert page.is_hidden(".controls")
    assert page.is_visible(".net .overload")
    box = page.locator(".net").bounding_box()
    assert 600 < box["width"] <= A4_TEXT_AREA["width"]
    assert page.pdf().count(b"/Type /Page\n") == 1


def test_the_still_image_marks_the_buses_and_follows_the_route(result, evening):
    ax = matplotlib.figure.Figure().add_subplot()
    result_map(result.tables, "").draw(ax)
    [marks] = [line for line in ax.lines if same_color(line.get_color(), style.ORANGE)]
    assert len(marks.get_xdata()) == (evening.res_bus.vm_pu < 0.99).sum() > 0
    [red] = [each for each in ax.collections if same_color(each.get_edgecolor()[:1], [style.RED])]
    legs = np.hypot(*np.diff(red.get_segments()[-1], axis=0).T)
    assert (ax.get_aspect(), legs) == (1, pytest.approx([100, 100], rel=1e-3))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "degrees, not declared"])
def test_proportions_are_true_in_any_coordinates(crs):
    known = crs.startswith("EPSG")
    change = pyproj.Transformer.from_crs(28992, crs if known else 4326, always_xy=True)
    net = placed_street(lambda xy: np.column_stack(change.transform(*xy.T)))
    net["crs"] = crs if known else None
    plane = in_plane(*network_tables(net).values())
    assert np.ptp(plane.points, axis=0) == pytest.approx([200, 100], rel=1e-3)
    assert plane.in_metres == known


@pytest.mark.parametrize(
    "geo", ["{", '{"coordinates": [[1, 2], [3, 4]]}', '{"coordinates": [[155000, 463000]]}', 7]
)
def test_a_route_that_cannot_be_used_becomes_a_straight_line(geo):
    net = placed_street()
    net.line["geo"] = geo
    routes = in_plane(*network_tables(net).values()).routes
    assert routes[1].tolist() == PLACES[2:].tolist()


def test_gdal_reads_every_element_with_its_results_in_wgs84(result, evening, tmp_path):
    raw = pytest.importorskip("pyogrio.raw")
    path = result.write_report(tmp_path / "report.geojson")
    meta, _, shapes, fields = raw.read(path)
    table = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))).assign(shape=shapes)
    lines, trafos, buses = (table[table.element == each] for each in ("line", "trafo", "bus"))
    assert (meta["crs"], len(lines), len(trafos), len(buses)) == ("EPSG:4326", 2, 1, 4)
    for rows, column, expected in (
        (lines, "max_loading_percent", evening.res_line.loading_percent),
        (buses, "min_vm_pu", evening.res_bus.vm_pu),
    ):
        np.testing.assert_allclose(rows[column], expected, rtol=1e-6)
    assert lines.beyond_limit.tolist() == (evening.res_line.loading_percent > 100).tolist()
    assert lines["name"].tolist() == ["First", HOSTILE]
    assert b"<" not in path.read_bytes()
    # Well-known binary: the byte order, the kind of shape, then a point or a count of points.
    _, kind, *station = struct.unpack("<BIdd", trafos["shape"].iloc[0])
    assert (kind, station) == (1, pytest.approx(ORIGIN_DEGREES, abs=2e-5))
    assert struct.unpack_from("<BII", lines["shape"].iloc[1])[1:] == (2, 3)


def test_an_unsolved_step_clears_no_element(result):
    limits = result.tables["limits"]
    unsolved = limits.head(1).assign(kind="unsolved", element="net", events=1)
    _, branches = element_results({**result.tables, "limits": pd.concat([unsolved, limits])})
    assert branches.beyond_limit.tolist() == [pd.NA, True, pd.NA]


def test_the_map_of_outages_marks_what_breaks_after_any(tmp_path):
    tables = gs.load_result(unpack(tmp_path, "contingency")).tables
    both = pd.concat(element_results(tables))
    marked = both[both.violations != ""]
    events = pd.concat([tables[name][KEYS] for name in ("events", "intact_events")])
    events = events[events.element.isin(both.element)]
    assert set(map(tuple, marked[KEYS].to_numpy())) == set(map(tuple, events.to_numpy()))
    assert len(marked)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"crs": ""}, "not known. Give its EPSG code as network.crs"),
        ({"crs": "EPSG:4326"}, "x = 155050, y = 463000, outside the area of EPSG:4326"),
        ({"crs": "EPSG:25832"}, "outside the area of EPSG:25832"),
        ({"position_estimated": True}, "has no coordinates"),
    ],
)
def test_a_net_is_not_exported_to_the_wrong_place(change, message, result, tmp_path):
    tables = {**result.tables, "network_buses": result.tables["network_buses"].assign(**change)}
    with pytest.raises(InputError, match=message):
        replace(result, tables=tables).write_report(tmp_path / "report.geojson")
    assert not list(tmp_path.iterdir())


def test_older_results_and_other_studies_say_why_they_have_no_export(tmp_path):
    for name, message in (("congestion", "network.crs"), ("retailer", "no results by bus")):
        with pytest.raises(InputError, match=message):
            gs.load_result(unpack(tmp_path, name)).write_report(tmp_path / "a.geojson")


def test_the_key_takes_only_a_real_system_that_the_file_does_not_contradict(tmp_path):
    for given in ("RD", "EPSG:1", 5709):  # the last is a height
        with pytest.raises(InputError, match="give the EPSG code"):
            load(write_street(tmp_path), {"network.crs": given})
    net = placed_street()
    net["crs"] = "EPSG:31467"
    with pytest.raises(InputError, match='was read as "EPSG:31467"'):
        run(tmp_path, net, SETTINGS)
