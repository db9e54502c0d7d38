"""The outcome of a smart-charging study in words."""

import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.findings.sentences import worst_finding
from gridstudy.report.wording import count, money, number, percent, quantity
from gridstudy.studies.smart_charging.case import SmartCase
from gridstudy.studies.smart_charging.comparison import IN_A_SENTENCE, judged_strategy


def headline(on_net: pd.DataFrame, best: str, base: LimitCheck) -> str:
    if not on_net.fits[best]:
        return "The fleet does not fit, even with V2G"
    if best == "uncontrolled":
        return ""
    exceeded = "" if base.ok else ", and the base load alone exceeds the limits"
    return f"The fleet fits only with {IN_A_SENTENCE[best]}{exceeded}"


def answer(
    case: SmartCase, on_net: pd.DataFrame, checks: dict[str, LimitCheck], under_limits: pd.DataFrame
) -> str:
    evs = max(case.ev_counts)
    network = _network_answer(on_net, checks, judged_strategy(on_net), evs)
    return " ".join([*network, _limits_answer(under_limits, evs), _money_answer(case, on_net)])


def _network_answer(
    on_net: pd.DataFrame, checks: dict[str, LimitCheck], best: str, evs: int
) -> list[str]:
    fleet, charged = count(evs, "EV"), percent(on_net.charged_percent[best], 0)
    if best == "uncontrolled":
        return [f"The network carries {fleet} even with uncontrolled charging."]
    if on_net.fits[best]:
        first = (
            f"The network carries {fleet} with {IN_A_SENTENCE[best]}, "
            f"which delivers {charged} of their energy."
        )
    elif checks[best].ok:
        first = (
            f"The network's limits hold with {fleet} and V2G, "
            f"but the cars get only {charged} of their energy."
        )
    else:
        first = (
            f"With {fleet} the network breaks a limit even with V2G, "
            f"which leaves {worst_finding(checks[best])}."
        )
    if checks["uncontrolled"].ok:
        return [first]
    second = f"Uncontrolled charging leaves {worst_finding(checks['uncontrolled'])}"
    if not checks["none"].ok:
        second += ", and the base load alone breaks a limit too"
    return [first, second + "."]


def _money_answer(case: SmartCase, on_net: pd.DataFrame) -> str:
    def change(eur: float) -> str:
        return f"{'saves' if eur >= 0 else 'loses'} {money(abs(eur))}"

    v2g, tariff = on_net.loc["v2g"], "synthetic " if case.price_eur_per_mwh is None else ""
    return (
        f"On the network and {'after' if case.wear_eur_per_mwh else 'before'} battery wear, V2G "
        f"{change(v2g.benefit_eur)} against uncontrolled charging at the {tariff}tariff. Against "
        "least-cost charging on day-ahead prices, the fair comparison, it "
        f"{change(v2g.regulation_eur)}."
    )


def _limits_answer(table: pd.DataFrame, evs: int) -> str:
    fitting = table[table.fits & (table.evs == evs)].sort_values("limit_kw")
    lowest = fitting.drop_duplicates("strategy").set_index("strategy")
    instead = "With one limit on total power in place of the network's own"
    if lowest.empty:
        return f"{instead}, none of those tried both holds and gives the cars enough energy."
    parts = [
        f"{quantity(lowest.limit_kw[name], 'kW')} ({number(lowest.limit_percent[name], 0)} %"
        f"{'' if at else ' of the base peak'}) with {IN_A_SENTENCE[name]}"
        for at, name in enumerate(lowest.index)
    ]
    return f"{instead}, the lowest tried that suffices is {', and '.join(parts)}."
