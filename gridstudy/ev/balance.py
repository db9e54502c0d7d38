"""Where the energy that sessions ask for went. All of it is counted on the grid side."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.accounts import Account
from gridstudy.ev.charging import Charging, need_of, taken_and_fed_kwh
from gridstudy.ev.sessions.table import reachable_kwh


def charged_kwh(charging: Charging) -> float:
    """What the batteries gain. The losses of V2G are not a gain."""
    return float(_gain_kwh(charging).sum())


def charging_account(name: str, charging: Charging, unsupplied_kwh: float = 0.0) -> Account:
    """Energy is used as far as it meets a need: the losses of V2G and spare charge are left out.

    `unsupplied_kwh` was scheduled at buses without a source.
    """
    sessions, need = charging.sessions, need_of(charging)
    asked_kwh, inside = sessions.energy_kwh.to_numpy(), need.inside
    met_kwh = (_gain_kwh(charging) - need.surplus_kwh)[inside].sum()
    beyond_kwh = (need.before_kwh + need.after_kwh - need.put_off_kwh)[inside].sum()
    lacking_kwh = sessions.shortfall_kwh.sum() + need.put_off_kwh[inside].sum()
    return Account(
        input=name,
        offered_kwh=float(asked_kwh.sum()),
        used_kwh=float(met_kwh - unsupplied_kwh),
        outside_kwh=float(asked_kwh[~inside].sum() + beyond_kwh),
        withheld_kwh=float(lacking_kwh + unsupplied_kwh),
    )


def shortfall_percent(asked: pd.DataFrame, charged: pd.DataFrame) -> float:
    """The energy that cars lack, in percent of what full power while plugged in would give.

    Measured against the sessions as they were `asked`: a strategy may change or drop some.
    """
    if "taper_soc" not in charged:
        asked = asked.drop(columns="taper_soc", errors="ignore")
    reachable = reachable_kwh(asked).sum()
    got = (charged.energy_kwh - charged.shortfall_kwh).sum()
    return float(100 * max(reachable - got, 0) / reachable) if reachable else 0.0


def _gain_kwh(charging: Charging) -> Floats:
    taken_kwh, fed_kwh = taken_and_fed_kwh(charging)
    efficiency = charging.sessions.efficiency.to_numpy()
    return np.asarray(taken_kwh + fed_kwh * (1 / efficiency**2 - 1))
