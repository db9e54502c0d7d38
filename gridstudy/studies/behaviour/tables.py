"""The tables that a behaviour study stores."""

import numpy as np
import pandas as pd

from gridstudy.casefile.study import Log
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.ev.sessions.behaviour import SEASONS, ChargingBehaviour, season_of
from gridstudy.ev.sessions.sampler import FEWEST_RECORDS, fit_sessions

COMPARED = ["arrival_hour", "duration_h", "energy_kwh"]


def behaviour_tables(found: ChargingBehaviour, seed: int, log: Log) -> dict[str, pd.DataFrame]:
    used = found.sessions
    return {
        "statistics": found.statistics.reset_index(),
        "correlations": found.correlations,
        "typical_day": found.typical_day.reset_index(),
        "seasons": _seasons(found),
        "seasonal_day": found.seasonal_day.reset_index(),
        "seasonal_arrivals_percent": _shares(used, "arrival_hour", np.arange(25.0), "season"),
        "seasonal_departures_percent": _shares(used, "departure_hour", np.arange(25.0), "season"),
        "daily": found.daily,
        "autocorrelation": found.autocorrelation.to_frame("autocorrelation"),
        "time_flexibility_percent": _flexibility_by_hour(used),
        "arrivals_percent": _shares(used, "arrival_hour", np.arange(0, 24.1, 0.5)),
        "departures_percent": _shares(used, "departure_hour", np.arange(0, 24.1, 0.5)),
        "durations_percent": _shares(used, "duration_h", _bins(used.duration_h)),
        "energies_percent": _shares(used, "energy_kwh", _bins(used.energy_kwh)),
        "sampler_check": _check_sampler(used, seed, log),
    }


def _seasons(found: ChargingBehaviour) -> pd.DataFrame:
    """Means by the season of arrival."""
    days = found.daily.groupby(season_of(found.daily.index))
    means = found.sessions.groupby("season")[
        ["energy_kwh", "duration_h", "time_flexibility"]
    ].mean()
    columns = {
        "days": days.size(),
        "sessions_per_day": days.sessions.mean(),
        "mean_energy_kwh": means.energy_kwh,
        "mean_duration_h": means.duration_h,
        "time_flexibility_percent": 100 * means.time_flexibility,
        "uncontrolled_peak_kw": found.seasonal_day.uncontrolled_kw.groupby("season").max(),
    }
    points = points_a_month(found).groupby(season_of(found.daily.index)).mean()
    columns |= {
        "points_a_month": points,
        "peak_per_point_kw": columns["uncontrolled_peak_kw"] / points.where(points > 0),
    }
    covered = [season for season in SEASONS if season in days.groups]
    return pd.DataFrame(columns).loc[covered].rename_axis("season")


def points_a_month(found: ChargingBehaviour) -> pd.Series:
    """For each day, the charge points at which a session begins in its calendar month."""
    months = found.sessions.arrival.dt.tz_localize(None).dt.to_period("M")
    points = found.sessions.charge_point.groupby(months).nunique()
    days = found.daily.index
    return points.reindex(days.to_period("M"), fill_value=0).set_axis(days)


def _bins(values: pd.Series) -> np.ndarray:
    """Some 50 bins of a round width, up to the 99.5th percentile."""
    top = max(float(values.quantile(0.995)), 1.0)
    width = next((width for width in (0.1, 0.25, 0.5, 1, 2, 5, 10) if top / width <= 60), top / 50)
    return np.arange(0, top + 1.5 * width, width)


def _shares(
    sessions: pd.DataFrame, variable: str, edges: np.ndarray, by: str = "day_type"
) -> pd.DataFrame:
    """The percentage of each group's sessions in each bin. The last row closes the last bin."""
    shares = {
        kind: np.append(100 * np.histogram(group, edges)[0] / len(group), np.nan)
        for kind, group in sessions.groupby(by)[variable]
    }
    return pd.DataFrame(shares, pd.Index(edges, name=variable))


def _flexibility_by_hour(sessions: pd.DataFrame) -> pd.DataFrame:
    hour = sessions.arrival_hour.floordiv(1).to_numpy()
    groups = sessions.groupby([hour, "day_type"]).time_flexibility
    means = groups.mean().where(groups.size() >= min(10, groups.size().max())).unstack()
    return 100 * means.reindex(np.arange(25.0)).rename_axis(index="arrival_hour", columns=None)


def _check_sampler(sessions: pd.DataFrame, seed: int, log: Log) -> pd.DataFrame:
    """Fit to a random half, draw as many again, and compare with the other half."""
    from scipy.stats import ks_2samp

    shuffled = sessions.sample(min(len(sessions), 100_000), random_state=seed)
    fitted, held_back = shuffled.iloc[::2], shuffled.iloc[1::2]
    start, end = sessions.arrival.min(), sessions.arrival.max() + pd.Timedelta(minutes=1)
    try:
        drawn = fit_sessions(fitted).sample(
            None, start, end, session_count=max(len(fitted), 5000), seed=seed
        )
    except InputError:
        log.unchecked.append(
            PART_LEFT_OUT(f"Checking the sampler takes {2 * FEWEST_RECORDS} sessions or more.")
        )
        return pd.DataFrame()
    drawn["arrival_hour"] = drawn.arrival.dt.hour + drawn.arrival.dt.minute / 60
    drawn["duration_h"] = (drawn.departure - drawn.arrival) / pd.Timedelta(hours=1)
    ranks = [table[COMPARED].rank().corr() for table in (drawn, held_back)]
    return pd.DataFrame(
        {
            "held_back_mean": held_back[COMPARED].mean(),
            "drawn_mean": drawn[COMPARED].mean(),
            "distance": [ks_2samp(drawn[v], held_back[v], method="asymp")[0] for v in COMPARED],
            "correlation_error": (ranks[0] - ranks[1]).abs().max(),
        }
    )
