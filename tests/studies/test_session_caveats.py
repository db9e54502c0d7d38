"""What the sessions of a case do to its verdict and its energy accounts."""

from functools import cache

import pandapower as pp
import pytest

from gridstudy.model.net.pandapower_model import empty_net
from tests.studies.running import findings_of, summary_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CASE = """format = 1
study = "congestion"
network = { file = "net.json" }
time = { start = 2019-03-04, end = 2019-03-06, step = "15min", timezone = "UTC" }
ev = { sessions = { file = "cars.csv", skip_bad_rows = true } }
"""
SMART = {"ev.strategy": "smart"}
HOSTING = {"study": "hosting_capacity", "trials": 2}
COMPARED = {"study": "smart_charging", "feeder_limits_percent": [100]}


def cars(count, arrival="03-04 18:00", departure="03-05 07:00", kwh=20, name="P"):
    times = ",".join(
        f"2019-{time}" if time[:1].isdigit() else time for time in (arrival, departure)
    )
    return [f"{name}{n},{times},{kwh},10" for n in range(count)]


@cache
def net_text(connected):
    net = empty_net()
    pp.create_buses(net, 3, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 0.01, 0.2, 0.08, 0, 0.08)
    net.line.loc[1, "in_service"] = connected
    pp.create_load(net, 2, 0.001)
    return pp.to_json(net)


@pytest.fixture
def case(tmp_path):
    """A cable that carries 55 kW to a load of 1 kW, and these rows of sessions."""

    def write(rows, connected=True):
        (tmp_path / "net.json").write_text(net_text(connected), encoding="utf-8")
        head = "charge_point,arrival,departure,energy_kwh,max_power_kw"
        (tmp_path / "cars.csv").write_text("\n".join([head, *rows]), encoding="utf-8")
        (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
        return tmp_path / "case.toml"

    return write


def blocking(file, settings=None):
    return {each["code"] for each in summary_of(file, settings)["caveats"] if each["blocks_pass"]}


@pytest.mark.parametrize(
    "bad",
    [
        cars(1, departure="", name="X"),
        cars(1, arrival="", name="X"),
        cars(1, "", "", name="X"),
        cars(1, "soon", "later", name="X"),
        cars(1, kwh="", name="X"),
        cars(1, kwh=-20, name="X"),
        cars(1, departure="03-04 18:00", name="X"),
        cars(1, departure="01-01 00:00", name="X"),
    ],
)
def test_a_session_lost_in_the_period_blocks_however_large_the_rest_of_the_file(case, bad):
    elsewhere = cars(200, "06-03 18:00", "06-04 07:00", name="June")
    assert "sessions_rejected" in blocking(case([*cars(4), *bad, *elsewhere]))


@pytest.mark.parametrize(
    "harmless",
    [cars(4), ["Total,,,80,"], cars(9, "01-07 18:00", ""), cars(1, departure="", kwh=4, name="X")],
    ids=["duplicates", "total", "outside the period", "under 5 %"],
)
def test_rejected_rows_that_hide_no_charging_leave_a_plain_pass(case, harmless):
    assert summary_of(case([*cars(4), *harmless]))["plain_pass"]


def test_a_sampled_fleet_answers_for_the_whole_file_and_has_a_row_of_its_own(case):
    file = case([*cars(40), *cars(9, "01-07 18:00", "")])
    log = findings_of(file, {"ev.draw": "sample", "ev.count": 2})[1]
    assert [each.kind.code for each in log.caveats() if each.effect == "blocks"] == [
        "sessions_rejected"
    ]
    assert {"Sessions in cars.csv", "Synthetic sessions fitted to cars.csv"} <= set(log.accounts)


def test_records_around_the_period_with_none_in_it_block(case):
    rows = [*cars(2, "01-07 18:00", "01-08 07:00"), *cars(2, "06-03 18:00", "06-04 07:00")]
    assert blocking(case(rows)) == {"sessions_missing"}


def test_the_account_of_a_file_tells_where_each_row_went(case):
    late, brief = (
        cars(1, "03-05 23:00", "03-06 08:00", 30),
        cars(1, "03-05 09:00", "03-05 10:00", 9),
    )
    rows = [*cars(2), *late, *brief, *cars(1, departure="", kwh=7)]
    account = findings_of(case(rows), {"ev.max_power_kw": 5})[1].accounts["Sessions in cars.csv"]
    terms = [account.used_kwh, account.rejected_kwh, account.outside_kwh, account.withheld_kwh]
    assert [account.offered_kwh, *terms] == pytest.approx([86, 40 + 5 + 5, 7, 25, 4])


def test_charging_behind_an_open_line_is_withheld(case):
    log = findings_of(case(cars(2), connected=False))[1]
    account = log.accounts["Sessions in cars.csv"]
    assert (account.used_kwh, account.withheld_kwh) == pytest.approx((0, 40))
    assert [c.elements for c in log.caveats() if c.kind.code == "charging_unsupplied"] == [
        ("bus 2",)
    ]


@pytest.mark.parametrize(
    "study",
    [
        {},
        {"study": "contingency"},
        HOSTING | {"ev.count": 3},
        COMPARED | {"ev_counts": [3]},
        {"study": "bidding"},
    ],
)
def test_every_account_of_sessions_adds_up(case, study):
    rows = [*cars(3), *cars(2, "03-05 23:00", "03-06 08:00"), *cars(1, departure="", kwh=1)]
    accounts = findings_of(case(rows), study)[1].accounts
    assert accounts["Sessions in cars.csv"].offered_kwh == 101
    for each in accounts.values():
        spent_kwh = each.used_kwh + each.rejected_kwh + each.outside_kwh + each.withheld_kwh
        assert spent_kwh == pytest.approx(each.offered_kwh + each.filled_kwh)


LATE = cars(12, "03-05 22:00", "03-06 07:00")


@pytest.mark.parametrize(
    "settings",
    [
        SMART,
        SMART | {"ev.limit_kw": 40},
        SMART | HOSTING | {"ev.count": 12},
        COMPARED | {"ev_counts": [12], "satisfied_percent": 30},
    ],
)
def test_energy_put_off_by_a_limit_blocks_until_the_period_is_longer(case, settings):
    assert blocking(case(LATE), settings) == {"charging_put_off"}
    assert not blocking(case(LATE), settings | {"time.end": "2019-03-06T12:00:00"})


@pytest.mark.parametrize("strategy", ["uncontrolled", "smart", "regulating"])
def test_energy_that_cars_take_after_the_period_anyway_leaves_a_plain_pass(case, strategy):
    rows = cars(3, "03-05 23:00", "03-06 09:00", 40)
    assert summary_of(case(rows), {"ev.strategy": strategy, "ev.grid_aware": True})["plain_pass"]


@pytest.mark.parametrize(
    ("limit", "verdict", "plain"),
    [({}, "ok", False), (24, "violation", False), (26, "ok", True)],
)
def test_max_shortfall_percent_decides_on_cars_that_get_three_quarters(case, limit, verdict, plain):
    settings = SMART | {"ev.limit_kw": 31} | (limit and {"max_shortfall_percent": limit})
    summary = summary_of(case(cars(4, departure="03-04 20:00")), settings)
    assert (summary["verdict"], summary["plain_pass"]) == (verdict, plain)


def test_a_limit_on_the_shortfall_without_evs_changes_nothing(case):
    findings, log = findings_of(case(cars(1)), {"max_shortfall_percent": 0}, without=["ev"])
    assert (findings.verdict, {each.effect for each in log.caveats()}) == ("ok", {"note"})


PEAK = cars(8, "03-04 18:30", kwh=10)


@pytest.mark.parametrize("step", ["1h", "2h", "40min"])
def test_a_peak_that_a_long_step_hides_blocks_and_the_remedy_shows_it(case, step):
    file = case(cars(8, "03-04 18:30", kwh=4))
    assert blocking(file, {"time.step": step}) == {"charging_averaged"}
    assert summary_of(file)["verdict"] == "violation"


@pytest.mark.parametrize("study", [HOSTING | {"ev.count": 8}, COMPARED | {"ev_counts": [8]}])
def test_a_fleet_that_fits_only_on_hourly_means_blocks_in_other_studies_too(case, study):
    assert blocking(case(PEAK), study | {"time.step": "1h"}) == {"charging_averaged"}


@pytest.mark.parametrize(("rows", "settings"), [(PEAK[:5], {}), (PEAK, SMART)])
def test_a_long_step_is_a_plain_pass_if_short_ones_hold_too(case, rows, settings):
    assert summary_of(case(rows), settings | {"time.step": "1h"})["plain_pass"]


def test_a_shortfall_that_a_long_step_hides_blocks(case):
    file, settings = case(cars(8, departure="03-04 18:30", kwh=5)), {"max_shortfall_percent": 1}
    assert blocking(file, SMART | settings | {"time.step": "1h"}) == {"charging_averaged"}
    assert blocking(file, SMART | settings) == {"shortfall_exceeded"}
