import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

import gridstudy as gs
from gridstudy.ev.sessions.table import check_sessions, overlaps, plugged_hours

ZONE = "Europe/Amsterdam"


@pytest.fixture(scope="module")
def recorded():
    return gs.synthetic.sessions(60, "2019-01-01", "2019-07-01", seed=3)


def variables(sessions):
    hour = sessions.arrival.dt.hour + sessions.arrival.dt.minute / 60
    return pd.DataFrame(
        {"hour": hour, "duration": plugged_hours(sessions), "kwh": sessions.energy_kwh}
    )


def assert_alike(drawn, other):
    drawn, other = variables(drawn), variables(other)
    assert max(ks_2samp(drawn[name], other[name], method="asymp")[0] for name in drawn) < 0.05
    assert (drawn.corr("spearman") - other.corr("spearman")).abs().max().max() < 0.05


@pytest.mark.filterwarnings("ignore::gridstudy.errors.DataWarning")
def test_a_fit_to_half_of_the_elaad_file_matches_the_other_half(real_data):
    sessions = gs.read_sessions(real_data / "elaad_sessions_2019.csv", timezone=ZONE)
    drawn = gs.fit_sessions(sessions[::2]).sample(
        None, "2019-01-01", "2020-01-01", session_count=5000
    )
    assert_alike(drawn, sessions[1::2])


@pytest.mark.parametrize("points", [None, 60])
def test_weekdays_and_weekends_keep_their_own_pattern(recorded, points):
    drawn = gs.fit_sessions(recorded).sample(points, "2030-07-01", "2031-01-01", session_count=8000)
    weekend, was_weekend = (table.arrival.dt.dayofweek >= 5 for table in (drawn, recorded))
    assert len(drawn) == 8000
    assert weekend.mean() == pytest.approx(was_weekend.mean(), abs=0.01)
    assert_alike(drawn[weekend], recorded[was_weekend])
    assert_alike(drawn[~weekend], recorded[~was_weekend])
    assert not overlaps(check_sessions(drawn), "charge_point").any()
    assert drawn.charge_point.max() < (points or 8000)
    assert (drawn.energy_kwh <= drawn.max_power_kw * plugged_hours(drawn) + 1e-9).all()
    assert drawn.energy_kwh.mean() == pytest.approx(recorded.energy_kwh.mean(), rel=0.01)


def test_count_means_charge_points_as_it_does_for_synthetic_sessions(recorded):
    sampler = gs.fit_sessions(recorded)
    drawn = sampler.sample(7, "2030-01-01", "2031-01-01")
    days = (recorded.arrival.max() - recorded.arrival.min()).days + 1
    per_point_and_day = len(recorded) / recorded.charge_point.nunique() / days
    assert drawn.charge_point.nunique() == 7
    assert len(drawn) == pytest.approx(7 * 365 * per_point_and_day, rel=0.01)
    assert "as in the records" in drawn.attrs["notes"][-1]
    assert sampler.sample(0, "2030-01-01", "2031-01-01").empty
    with pytest.raises(gs.InputError, match="count=None"):
        sampler.sample(None, "2030-01-01", "2031-01-01")


@pytest.mark.parametrize(
    ("start", "end", "weekdays"),
    [
        ("2030-01-07", "2030-01-08", 1),
        ("2030-01-05", "2030-01-14", 5),
        ("2030-01-05", "2030-01-07", 0),
    ],
)
def test_the_number_of_sessions_follows_the_kinds_of_day_in_the_period(start, end, weekdays):
    arrival = pd.bdate_range("2019-01-07", periods=30, tz=ZONE) + pd.Timedelta(hours=9)
    at_work = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=8)})
    sampler = gs.fit_sessions(at_work.assign(charge_point=1, energy_kwh=7.0, max_power_kw=11.0))
    assert sampler.yearly_kwh == pytest.approx(7 * 365 * 5 / 7)
    halved = sampler.sample(100, start, end, yearly_kwh=sampler.yearly_kwh / 2)
    assert len(halved) == 50 * weekdays


def test_sessions_are_new_seeded_and_called_synthetic(recorded):
    sampler = gs.fit_sessions(recorded)
    one, again, other = (sampler.sample(3, "2020-01-01", "2020-02-01", seed=s) for s in (1, 1, 2))
    assert one.equals(again)
    assert not one.equals(other)
    assert not np.isin(plugged_hours(one), plugged_hours(recorded)).all()
    assert "synthetic" in one.attrs["synthetic"][0]


def test_arrivals_lie_within_a_period_of_a_few_hours(recorded):
    start, end = (
        pd.Timestamp("2020-10-24 17:00", tz=ZONE),
        pd.Timestamp("2020-10-25 09:00", tz=ZONE),
    )
    drawn = gs.fit_sessions(recorded).sample(None, start, end, session_count=500)
    assert drawn.arrival.between(start, end, inclusive="left").all()


@pytest.mark.parametrize("points", [None, 1])
def test_no_sessions_can_be_asked_for(recorded, points):
    assert (
        gs.fit_sessions(recorded).sample(points, "2020-01-01", "2020-01-08", session_count=0).empty
    )


def test_what_cannot_be_drawn_is_refused(recorded):
    with pytest.raises(gs.InputError, match="too few"):
        gs.fit_sessions(recorded[:5])
    with pytest.raises(gs.InputError, match="do not fit on 2 charge points"):
        gs.fit_sessions(recorded).sample(2, "2020-01-01", "2020-01-03", session_count=200)
    with pytest.raises(gs.InputError, match="count=-1"):
        gs.fit_sessions(recorded).sample(-1, "2020-01-01", "2020-01-03")


def test_hours_in_utc_do_not_pass_silently_for_local_hours(recorded):
    in_utc = {name: recorded[name].dt.tz_convert("UTC") for name in ("arrival", "departure")}
    sampler = gs.fit_sessions(recorded.assign(**in_utc))
    with pytest.warns(gs.DataWarning, match="fitted to times in UTC"):
        sampler.sample(5, "2020-01-01", "2020-01-08", timezone=ZONE)
