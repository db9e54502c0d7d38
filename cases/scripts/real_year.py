"""A year of minutes on the feeder, with 40 measured homes and 30 charge points.

    python real_year.py SESSIONS HOMES

SESSIONS is ElaadNL's open sample of charging transactions of 2019, and HOMES is Liander's
Zonnedael smart-meter data of 2013 (the zip file), both as published.
"""

import argparse
import warnings

import pandas as pd

import gridstudy as gs

ZONE, POINTS, YEARLY_KWH = "Europe/Amsterdam", 30, 3000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sessions")
parser.add_argument("homes")
files = parser.parse_args()
warnings.simplefilter("ignore", gs.DataWarning)  # the same notes are printed below

net = gs.networks.lv_feeder()
minutes = pd.date_range("2019-01-01", "2020-01-01", freq="1min", tz=ZONE, inclusive="left")

# The first 40 homes without gaps, moved from 2013 onto 2019 by whole weeks.
measured = gs.read_timeseries(
    files.homes, timezone=ZONE, unit="Wh", to_unit="MW", select=["Klant *"]
)
homes = measured.dropna(axis=1).iloc[:, : len(net.load)].set_axis(net.load.index, axis=1)
homes_mw = gs.align_timeseries(homes, minutes[::15], shift_year=True)

# The file has about 12 sessions per charge point, so they are pooled onto 30 busy ones.
sessions = gs.read_sessions(files.sessions, timezone=ZONE)
sessions = gs.pool_sessions(sessions, POINTS, yearly_kwh=YEARLY_KWH, seed=1)
charging = gs.charge_uncontrolled(gs.place_sessions(sessions, net, seed=1), minutes)
print(*homes_mw.attrs["notes"], *sessions.attrs["notes"], *charging.notes, sep="\n")


def flows():
    """The year in blocks of a week. Only three months of minute profiles exist at a time."""
    for quarter in range(1, 5):
        steps = slice(*minutes.quarter.searchsorted([quarter, quarter + 1]))
        p_mw = homes_mw.reindex(minutes[steps], method="ffill")
        profiles = {
            ("load", "p_mw"): p_mw,
            ("load", "q_mvar"): p_mw * (net.load.q_mvar / net.load.p_mw),
            ("bus", "p_mw"): charging.bus_p_mw.iloc[steps],
        }
        yield from gs.stream_power_flow(net, profiles, engine="fast", block_steps=7 * 1440)
        del p_mw, profiles


energy_mwh, peaks = pd.Series({"grid": 0.0, "losses": 0.0}), []


def record(flow):
    """Keep a block's energy, and the penalty factors of its busiest minute."""
    grid_mw = flow.res_ext_grid.p_mw.sum(axis=1)
    energy_mwh["grid"] += grid_mw.sum() / 60
    energy_mwh["losses"] += flow.losses_mw.sum() / 60
    penalty = gs.loss_factors(flow).penalty.loc[grid_mw.idxmax()].copy()
    peaks.append((grid_mw.max(), grid_mw.idxmax(), penalty))
    return flow


check = gs.check_limits(map(record, flows()))
print(f"\n{check}; closest to or furthest beyond a limit:")
worst = check.summary.drop_duplicates(["kind", "element"])
print(
    worst[["kind", "name", "worst", "limit", "worst_time", "hours_beyond"]].to_string(index=False)
)

energy_mwh["homes"] = homes_mw.to_numpy().sum() / 4
energy_mwh["EVs"] = charging.sessions.delivered_kwh.sum() / 1000
imbalance = energy_mwh["grid"] - energy_mwh[["homes", "EVs", "losses"]].sum()
balance = "{grid:.4f} MWh from the grid = {homes:.4f} homes + {EVs:.4f} EVs + {losses:.4f} losses"
print(f"\n{balance.format(**energy_mwh)} (difference {imbalance:.1e} MWh)")

peak_mw, peak_time, penalty = max(peaks, key=lambda peak: peak[0])
offers = {"bus": net.load.bus.iloc[[0, 13, 26, 39]], "price_eur_per_mwh": [100, 101, 102, 103]}
bids = pd.DataFrame(offers).assign(direction="up", volume_mw=0.011)
print(
    f"\nExample bids (synthetic), revalued at the peak of {1000 * peak_mw:.1f} kW on {peak_time}:"
)
print(gs.revalue_bids(bids, penalty).sort_values("revalued_eur_per_mwh").to_string(index=False))
