"""Do 40 chargers fit on the feeder in January, and does smart charging help?"""

import pandas as pd

import gridstudy as gs

net = gs.networks.lv_feeder()
start, end, zone = "2019-01-01", "2019-02-01", "Europe/Amsterdam"
index = pd.date_range(start, end, freq="15min", tz=zone, inclusive="left")

# Synthetic data. Your own data comes from gs.read_timeseries and gs.read_sessions.
homes = gs.synthetic.profiles(net, index, seed=1)
sessions = gs.place_sessions(gs.synthetic.sessions(40, start, end, seed=1), net, seed=1)

strategies = {
    "uncontrolled": gs.charge_uncontrolled(sessions, index),
    "smart": gs.charge_smart(sessions, index, net=net, profiles=homes),
}
print("On synthetic homes and sessions:")
for name, charging in strategies.items():
    flow = gs.run_power_flow(net, [homes, charging.profiles])
    print(
        f"{name:>12}: most loaded cable {flow.res_line.loading_percent.max().max():.0f} %, "
        f"lowest voltage {flow.res_bus.vm_pu.min().min():.3f} pu, "
        f"{len(gs.check_limits(flow).events)} events, "
        f"{charging.sessions.shortfall_kwh.sum():.0f} kWh not delivered"
    )
