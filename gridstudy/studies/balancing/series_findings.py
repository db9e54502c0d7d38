"""The headline figures of a series of imbalances, and its answer."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridstudy.casefile.study import Log
from gridstudy.caveats.markets import STEPS_NOT_COMPARED
from gridstudy.report.wording import count, money, percent, power
from gridstudy.studies.balancing.answer import LEAST_SAVING, breach_figures, limits_sentence
from gridstudy.studies.balancing.case import BalancingCase
from gridstudy.studies.balancing.market import LOSS_AWARE, MERIT_ORDER, WITH_EVS
from gridstudy.studies.balancing.series import BALANCED, COMPARED, UNCOVERED, UNSOLVED

_LEAST_MWH = 1e-4


def series_figures(
    case: BalancingCase, tables: Mapping[str, pd.DataFrame], detailed: pd.Timestamp, log: Log
) -> dict[str, Any]:
    """Costs and savings are sums over the steps that were compared, and None if there are none."""
    steps, clearings = tables["steps"], tables["clearings"]
    hours, compared = case.time.length / pd.Timedelta(hours=1), steps[steps["outcome"] == COMPARED]
    energy_mwh, is_left = steps["imbalance_mw"] * hours, steps["saving_eur"].isna()
    cost = {
        name.removesuffix("_cost_eur"): own for name, own in compared.filter(like="_cost").items()
    }
    counted = clearings[clearings["time"].isin(compared.index)]
    losses_mwh = hours * counted.groupby("variant")["loss_change_mw"].sum()
    sums = {
        **{f"{variant}_cost_eur": own.sum() for variant, own in cost.items()},
        "turnover_eur": cost[MERIT_ORDER].abs().sum(),
        "loss_aware_saving_eur": compared["saving_eur"].sum(),
        "avoided_losses_mwh": losses_mwh.get(MERIT_ORDER, 0) - losses_mwh.get(LOSS_AWARE, 0),
    }
    if WITH_EVS in cost:
        sums["ev_bid_saving_eur"] = (cost[LOSS_AWARE] - cost[WITH_EVS]).sum()
    if is_left.any():
        share = percent(100 * energy_mwh[is_left].abs().sum() / energy_mwh.abs().sum())
        log.unchecked.append(
            STEPS_NOT_COMPARED(
                f"Costs and savings leave out {is_left.sum():,} of {count(len(steps), 'step')}, "
                f"with {share} of the imbalance energy, since a clearing does not cover them."
            )
        )
    outcomes = (COMPARED, BALANCED, UNCOVERED, UNSOLVED)
    return {
        "detailed_step": detailed,
        "branch_limit": case.branch_limit,
        "cleared_steps": int(clearings["time"].nunique()),
        **{f"{each}_steps": int((steps["outcome"] == each).sum()) for each in outcomes},
        "shortage_mwh": float(energy_mwh.clip(lower=0).sum()),
        "surplus_mwh": float(energy_mwh.clip(upper=0).abs().sum()),
        **{key: float(value) if len(compared) else None for key, value in sums.items()},
        **breach_figures(tables),
    }


def series_answer(figures: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    compared, limits = figures["compared_steps"], limits_sentence(figures, tables)
    needed = len(tables["steps"]) - figures["balanced_steps"]
    if not compared:
        return f"No step is covered by every clearing, so no saving can be given. {limits}"
    over = count(compared, "step") + " with an imbalance"
    if compared < needed:
        over = f"the {compared:,} of {needed:,} steps with an imbalance that every clearing covers"
    cost, losses_mwh = figures["merit_order_cost_eur"], figures["avoided_losses_mwh"]
    more = "more" if losses_mwh >= 0 else "less"
    lost = f", and the net loses {power(abs(losses_mwh), 'Wh')} {more}"
    sentences = [
        f"Over {over}, counting losses {_gain(figures, 'loss_aware_saving_eur', 's')}.",
        f"By merit order the operator {'pays' if cost >= 0 else 'earns'} {money(abs(cost))} on "
        f"balance{lost if abs(losses_mwh) >= _LEAST_MWH else ''}.",
    ]
    if "ev_bid_saving_eur" in figures:
        sentences.append(f"EV bids then {_gain(figures, 'ev_bid_saving_eur')}.")
    return " ".join([*sentences, limits])


def _gain(figures: Mapping[str, Any], key: str, ending: str = "") -> str:
    eur, turnover = figures[key], figures["turnover_eur"]
    if abs(eur) <= LEAST_SAVING * turnover:
        return f"save{ending} nothing beyond the accuracy of the clearing"
    share = f", or {percent(100 * abs(eur) / turnover, 2)} of the turnover" if turnover else ""
    return f"{'save' if eur > 0 else 'lose'}{ending} {money(abs(eur))}{share}"
