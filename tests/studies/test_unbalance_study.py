import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy.studies.unbalance import sections
from tests.studies.running import findings_of

TWO_DAYS = {"time.start": "2019-01-14", "time.end": "2019-01-16", "time.step": "30min"}


def test_the_bundled_feeder_passes_balanced_and_fails_phase_by_phase():
    found, _ = findings_of("feeder_unbalance")
    figures, events = found.figures, found.tables["events"]
    assert (figures["balanced_verdict"], found.verdict) == ("ok", "violation")
    assert 1 - figures["min_vm_pu"] > 2 * (1 - figures["balanced_min_vm_pu"])
    assert figures["losses_mwh"] > figures["balanced_losses_mwh"]
    assert set(events.phase[events.kind == "undervoltage"]) <= set("abc")
    assert found.tables["worst_day"].filter(like="min_vm").min().min() == figures["min_vm_pu"]
    assert "balanced calculation it stays within" in found.answer
    assert len(sections(found)) == 3


def test_symmetric_load_on_assumed_data_gives_two_equal_results_and_says_both(tmp_path):
    net = gs.networks.lv_feeder()
    net.load, net.line = net.load.drop(columns="phase"), net.line.drop(columns="r0_ohm_per_km")
    pp.to_json(net, tmp_path / "grid.json")
    settings = {**TWO_DAYS, "network.file": str(tmp_path / "grid.json")}
    with pytest.raises(gs.InputError, match="assume_zero_sequence"):
        findings_of("feeder_unbalance", settings, without=("network", "ev"))
    settings["network.assume_zero_sequence"] = True
    found, log = findings_of("feeder_unbalance", settings, without=("network", "ev"))
    for name in ("min_vm_pu", "max_line_loading_percent", "losses_mwh"):
        assert found.figures[name] == pytest.approx(found.figures[f"balanced_{name}"])
    assert any("r0 = 4 r" in sentence for sentence in log.assumptions)
    assert any("symmetric" in note for note in log.notes)


def test_the_highest_unbalance_is_that_of_the_steps_also_by_en_50160():
    by_step, by_week = (
        findings_of("feeder_unbalance", TWO_DAYS | {"limits.voltage_reading": reading})[0].figures
        for reading in ("each_step", "en50160")
    )
    assert by_week["max_unbalance_percent"] == by_step["max_unbalance_percent"]
