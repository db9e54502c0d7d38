"""How do more chargers load and age the substation's transformer over a year?"""

import pandas as pd

import gridstudy as gs

net = gs.networks.substation()
start, end, zone = "2019-01-01", "2020-01-01", "Europe/Amsterdam"
index = pd.date_range(start, end, freq="15min", tz=zone, inclusive="left")
base_load = gs.synthetic.profiles(net, index, seed=1)

rows = {}
for chargers in (10, 40, 80):
    sessions = gs.place_sessions(gs.synthetic.sessions(chargers, start, end, seed=1), net, seed=1)
    flow = gs.run_power_flow(net, [base_load, gs.charge_uncontrolled(sessions, index).profiles])
    loading = flow.res_trafo.loading_percent.iloc[:, 0]
    ageing = gs.transformer_ageing(flow, ambient_c=20).summary.iloc[0]
    rows[chargers] = {
        "peak loading (%)": loading.max(),
        "overloaded (h)": (loading > 100).sum() / 4,
        "hot spot (C)": ageing.peak_hot_spot_c,
        "life used (h)": ageing.loss_of_life_h,
    }
print("On synthetic loads and sessions:")
print(pd.DataFrame(rows).rename_axis(columns="chargers").round(1))
