import pytest

import gridstudy as gs

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
QUICK = {"strategies": ["uncontrolled"], "trials": 2, "ev.count": 120}


def run(folder, **settings):
    result = gs.run_case("feeder_hosting", out=folder / "result", settings=QUICK | settings)
    return result, (folder / "result/report.html").read_text("utf-8")


def test_the_feeders_main_cable_binds_once_about_nine_cars_charge_together(tmp_path):
    result, page = run(tmp_path)
    capacity = result.tables["capacity"].iloc[0]
    assert (result.verdict, capacity["name"], capacity.kind) == ("ok", "Main cable 1", "overload")
    assert 8 <= capacity.evs < 120
    assert f"hosts {capacity.evs} EVs" in page
    assert f"{capacity.evs} EVs with uncontrolled charging" in result.summary["headline"]
    assert "No violation found" not in page
    assert page.count("Charging sessions are synthetic") == 1


def test_a_net_that_fails_without_evs_is_a_violation(tmp_path):
    result, page = run(tmp_path, **{"limits.max_loading_percent": 10})
    assert result.verdict == "violation"
    assert len(result.tables["events"])
    assert "has no headroom" in page


def test_a_recorded_file_is_a_pool_of_charge_points(tmp_path):
    rows = [f"{n},2019-01-07 18:00,2019-01-08 07:00,20,11" for n in range(3)]
    file = tmp_path / "sessions.csv"
    file.write_text(
        "\n".join(["charge_point,arrival,departure,energy_kwh,max_power_kw", *rows]), "utf-8"
    )
    result, page = run(tmp_path, **{"ev.sessions": str(file)})
    # All charge together: 115 kVA less some 25 kW of homes leaves room for 7 or 8.
    assert result.tables["capacity"].evs[0] in (7, 8)
    assert "used twice" in page
    assert f"about {20 / 7:.1f} kWh a day" in page.replace("\N{NO-BREAK SPACE}", " ")


def test_keys_that_do_not_go_together_are_refused(tmp_path):
    with pytest.raises(gs.InputError, match="needs a file of sessions"):
        run(tmp_path, **{"ev.draw": "sample"})
