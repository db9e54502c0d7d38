import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridstudy.casefile.scenario import BASE, build_scenario
from gridstudy.casefile.study import Log
from gridstudy.errors import InputError
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.shapes import Shape, store_shapes
from tests.studies.running import load, summary_of

# Three weeks around the spring clock change, as SimBench stamps them.
TIMES = pd.date_range("2016-03-14", "2016-04-04", freq="15min", tz="Europe/Berlin")[:-1]
FACTORS = pd.DataFrame(
    np.random.default_rng(3).uniform(size=(len(TIMES), 3)),
    TIMES,
    ["H0-A_pload", "H0-A_qload", "PV"],
)


def street():
    net = empty_net()
    source, end = pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, end, 0.05, 0.2, 0.08, 0, 0.1)
    pp.create_loads(net, [end, end], [0.004, 0.01], [0.001, 0.002])
    return net


def like_simbench():
    net = street()
    net.load["profile"] = "H0-A"
    pp.create_sgen(net, 1, 0.02, profile="PV")
    table = FACTORS.reset_index(drop=True).assign(time=TIMES.strftime("%d.%m.%Y %H:%M"))
    net["profiles"] = {"load": table.drop(columns="PV"), "renewables": table[["time", "PV"]]}
    return net


def shaped(shape):
    net = street()
    net.load["load_shape"] = ["day", None]
    store_shapes(net, {"day": shape})
    return net


def case_of(folder, net, start="2016-03-26", end="2016-03-29", step="15min", more=""):
    pp.to_json(net, str(folder / "net.json"))
    (folder / "case.toml").write_text(
        f'format = 1\nstudy = "congestion"\n[time]\nstart = {start}\nend = {end}\nstep = "{step}"\n'
        f'timezone = "Europe/Berlin"\n[network]\nfile = "net.json"\n{more}'
    )
    return folder / "case.toml"


def base_of(case):
    log = Log()
    return build_scenario(load(case), log).layers[BASE].between(slice(None)), log


def test_simbench_profiles_scale_the_table_values_across_a_clock_change(tmp_path):
    frames, log = base_of(case_of(tmp_path, like_simbench()))
    factors = FACTORS.loc["2016-03-26":"2016-03-28"]
    assert np.allclose(frames["load", "p_mw"], np.outer(factors["H0-A_pload"], [0.004, 0.01]))
    assert np.allclose(frames["load", "q_mvar"], np.outer(factors["H0-A_qload"], [0.001, 0.002]))
    assert np.allclose(frames["sgen", "p_mw"][0], 0.02 * factors["PV"])
    [account] = log.accounts.values()
    assert account.used_kwh == pytest.approx(
        (14 * factors["H0-A_pload"] + 20 * factors["PV"]).sum() / 4
    )
    assert not {"loads_held", "generation_held"} & {each.kind.code for each in log.caveats()}


def test_another_year_gets_the_same_weekday_and_says_so(tmp_path):
    frames, log = base_of(case_of(tmp_path, like_simbench(), "2027-03-16", "2027-03-17"))
    assert np.allclose(frames["sgen", "p_mw"][0], 0.02 * FACTORS.loc["2016-03-15", "PV"])
    assert "year_shifted" in {each.kind.code for each in log.caveats()}


def test_a_file_of_profiles_goes_before_the_nets_own(tmp_path):
    rows = "".join(f"{time.isoformat()},2\n" for time in TIMES)
    (tmp_path / "home.csv").write_text(f"time,1 (kW)\n{rows}")
    frames, _ = base_of(case_of(tmp_path, like_simbench(), more='[[profiles]]\nfile = "home.csv"'))
    assert np.allclose(frames["load", "p_mw"][1], 0.002)
    assert list(frames["load", "q_mvar"]) == [0]


@pytest.mark.parametrize(
    ("key", "tables"),
    [("own_profiles = false", {"bus"}), ("synthetic_profiles = true", {"load", "sgen"})],
)
def test_profiles_that_a_case_turns_down_are_named(tmp_path, key, tables):
    frames, log = base_of(case_of(tmp_path, like_simbench(), more=key))
    assert {table for table, _ in frames} == tables
    assert bool(log.synthetic) == ("synthetic" in key)
    assert any("set own_profiles = true" in note for note in log.notes)


def test_a_profile_that_the_file_lacks_is_named(tmp_path):
    net = like_simbench()
    net.load.loc[1, "profile"] = "G9"
    frames, log = base_of(case_of(tmp_path, net))
    assert list(frames["load", "p_mw"]) == [0]
    found = {each.kind.code: each.elements for each in log.caveats()}
    assert found["data_left_out"] == found["loads_held"] == ("load 1",)


def test_profiles_with_a_missing_row_are_refused_and_the_remedy_works(tmp_path):
    net = like_simbench()
    net["profiles"]["load"] = net["profiles"]["load"].drop(index=50)
    with pytest.raises(InputError, match=r"even steps.*own_profiles = false"):
        base_of(case_of(tmp_path, net))
    assert summary_of(case_of(tmp_path, net, more="own_profiles = false"))["verdict"] == "ok"


@pytest.mark.parametrize("step", ["1min", "15min", "2h"])
def test_a_load_shape_repeats_from_new_year_and_keeps_its_energy(tmp_path, step):
    p, q = np.random.default_rng(1).uniform(size=(2, 37))
    net = shaped(Shape(420, p, q))
    frames, _ = base_of(case_of(tmp_path, net, "2021-01-03", "2021-01-04", step))
    minutes = 2 * 1440 + np.arange(1440)
    for column, factors, size in (("p_mw", p, 0.004), ("q_mvar", q, 0.001)):
        frame = frames["load", column]
        means = factors[minutes // 7 % 37].reshape(len(frame), -1).mean(axis=1)
        assert list(frame) == [0]
        assert np.allclose(frame[0], size * means)


def test_a_daily_shape_follows_the_clock_in_summer(tmp_path):
    net = shaped(Shape(3600, np.arange(24.0)))
    frames, _ = base_of(case_of(tmp_path, net, "2021-07-01", "2021-07-02", "1h"))
    assert np.allclose(frames["load", "q_mvar"][0], 0.001 * np.arange(24))


def test_a_peak_of_a_shape_that_the_step_hides_blocks_the_pass(tmp_path):
    net = shaped(Shape(60, np.where(np.arange(1440) == 600, 30.0, 1.0)))
    summary = summary_of(case_of(tmp_path, net, "2021-01-03", "2021-01-04"))
    assert summary["verdict"] == "inconclusive"
    assert [each["code"] for each in summary["caveats"] if each["blocks_pass"]] == [
        "profile_averaged"
    ]


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Sydney", "UTC"])
def test_simbench_profiles_keep_their_clock_times_in_another_zone(tmp_path, zone):
    case = case_of(tmp_path, like_simbench(), "2016-03-29", "2016-03-31")
    case.write_text(case.read_text().replace("Europe/Berlin", zone))
    frames, _ = base_of(case)
    assert np.allclose(frames["sgen", "p_mw"][0], 0.02 * FACTORS["PV"]["2016-03-29":"2016-03-30"])
