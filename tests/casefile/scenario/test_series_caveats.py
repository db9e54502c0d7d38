"""What the base load's files and tables do to a verdict, and where their energy goes."""

import tomllib

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.scenario import (
    SeriesFile,
    add_evs,
    build_scenario,
    load_demand,
    load_series,
)
from gridstudy.casefile.scenario.base.keys import Profile
from gridstudy.casefile.scenario.base.layer import BaseLoad
from gridstudy.casefile.scenario.base.profiles import read_profiles
from gridstudy.casefile.study import Findings, Log
from gridstudy.casefile.verdict import judge, open_codes
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.runs.registry import check_case
from tests.studies.running import summary_of
from tests.studies.street import CASE, HOMES_KW, INDEX, ZONE, street_net, write_homes, write_street

pytestmark = pytest.mark.filterwarnings("ignore::gridstudy.errors.DataWarning")
STREET = street_net()
NO_EVS = CASE.partition("[ev]")[0]
NO_PROFILES = CASE.partition("[[profiles]]")[0]
EVS = '[ev]\nsessions = "small.csv"\n'
SMALL = "charge_point,arrival,departure,energy_kwh,max_power_kw,bus\n"
SMALL += "B,2019-01-07 09:00,2019-01-07 12:00,11,11,2\n"
PEAK_KW = HOMES_KW.assign(Far=[3.0] * 19 + [30.0] + [3.0] * 4)  # its cable carries 24 kW


@pytest.fixture
def run(tmp_path):
    """Runs the street, and returns the verdict with the codes that block it."""

    def verdict(text=NO_EVS, net=None, homes=HOMES_KW):
        path = write_street(tmp_path)
        path.write_text(text)
        (tmp_path / "small.csv").write_text(SMALL)
        if isinstance(homes, str):
            (tmp_path / "homes.csv").write_text(homes)
        else:
            write_homes(tmp_path, homes)
        if net is not None:
            pp.to_json(net, str(tmp_path / "grid.json"))
        case, log = check_case(tomllib.loads(text), path), Log()
        scenario, _ = add_evs(case.ev, build_scenario(case, log))
        findings = Findings(assess(scenario, verify=False).check.verdict, "", {}, {})
        summary = judge(findings, log.caveats(), case.accept)
        verdict.caveats = summary["caveats"]
        return summary["verdict"], *(c["code"] for c in summary["caveats"] if c["blocks_pass"])

    return verdict


def as_text(frame):
    return frame.tz_localize(None).rename_axis("time").to_csv(lineterminator="\n")


def assert_adds_up(account):
    went = account.used_kwh + account.rejected_kwh + account.outside_kwh + account.withheld_kwh
    assert account.offered_kwh + account.filled_kwh == pytest.approx(went)


@pytest.mark.parametrize("seed", range(20))
def test_a_files_account_adds_up_and_offers_the_plain_sum_of_the_file(tmp_path, seed):
    rng, net, log = np.random.default_rng(seed), copy_net(STREET), Log()
    minutes, shift = int(rng.choice([15, 60])), bool(rng.integers(2))
    start = pd.Timestamp("2018-01-08" if shift else "2019-01-07") + pd.Timedelta(
        minutes=minutes * int(rng.integers(-9, 3))
    )
    own = pd.date_range(start, periods=15 * 1440 // minutes, freq=f"{minutes}min")
    kw = pd.DataFrame(rng.uniform(-2, 5, (len(own), 3)), own, ["Near", "Far", "Other"])
    kw.iloc[1:-1] = kw.iloc[1:-1].mask(rng.random((len(own) - 2, 3)) < rng.choice([0, 0.1]))
    lines = as_text(kw).splitlines()
    lines[50] = "," + lines[50].partition(",")[2]
    (tmp_path / "homes.csv").write_text("\n".join([*lines, lines[7], "Total,1e4,1e4,1e4"]))
    select, scale = [["Near"], ["Near", "Far"]][rng.integers(2)], rng.choice([1, 1.5, -2])
    net.load.loc[9, "in_service"] = bool(rng.integers(2))
    fill = "zero" if start.hour < 3 else str(rng.choice(["zero", "previous"]))
    index = pd.date_range(
        "2019-01-07", periods=int(rng.choice([2, 10, 20])) * 24, freq="h", tz=ZONE
    )
    index = pd.date_range(index[0], index[-1], freq=str(rng.choice(["5min", "1h", "2h"])))
    key = Profile.model_construct(
        file=tmp_path / "homes.csv",
        unit="kW",
        select=select,
        scale=scale,
        fill=fill,
        shift_year=shift,
    )
    measured = read_profiles([key], net, index, log)

    (account,) = log.accounts.values()
    assert_adds_up(account)
    row_kwh = kw[select].abs().sum(axis=1).to_numpy() * minutes / 60 * abs(scale)
    assert account.offered_kwh == pytest.approx(row_kwh.sum() + row_kwh[6])
    assert account.rejected_kwh == pytest.approx(row_kwh[49] + row_kwh[6])
    mw = BaseLoad(net, index, measured, None, log).between(slice(None))["load", "p_mw"]
    mw = mw.loc[:, net.load.in_service[mw.columns]]
    hours = (index[1] - index[0]) / pd.Timedelta("1h")
    assert account.used_kwh == pytest.approx(1000 * hours * mw.abs().sum().sum())


def test_synthetic_load_is_counted_once_however_often_it_is_made():
    net, log = copy_net(STREET), Log()
    net.load.loc[9, "in_service"] = False
    base = BaseLoad(net, INDEX, [], 0, log)
    for steps in (slice(5, 9), slice(0, 7), slice(None), slice(3, 4)):
        base.between(steps)
    kwh = 1000 * gs.synthetic.profiles(net, INDEX)["load", "p_mw"].abs().sum()
    account = log.accounts["Synthetic load"]
    assert_adds_up(account)
    assert (account.used_kwh, account.withheld_kwh) == pytest.approx((kwh[5], kwh[9]))


def test_the_account_of_demand_scenarios_is_their_mean(tmp_path):
    write_homes(tmp_path)
    key, log = SeriesFile.model_construct(file=tmp_path / "homes.csv", unit="kW"), Log()
    load_demand(key, INDEX[:12], log, scenarios=True)
    (account,) = log.accounts.values()
    assert_adds_up(account)
    assert (account.offered_kwh, account.used_kwh) == pytest.approx((69, 30))


def test_rejected_rows_of_a_long_table_count_for_their_own_series(tmp_path):
    rows = [f"{t:%F %R},{name},2" for t in INDEX for name in ("Near", "Far")]
    text = "\n".join(["time,name,Wh", *rows[:9], ",Near,700", ",Far,5000", *rows[9:]])
    (tmp_path / "long.csv").write_text(text)
    key, log = (
        Profile.model_construct(file=tmp_path / "long.csv", unit="Wh", select=["Near"]),
        Log(),
    )
    read_profiles([key], copy_net(STREET), INDEX, log)
    assert log.accounts["long.csv"].rejected_kwh == pytest.approx(0.7)


@pytest.mark.parametrize("fill", ["zero", "previous", "linear"])
def test_gaps_block_a_pass_only_above_the_share(run, fill):
    case = NO_EVS + f'fill = "{fill}"\n'
    assert run(case, homes=HOMES_KW.drop(INDEX[3])) == ("ok",)
    assert run(case, homes=HOMES_KW.drop(INDEX[3:6])) == ("inconclusive", "values_filled")


def test_a_column_without_values_blocks_a_pass(run):
    homes = as_text(HOMES_KW.assign(Far=[0.0] + [np.nan] * 23))
    assert run(NO_EVS + 'fill = "zero"\n', homes=homes) == ("inconclusive", "values_filled")
    homes = HOMES_KW.assign(Far=np.nan)
    assert run(NO_EVS + 'fill = "zero"\n', homes=homes) == ("inconclusive", "values_filled")


@pytest.mark.parametrize("fill", ["zero", "previous"])
def test_a_file_that_ends_early_blocks_a_pass(run, fill):
    verdict = run(NO_EVS + f'fill = "{fill}"\n', homes=HOMES_KW[:16])
    assert verdict == ("inconclusive", "series_too_short")


def test_rows_without_a_time_block_a_pass_but_totals_and_repeats_do_not(run):
    text = as_text(HOMES_KW)
    assert run(homes=text.replace("\n2019", "\n,2,40\n2019")) == ("inconclusive", "values_rejected")
    assert run(homes=text + text.partition("\n")[2]) == ("ok",)
    assert run(homes=text + ",48,90\n") == run(homes=text + "Total,1000,1000\n") == ("ok",)


@pytest.mark.parametrize(("unit", "blocks"), [("°C", True), ("EUR/MWh", False)])
def test_gaps_in_a_temperature_block_and_those_in_a_price_do_not(tmp_path, unit, blocks):
    write_homes(tmp_path, HOMES_KW[["Near"]].drop(INDEX[3:6]) * 0)
    key, log = SeriesFile.model_construct(file=tmp_path / "homes.csv", fill="zero"), Log()
    load_series(key, INDEX, log, usual_unit=unit)
    assert any(caveat.effect == "blocks" for caveat in log.caveats()) == blocks


@pytest.mark.parametrize(
    ("table", "row", "column", "off"),
    [("load", 9, "in_service", False), ("load", 9, "scaling", 0), ("bus", 3, "in_service", False)],
)
def test_a_profile_that_does_not_reach_the_net_blocks_a_pass(run, table, row, column, off):
    net = copy_net(STREET)
    net[table].loc[row, column] = off
    verdict = "violation" if table == "bus" else "inconclusive"  # that load has lost its supply
    assert run(net=net, homes=PEAK_KW) == (verdict, "profile_withheld")
    assert run.caveats[0]["elements"] == ["load 9"]
    assert run(NO_EVS + 'select = ["Near"]\n', net, PEAK_KW)[1:] == ()


@pytest.mark.parametrize("synthetic", ["true", "false"])
@pytest.mark.parametrize("change", [{"p_mw": 0.0}, {"in_service": False}])
def test_loads_that_all_draw_nothing_block_a_pass(run, synthetic, change):
    net = copy_net(STREET)
    net.load = net.load.assign(**change)
    case = NO_PROFILES.replace("[network]", f"[network]\nsynthetic_profiles = {synthetic}")
    assert run(case + EVS, net) == ("inconclusive", "no_load")


def test_a_file_of_zeros_blocks_a_pass(run):
    assert run(homes=0 * HOMES_KW) == ("inconclusive", "no_load")


def test_a_net_without_loads_passes_only_with_evs_or_generation(run):
    net = copy_net(STREET)
    net.load = net.load[:0]
    assert run(NO_PROFILES, net) == ("inconclusive", "no_load")
    assert run(NO_PROFILES + EVS, net) == ("ok",)
    pp.create_sgen(net, 3, 0.01)
    assert run(NO_PROFILES, net) == ("ok",)


@pytest.mark.parametrize(
    ("table", "create"),
    [
        ("sgen", lambda net: pp.create_sgen(net, 3, 0.015)),
        ("storage", lambda net: pp.create_storage(net, 3, -0.015, 1)),
        ("asymmetric_sgen", lambda net: pp.create_asymmetric_sgen(net, 3, 0.005, 0.005, 0.005)),
    ],
)
def test_held_generation_is_named_and_blocks_only_a_pass_that_rests_on_it(run, table, create):
    create(net := copy_net(STREET))
    assert run(net=net) == ("ok",)
    assert [c["elements"] for c in run.caveats if c["code"] == "generation_held"] == [
        [f"{table} 0"]
    ]
    assert run(net=net, homes=PEAK_KW) == ("inconclusive", "generation_held")
    assert "Second" in run.caveats[0]["text"]


def test_a_profile_an_engine_or_accepting_lifts_the_doubt_on_generation(run, tmp_path):
    pp.create_sgen(net := copy_net(STREET), 3, 0.015, name="Roof")
    (tmp_path / "pv.csv").write_text(as_text(pd.DataFrame({"Roof": 15.0}, INDEX)))
    profile = '[[profiles]]\nfile = "pv.csv"\nunit = "kW"\nelement = "sgen"\n'
    assert run(NO_EVS + profile, net, PEAK_KW) == ("ok",)
    assert run('accept = ["generation_held"]\n' + NO_EVS, net, PEAK_KW) == ("ok",)
    net.sgen["type"] = "CHP"
    assert run(NO_EVS, net, PEAK_KW) == ("ok",)


def test_averaged_peaks_block_only_a_pass_that_rests_on_the_means(run):
    quarters = HOMES_KW.reindex(pd.date_range(INDEX[0], periods=96, freq="15min"), method="ffill")
    assert run(NO_EVS + EVS, homes=quarters) == ("ok",)
    quarters.iloc[37, 1] = 40
    assert run(NO_EVS, homes=quarters) == ("inconclusive", "profile_averaged")
    both = ("inconclusive", "profile_averaged", "charging_averaged")
    assert run(NO_EVS + EVS, homes=quarters) == both
    assert run(NO_EVS.replace('"1h"', '"15min"'), homes=quarters) == ("violation",)


def test_a_load_with_neither_a_size_nor_a_profile_blocks_only_where_no_load_has_a_size(run):
    net = copy_net(STREET)
    net.load.loc[9, ["p_mw", "q_mvar"]] = 0.0
    assert run(net=net, homes=HOMES_KW[["Near"]]) == ("ok",)
    net.load["p_mw"] = 0.0
    assert run(net=net, homes=HOMES_KW[["Near"]]) == ("inconclusive", "no_load")
    assert run(net=net) == ("ok",)


def test_a_meter_that_mostly_reads_zero_is_named(run):
    assert run(homes=HOMES_KW.assign(Far=[3.0] * 4 + [0.0] * 20)) == ("ok",)
    assert [c["elements"] for c in run.caveats if "exactly 0" in c["text"]] == [["load 9"]]


def test_the_energy_of_a_load_that_is_cut_off_is_withheld(tmp_path):
    net, log = copy_net(STREET), Log()
    net.line.loc[1, "in_service"] = False
    write_homes(tmp_path)
    read_profiles([Profile(file=tmp_path / "homes.csv", unit="kW")], net, INDEX, log)
    account = log.accounts["homes.csv"]
    assert [account.used_kwh, account.withheld_kwh] == pytest.approx(HOMES_KW.sum().tolist())


@pytest.mark.parametrize(
    ("sessions", "end"), [(SMALL.replace(",11,11,", ",0,11,"), "01-08"), (SMALL, "01-11")]
)
def test_sessions_without_energy_or_for_a_small_part_of_the_period_block(tmp_path, sessions, end):
    path = write_street(tmp_path)
    path.write_text(NO_PROFILES.replace("2019-01-08", f"2019-{end}") + EVS)
    (tmp_path / "small.csv").write_text(sessions)
    summary = summary_of(path)
    assert (summary["verdict"], open_codes(summary)) == ("inconclusive", ["sessions_missing"])
