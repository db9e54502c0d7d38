"""The three strategies side by side, under feeder limits and on the net itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.assessment import assess, retest
from gridstudy.casefile.findings.figures import extremes
from gridstudy.casefile.scenario import EVS, Scenario
from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import prefixed
from gridstudy.ev.charging import Charging, schedule_of
from gridstudy.ev.smart.feeder import NOTICEABLE_KW
from gridstudy.ev.smart.strategy import FORESIGHT
from gridstudy.studies.smart_charging.case import SmartCase
from gridstudy.timeline import step_hours

STRATEGIES = {"uncontrolled": "Uncontrolled", "smart": "Smart", "v2g": "V2G"}
IN_A_SENTENCE = {"uncontrolled": "uncontrolled charging", "smart": "smart charging", "v2g": "V2G"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """One fleet on one base load, under one tariff."""

    case: SmartCase
    sessions: pd.DataFrame
    base_kw: pd.Series
    price: pd.Series

    def charge(self, **limit: Any) -> dict[str, Charging]:
        """Each strategy's result. `limit` holds the arguments of charge_smart that set it."""
        sessions, index = self.sessions, self.base_kw.index
        limit["price_eur_per_mwh"] = self.price if self.case.least_cost else None
        return {
            "uncontrolled": gs.charge_uncontrolled(sessions, index),
            "smart": gs.charge_smart(sessions, index, **limit),
            "v2g": gs.charge_smart(sessions, index, v2g=True, **limit),
        }

    def indicators(self, chargings: dict[str, Charging]) -> pd.DataFrame:
        """A row per strategy: peak, energy and cost, each set against uncontrolled charging."""
        rows = {}
        for name, charging in chargings.items():
            power_kw = charging.power_kw.sum(axis=1)
            rows[name] = {
                "peak_kw": (self.base_kw + power_kw).abs().max(),
                "charged_kwh": charged_kwh(charging),
                "cost_eur": (power_kw * self.price) @ step_hours(power_kw.index) / 1000,
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")
        plain = table.loc["uncontrolled"]
        charged = table.charged_kwh.where(table.charged_kwh > 1e-6)
        share = table.charged_kwh / plain.charged_kwh if plain.charged_kwh > 0 else 1.0
        return table.assign(
            peak_shed_percent=100 * (1 - table.peak_kw / plain.peak_kw),
            charged_percent=100 * share,
            cost_eur_per_kwh=table.cost_eur / charged,
        )

    def satisfied(self, table: pd.DataFrame) -> pd.Series:
        return table.charged_percent >= self.case.satisfied_percent - 1e-4

    def under_limit(self, limit_kw: float) -> pd.DataFrame:
        table = self.indicators(self.charge(limit_kw=limit_kw, base_load_kw=self.base_kw))
        within = table.peak_kw <= limit_kw + NOTICEABLE_KW
        return table.assign(within_limit=within, fits=within & self.satisfied(table))

    def on_the_net(
        self, scenario: Scenario, log: Log
    ) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, LimitCheck]]:
        """The indicators, the feeder's power and the limit check of a full AC run of each."""
        chargings = self.charge(
            net=scenario.net, profiles=scenario.profiles, limits=scenario.limits
        )
        loaded = {name: scenario.with_layer(EVS, one.profiles) for name, one in chargings.items()}
        runs = {"none": scenario, **loaded}
        checks = {name: assess(each, decisive=False).check for name, each in runs.items()}
        log.assumptions.append(FORESIGHT)
        notes = [note for note in chargings["smart"].notes if note != FORESIGHT]
        log.notes += [prefixed("Smart charging on the network: ", note) for note in notes]
        table = pd.DataFrame.from_dict(
            {name: extremes(check) for name, check in checks.items()}, orient="index"
        ).join(self.indicators(chargings))
        table.loc["none", "peak_kw"] = self.base_kw.abs().max()
        table["fits"] = (table.events == 0) & self.satisfied(table)
        if fitting := [name for name in STRATEGIES if table.fits[name]]:
            retest(loaded[fitting[0]])
        power = {name: self.base_kw + one.power_kw.sum(axis=1) for name, one in chargings.items()}
        return table.rename_axis("strategy"), pd.DataFrame({"none": self.base_kw, **power}), checks


def charged_kwh(charging: Charging) -> float:
    """What the batteries gain, as energy from the grid. The losses of V2G are not a gain."""
    intervals, energy_kwh = schedule_of(charging)
    efficiency = charging.sessions.efficiency.to_numpy()[intervals.sessions()]
    return float(np.where(energy_kwh > 0, energy_kwh, energy_kwh / efficiency**2).sum())
