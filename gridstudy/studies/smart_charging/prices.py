"""The prices of a smart-charging case, and what a schedule is worth at them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.casefile.scenario import SeriesFile, load_series
from gridstudy.casefile.study import Log
from gridstudy.ev.benefit import least_cost_eur, split_benefit
from gridstudy.ev.charging import Charging, schedule_of
from gridstudy.ev.schedules.bills import Rates, wear_eur
from gridstudy.studies.smart_charging.case import SmartCase
from gridstudy.synthetic.wholesale import spot_prices

MEAN_TARIFF_EUR_PER_MWH = 320.0


@dataclass(frozen=True, eq=False)
class Prices:
    """EUR/MWh in each step."""

    tariff: pd.Series
    feed_in: pd.Series
    day_ahead: Floats
    wear: float

    def options(self, least_cost: bool) -> dict[str, Any]:
        """The arguments of charge_smart that make it follow these prices."""
        if not least_cost:
            return {}
        return {
            "price_eur_per_mwh": self.tariff,
            "feed_in_price_eur_per_mwh": self.feed_in,
            "wear_eur_per_mwh": self.wear,
        }

    def cost_eur(self, charging: Charging) -> Floats:
        """Per session, with wear."""
        return self._with_wear(charging, self.tariff.to_numpy(), self.feed_in.to_numpy())

    def benefits(self, chargings: dict[str, Charging]) -> pd.DataFrame:
        """A row for each strategy: its benefit over uncontrolled charging, and the parts."""
        plain, day_ahead, rows = chargings["uncontrolled"], self.day_ahead, {}
        least_eur = least_cost_eur(plain.sessions, self.tariff.index, day_ahead)
        for name, charging in chargings.items():
            billed = self.cost_eur(charging), self.tariff.to_numpy()
            fair = self._with_wear(charging, day_ahead, day_ahead), day_ahead
            parts = split_benefit(charging, plain, billed, fair, least_eur)
            rows[name] = {part: eur.sum() for part, eur in parts.items()}
        return pd.DataFrame.from_dict(rows, orient="index").drop("uncontrolled")

    def _with_wear(self, charging: Charging, price: Floats, feed_in: Floats) -> Floats:
        schedule = schedule_of(charging)
        return np.asarray(
            Rates(price, feed_in).cost_eur(*schedule) + wear_eur(*schedule, self.wear)
        )


def read_prices(case: SmartCase, index: pd.DatetimeIndex, log: Log) -> Prices:
    def given(key: float | SeriesFile | None, default: pd.Series) -> pd.Series:
        if key is None:
            return default
        return pd.Series(load_series(key, index, log, usual_unit="EUR/MWh"), index, dtype=float)

    day_ahead = spot_prices(index, seed=case.seed).price_eur_per_mwh
    tariff = given(case.price_eur_per_mwh, day_ahead * MEAN_TARIFF_EUR_PER_MWH / day_ahead.mean())
    if case.price_eur_per_mwh is None:
        log.synthetic.append(
            "The tariff follows a synthetic day-ahead price, with a mean of "
            f"{MEAN_TARIFF_EUR_PER_MWH / 1000:g} EUR/kWh."
        )
    elif case.day_ahead_price_eur_per_mwh is None:
        day_ahead = tariff
        log.assumptions.append(
            "The tariff also serves as the day-ahead price. Give another with "
            "day_ahead_price_eur_per_mwh."
        )
    feed_in = given(case.feed_in_price_eur_per_mwh, tariff)
    day_ahead = given(case.day_ahead_price_eur_per_mwh, day_ahead)
    return Prices(tariff, feed_in, day_ahead.to_numpy(), case.wear_eur_per_mwh)
