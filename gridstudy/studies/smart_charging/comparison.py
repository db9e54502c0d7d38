"""The three strategies side by side, under feeder limits and on the net itself."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import gridstudy as gs
from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.assessment import assess, retest
from gridstudy.casefile.findings.figures import extremes
from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.scenario.ev.delivery import account_for
from gridstudy.casefile.scenario.ev.short_steps import with_charging
from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import prefixed
from gridstudy.caveats.sessions import CHARGING_PUT_OFF, PERFECT_FORESIGHT
from gridstudy.ev.balance import charged_kwh
from gridstudy.ev.charging import Charging, caveats_of, notes_but
from gridstudy.ev.limits import NOTICEABLE_KW
from gridstudy.ev.smart.strategy import FORESIGHT
from gridstudy.report.wording import count
from gridstudy.studies.smart_charging.case import SmartCase
from gridstudy.studies.smart_charging.prices import Prices

STRATEGIES = {"uncontrolled": "Uncontrolled", "smart": "Smart", "v2g": "V2G"}
IN_A_SENTENCE = {"uncontrolled": "uncontrolled charging", "smart": "smart charging", "v2g": "V2G"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """One fleet on one base load, under one tariff."""

    case: SmartCase
    sessions: pd.DataFrame
    base_kw: pd.Series
    prices: Prices

    def charge(self, **limit: Any) -> dict[str, Charging]:
        """Each strategy's result. `limit` holds the arguments of charge_smart that set it."""
        sessions, index = self.sessions, self.base_kw.index
        limit |= self.prices.options(self.case.least_cost)
        return {
            "uncontrolled": gs.charge_uncontrolled(sessions, index),
            "smart": gs.charge_smart(sessions, index, **limit),
            "v2g": gs.charge_smart(sessions, index, v2g=True, **limit),
        }

    def indicators(self, chargings: dict[str, Charging]) -> pd.DataFrame:
        """A row per strategy: peak, energy and cost, each set against uncontrolled charging."""
        rows = {}
        for name, charging in chargings.items():
            load_kw = (self.base_kw + charging.power_kw.sum(axis=1)).abs()
            rows[name] = {
                "peak_kw": load_kw.max(),
                "mean_kw": load_kw.mean(),
                "charged_kwh": charged_kwh(charging),
                "cost_eur": self.prices.cost_eur(charging).sum(),
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")
        plain = table.loc["uncontrolled"]
        charged = table.charged_kwh.where(table.charged_kwh > 1e-6)
        share = table.charged_kwh / plain.charged_kwh if plain.charged_kwh > 0 else 1.0
        return table.assign(
            peak_shed_percent=100 * (1 - table.peak_kw / plain.peak_kw),
            mean_peak_shed_percent=100 * (1 - table.mean_kw / plain.mean_kw),
            charged_percent=100 * share,
            cost_eur_per_kwh=table.cost_eur / charged,
        ).drop(columns="mean_kw")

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
        loaded = {name: self._loaded(scenario, name, one) for name, one in chargings.items()}
        runs = {"none": scenario, **loaded}
        checks = {name: assess(each, decisive=False).check for name, each in runs.items()}
        log.assumptions.append(FORESIGHT)
        notes = notes_but(chargings["smart"], PERFECT_FORESIGHT, CHARGING_PUT_OFF)
        log.notes += [prefixed("Smart charging on the network: ", note) for note in notes]
        table = pd.DataFrame.from_dict(
            {name: extremes(check) for name, check in checks.items()}, orient="index"
        ).join(self.indicators(chargings).join(self.prices.benefits(chargings)))
        table.loc["none", "peak_kw"] = self.base_kw.abs().max()
        table["fits"] = (table.events == 0) & self.satisfied(table)
        judged = judged_strategy(table)
        words, put_off = IN_A_SENTENCE[judged], caveats_of(chargings[judged], CHARGING_PUT_OFF)
        log.notes += [prefixed(f"With {words}: ", note) for note in put_off]
        which = f"{count(max(self.case.ev_counts), 'EV')}, {words}"
        account_for(self.case.ev, chargings[judged], log, scenario, which)
        if table.fits[judged]:
            retest(loaded[judged])
        power = {name: self.base_kw + one.power_kw.sum(axis=1) for name, one in chargings.items()}
        return table.rename_axis("strategy"), pd.DataFrame({"none": self.base_kw, **power}), checks

    def _loaded(self, scenario: Scenario, strategy: str, charging: Charging) -> Scenario:
        def reschedule(base: Scenario) -> Charging:
            grid = {"net": base.net, "profiles": base.profiles, "limits": base.limits}
            options = grid | self.prices.options(self.case.least_cost)
            return gs.charge_smart(self.sessions, base.index, v2g=strategy == "v2g", **options)

        again = None if strategy == "uncontrolled" else reschedule
        return with_charging(scenario, charging, again, 100 - self.case.satisfied_percent)


def judged_strategy(on_net: pd.DataFrame) -> str:
    """The simplest that fits, or else the last."""
    return next((name for name in STRATEGIES if on_net.fits[name]), "v2g")
