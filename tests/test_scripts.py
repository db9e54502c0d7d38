import re
import runpy
import sys
import warnings

import pytest

from gridstudy.bundled import bundled_folder


def run_script(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    with warnings.catch_warnings():
        return runpy.run_path(str(bundled_folder("cases") / "scripts" / name))


def test_smart_charging_clears_the_feeders_events(monkeypatch, capsys):
    run_script("feeder.py", monkeypatch)
    uncontrolled, smart = map(int, re.findall(r"(\d+) events", capsys.readouterr().out))
    assert uncontrolled > 0 == smart


def test_more_chargers_age_the_substation_faster(monkeypatch):
    life_used = [
        row["life used (h)"] for row in run_script("substation.py", monkeypatch)["rows"].values()
    ]
    assert life_used[0] < life_used[1] < life_used[2]


def test_nordic32_has_its_published_losses(monkeypatch, capsys):
    run_script("nordic32.py", monkeypatch)
    assert "496.89 MW" in capsys.readouterr().out


def test_a_real_year_of_minutes_balances_its_energy(real_data, monkeypatch, capsys):
    files = [real_data / "elaad_sessions_2019.csv", real_data / "liander_zonnedael_2013.zip"]
    script = run_script("real_year.py", monkeypatch, *files)
    assert (len(script["minutes"]), script["homes_mw"].shape[1]) == (525_600, 40)
    assert abs(script["imbalance"]) < 1e-4
    assert script["energy_mwh"]["EVs"] == pytest.approx(90, rel=0.01)
    printed = capsys.readouterr().out
    assert "pooled onto 30 points" in printed
    assert "weeks" in printed
