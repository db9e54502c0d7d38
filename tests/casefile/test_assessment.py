import threading

import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile import assessment
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.scenario import build_scenario, layers, prepared
from gridstudy.casefile.study import Log
from gridstudy.flow.reference.kept_model import KeptModel
from gridstudy.solver.ac import AcSystem
from tests.studies.running import findings_of, load

DAY = {"time.start": "2019-01-07", "time.end": "2019-01-08"}


def test_layers_add_up_to_the_power_flow_of_all_their_profiles():
    base = build_scenario(load("feeder_year", DAY), Log())
    buses = base.net.load.bus.iloc[-2:]
    added = {("bus", "p_mw"): pd.DataFrame(0.04, base.index, buses)}
    loaded = base.with_layer("ev", added).with_layer("heat_pump", added)
    flow = gs.run_power_flow(base.net, [*base.profiles, added, added])
    pd.testing.assert_frame_equal(assess(loaded).check.events, gs.check_limits(flow).events)
    supplied_mw = flow.res_ext_grid.p_mw[0] - flow.losses_mw
    assert loaded.demand_mw().sum(axis=1).to_numpy() == pytest.approx(supplied_mw, abs=1e-7)
    assert not assess(loaded).check.ok
    assert assess(loaded.without("ev").without("heat_pump")).check.ok


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("feeder_year", {}),
        ("feeder_year", {"study": "contingency", "outages": [["line", 59]]}),
        ("feeder_hosting", {"trials": 1, "ev_counts": [1], "strategies": ["uncontrolled"]}),
        ("smart_charging", {"ev_counts": [2], "feeder_limits_percent": [200]}),
        ("regulating_year", {"fleet.ev_counts": [1], "commuters.users": ["resident"]}),
    ],
)
def test_every_study_passes_on_what_its_check_assumed_and_left_out(case, settings):
    settings = DAY | settings | {"limits.voltage_reading": "en50160"}
    _, log = findings_of(case, settings, without=("ageing", "loss_factors", "sensitivities"))
    assert any("EN 50160" in note for note in log.notes)
    assert any("Single phases" in gap for gap in log.unchecked)


def test_solving_ahead_in_other_threads_changes_no_result(monkeypatch):
    def run(threads):
        monkeypatch.setenv("GRIDSTUDY_THREADS", threads)
        monkeypatch.setattr(prepared, "_latest", threading.local())
        findings, log = findings_of("feeder_year", DAY | {"ev.count": 80})
        return findings.figures, findings.tables["events"].to_csv(), log.accounts

    monkeypatch.setattr(layers, "PART_VALUES", 80 * 30)
    monkeypatch.setattr(assessment, "BLOCK_CELLS", 500)
    assert repr(run("2")) == repr(run("1"))


def confirmed_steps(monkeypatch, scenario):
    steps, solve = [], KeptModel.solve
    monkeypatch.setattr(
        KeptModel, "solve", lambda *given: steps.extend(given[1].index) or solve(*given)
    )
    assess(scenario)
    return set(steps)


def test_only_the_most_stressed_steps_of_all_parts_are_confirmed(monkeypatch):
    monkeypatch.setattr(layers, "PART_VALUES", 80 * 30)
    scenario = build_scenario(load("feeder_year", DAY), Log())
    steps = confirmed_steps(monkeypatch, scenario)
    flow = gs.run_power_flow(scenario.net, scenario.profiles)
    loadings = pd.concat([flow.res_line.loading_percent, flow.res_trafo.loading_percent], axis=1)
    assert steps == {loadings.max(axis=1).idxmax(), flow.res_bus.vm_pu.min(axis=1).idxmin()}
    assert scenario.log.pandapower_difference_pu < 1e-9


@pytest.mark.parametrize(("wrong", "factor"), [("vm_pu", 1.00001), ("loading_percent", 0.99)])
def test_a_wrong_result_is_withheld_after_a_right_one_on_the_same_net(wrong, factor, monkeypatch):
    def miscalculate(*arguments, **options):
        readings = solve(*arguments, **options)
        getattr(readings, wrong)[:] *= factor
        return readings

    assess(build_scenario(load("feeder_year", DAY), Log()))
    solve = AcSystem.solve
    monkeypatch.setattr(AcSystem, "solve", miscalculate)
    with pytest.raises(gs.SolveError, match="disagree"):
        assess(build_scenario(load("feeder_year", DAY), Log()))


def test_a_case_gives_the_same_figures_first_and_after_others_on_its_net():
    def run(count):
        findings, log = findings_of("feeder_year", DAY | {"ev.count": count})
        return findings.figures, log.pandapower_difference_pu

    first, _, again = run(5), run(30), run(5)
    assert repr(first) == repr(again)
