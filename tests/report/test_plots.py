import io

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import gridstudy as gs
from gridstudy import InputError, plots
from gridstudy.report import style, thinning
from gridstudy.report.layout import network_tables

pytestmark = pytest.mark.filterwarnings("error:::(matplotlib|gridstudy)")
WEEK = pd.date_range("2019-03-28", periods=7 * 96, freq="15min", tz="Europe/Amsterdam")
BROKEN_MATH = r"$\nonsense{$"


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="svg")


@pytest.fixture(scope="module")
def feeder():
    net = gs.networks.lv_feeder()
    net.load["scaling"] = 6.0
    net.line["name"] = net.bus["name"] = BROKEN_MATH
    pp.runpp(net, numba=False)
    return net


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_one_minute_spikes_survive_in_a_long_series(ax):
    values = pd.Series(0.0, pd.date_range("2019-01-01", periods=200_000, freq="min"), name="p_kw")
    values.iloc[[777, 150_001]] = [9, -4]
    drawn = plots.timeseries(values, ax=ax).lines[0].get_ydata()
    assert (drawn.max(), drawn.min()) == (9, -4)
    assert len(drawn) < 2000
    assert ax.get_ylabel() == "P (kW)"


def test_of_many_columns_the_extremes_are_named(ax):
    frame = pd.DataFrame([np.arange(20.0)] * 2).add_prefix("c")
    assert legend(plots.timeseries(frame, ax=ax)) == ["Range of all 20", "c19", "c18", "c0"]


@pytest.mark.parametrize("plot", [plots.timeseries, plots.duration_curves, plots.worst_day])
def test_names_stay_text_on_a_users_own_axes(plot, ax):
    frame = pd.DataFrame({BROKEN_MATH: 1.0, "_hidden": -2.0}, WEEK)
    assert legend(plot(frame, label=BROKEN_MATH, ax=ax))[:2] == [BROKEN_MATH, "_hidden"]


@pytest.mark.parametrize("plot", [plots.bars, plots.penalty_factors])
def test_names_stay_text_on_ticks(plot, ax):
    plot(pd.Series({BROKEN_MATH: 1.1, "b": 0.9}), ax=ax)
    assert BROKEN_MATH in [text.get_text() for text in ax.get_xticklabels() + ax.get_yticklabels()]


@pytest.mark.parametrize(
    "plot",
    [
        plots.timeseries,
        plots.duration_curves,
        plots.worst_day,
        plots.heat_map,
        plots.soc,
        plots.bars,
    ],
)
@pytest.mark.parametrize("values", [[], [np.nan, np.nan], [0.5], [0.5, 0.5]])
def test_nothing_to_draw_is_said_and_a_single_value_is_drawn(plot, values, ax):
    plot(pd.Series(values, WEEK[: len(values)], dtype=float), limit=0.4, ax=ax)
    assert ("No values to show" in [text.get_text() for text in ax.texts]) == (0.5 not in values)


@pytest.mark.parametrize(("worst", "sign"), [("max", 1), ("min", -1)])
def test_the_heat_map_marks_just_the_local_hour_beyond_the_limit(worst, sign, ax):
    values = pd.Series(np.linspace(20, 100, len(WEEK)), WEEK)
    values["2019-04-01 18:45"] = 100.02
    image = plots.heat_map(sign * values, limit=sign * 100, worst=worst, ax=ax).images[0]
    colours = image.to_rgba(image.get_array())
    assert np.argwhere(colours[..., 0] > colours[..., 2]).tolist() == [[18, 4]]
    assert image.get_array().mask[2, 3], "summer time skips 02:00 on 31 March"


def test_uneven_steps_are_not_passed_off_as_a_share_of_time(ax):
    values = pd.Series(1.0, WEEK)
    assert "of time" in plots.duration_curves(values, ax=ax).get_xlabel()
    assert "of steps" in plots.duration_curves(values.iloc[[0, 1, 9]], ax=ax).get_xlabel()


def test_the_worst_day_is_that_of_the_highest_sum(ax):
    parts = pd.DataFrame({"Base load": 10.0, "EVs": 0.0}, WEEK)
    parts.loc["2019-03-29 12:00", "Base load"] = 50
    parts.loc["2019-04-02 00:15"] = [30, 40]
    plots.worst_day(parts, limit=60, ax=ax)
    assert ax.get_xlabel() == "Tue 2 Apr 2019 (Europe/Amsterdam)"
    assert ax.texts[0].get_text() == "Peak 70 kW at 00:15"
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == 70


@pytest.mark.parametrize(
    ("direction", "offered", "revalued"), [("up", [10, 30], [20, 30]), ("down", [20, 30], [10, 30])]
)
def test_revaluing_reorders_the_ladder(direction, offered, revalued, ax):
    prices = {"price_eur_per_mwh": [40, 42], "revalued_eur_per_mwh": [44, 41]}
    bids = pd.DataFrame({"bus": [1, 2], "direction": direction, "volume_mw": [10, 20], **prices})
    ladders = plots.bid_ladder(bids, direction=direction, ax=ax).patches
    assert [ladder.get_data().edges[1:].tolist() for ladder in ladders] == [offered, revalued]


def test_soc_and_its_limit_are_in_percent(ax):
    lines = plots.soc(pd.Series([0.5, 0.75]), limit=0.2, ax=ax).lines
    assert [list(line.get_ydata()) for line in lines] == [[50, 75], [20, 20]]


@pytest.mark.parametrize("form", [lambda net: net, network_tables], ids=["net", "stored"])
def test_the_map_marks_the_lines_that_runpp_finds_overloaded(form, feeder, ax):
    loading, vm_pu = feeder.res_line.loading_percent, feeder.res_bus.vm_pu
    over_time = pd.DataFrame([loading / 2, loading])
    plots.network(form(feeder), loading_percent=over_time, vm_pu=vm_pu, ax=ax)
    [red] = [
        lines
        for lines in ax.collections
        if np.array_equal(lines.get_edgecolor(), [to_rgba(style.RED)])
    ]
    assert len(red.get_segments()) == (loading > 100).sum() > 0
    assert {text.get_text() for text in ax.texts} == {
        f"{BROKEN_MATH}: {loading.max():.1f} %",
        f"{BROKEN_MATH}: {vm_pu.min():.3f} pu",
    }


def test_the_map_takes_any_bus_value(feeder, ax):
    plots.network(feeder, bus_values=pd.Series({3: 40.0, 5: 55.0}, name="lmp_eur_per_mwh"), ax=ax)
    assert ax.collections[-1].get_array().tolist() == [40, 55]
    assert ax.figure.axes[1].get_ylabel() == "LMP (EUR/MWh)"


def test_voltage_falls_along_every_cable_of_a_loaded_feeder(feeder, ax):
    segments = plots.voltage_profile(feeder, feeder.res_bus.vm_pu, ax=ax).collections[0]
    steps = np.diff(segments.get_segments(), axis=1)[:, 0]
    assert steps[:, 0].sum() == pytest.approx(1000 * feeder.line.length_km.sum())
    assert (steps[:, 1] <= 1e-12).all()


def test_data_that_would_mislead_is_refused(feeder):
    thinned = thinning.thin(pd.Series(np.arange(len(WEEK)), WEEK), 20)
    for call, message in [
        (lambda: plots.duration_curves(thinned), "thinned"),
        (lambda: plots.heat_map(pd.Series([1.0, 2.0])), "needs times"),
        (lambda: plots.soc(pd.Series([80.0])), "Divide by 100"),
        (lambda: plots.timeseries(pd.Series(["a"])), "needs numbers"),
        (lambda: plots.network(feeder, vm_pu=pd.Series({999: 1.0})), "999"),
        (lambda: plots.network(feeder, loading_percent={"lines": None}), 'mean "line"'),
        (lambda: plots.network({}), "Give a pandapower net"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize(("method", "colour_bars"), [("ac", 2), ("dc", 1)])
def test_a_power_flow_brings_its_own_values_to_the_map(method, colour_bars, ax):
    net = gs.networks.substation()
    plots.network(gs.run_power_flow(net, method=method), ax=ax)
    (pp.runpp if method == "ac" else pp.rundcpp)(net, numba=False)
    highest = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    assert any(text.get_text().endswith(f"{highest:.1f} %") for text in ax.texts)
    assert len(ax.figure.axes) == 1 + colour_bars
