"""Which up-regulating bids on Nordic-32 are cheapest once network losses count?"""

import gridstudy as gs

net = gs.networks.nordic32()
flow = gs.run_power_flow(net)
penalty = gs.loss_factors(flow, reference="load").penalty.iloc[0]
print(f"Losses at the peak hour: {flow.losses_mw.iloc[0]:.2f} MW")
print(f"Penalty factors run from {penalty.min():.3f} to {penalty.max():.3f}")

# Each generator offers its headroom. Real bids come from gs.read_bids.
bids = gs.revalue_bids(gs.generator_bids(net), penalty)
ladder = bids[bids.direction == "up"].sort_values("revalued_eur_per_mwh")
columns = ["bus", "volume_mw", "price_eur_per_mwh", "penalty_factor", "revalued_eur_per_mwh"]
print(ladder[columns].round(3).to_string(index=False))
