import pytest

import gridstudy as gs

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
CASE = 'format = 1\nstudy = "behaviour"\ntimezone = "Europe/Amsterdam"\n'


def run(folder, keys):
    (folder / "case.toml").write_text(CASE + keys, encoding="utf-8")
    result = gs.run_case(folder / "case.toml", out=folder / "out")
    return result, (folder / "out" / "report.html").read_text(encoding="utf-8")


def test_drawn_sessions_are_analysed_and_called_synthetic(tmp_path):
    result, page = run(tmp_path, "[synthetic]\ncount = 20\nstart = 2019-01-07\nend = 2019-03-04\n")
    sessions = gs.synthetic.sessions(20, "2019-01-07", "2019-03-04")
    expected_kwh = sessions.energy_kwh[sessions.arrival >= "2019-01-07"].sum()
    assert result.tables["daily"].energy_kwh.sum() == pytest.approx(expected_kwh)
    assert result.tables["arrivals_percent"].sum().to_numpy() == pytest.approx(100)
    assert "synthetic sessions" in page


def test_a_single_session_gets_a_report_with_the_readers_notes(tmp_path):
    rows = "A;9-3-2019 18:00;10-3-2019 4:00;22\nA;13-3-2019 18:00;;5\n"
    (tmp_path / "s.csv").write_text("Laadpunt;Start;Eind;kWh\n" + rows, encoding="utf-8")
    _, page = run(tmp_path, 'sessions = "s.csv"\n')
    assert "idle for 80" in page
    assert "5.00 kWh: no departure" in page


def test_a_case_needs_sessions(tmp_path):
    with pytest.raises(gs.InputError, match="give sessions"):
        run(tmp_path, "")


def test_seasons_and_an_assumed_battery_are_reported(tmp_path):
    rows = "A;27-2-2019 18:00;28-2-2019 4:00;20\nA;2-3-2019 18:00;3-3-2019 2:00;50\n"
    (tmp_path / "s.csv").write_text("Laadpunt;Start;Eind;kWh\n" + rows, encoding="utf-8")
    result, page = run(tmp_path, 'sessions = "s.csv"\nbattery_kwh = 40\ndraws = 3\n')
    seasons = result.tables["seasons"][["days", "sessions_per_day", "mean_energy_kwh"]]
    assert seasons.T.to_dict("list") == {"winter": [2, 0.5, 20], "spring": [2, 0.5, 50]}
    assert result.tables["typical_day"].connected_kwh.max() == pytest.approx(0.9 * 50)
    assert "1 of them took more" in page
    assert "draws had no effect" in page


def test_a_fleet_that_grows_has_the_same_peak_per_point_in_each_season(tmp_path):
    days = [(2, day, 1) for day in range(1, 29)] + [(3, day, 4) for day in range(1, 32)]
    rows = [
        f"P{n},2019-{month:02}-{day:02} 12:00,2019-{month:02}-{day:02} 18:00,11\n"
        for month, day, points in days
        for n in range(points)
    ]
    text = "charge_point,arrival,departure,energy_kwh\n" + "".join(rows)
    (tmp_path / "s.csv").write_text(text, encoding="utf-8")
    result, page = run(tmp_path, 'sessions = "s.csv"\n')
    seasons = result.tables["seasons"]
    assert seasons.uncontrolled_peak_kw.tolist() == pytest.approx([11, 44])
    assert seasons.peak_per_point_kw.tolist() == pytest.approx([11, 11])
    assert "4 charge points, of which only 3 are used in an average month" in page
