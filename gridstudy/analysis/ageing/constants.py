"""Each transformer's thermal constants: its own columns, else typical ones for its cooling."""

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.ageing.thermal import Thermal
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import THERMAL_MODEL
from gridstudy.errors import name_some, raise_problems, suggest
from gridstudy.model.net.table_columns import numbers, texts

LARGEST_DISTRIBUTION_MVA = 2.5

# Each reaches 98 °C at rated load in air of 20 °C.
TYPICAL = {
    "distribution": Thermal(55.0, 23.0, 5.0, 180.0, 4.0, 0.8, 1.6, 1.0, 1.0, 2.0),
    "ONAN": Thermal(52.0, 26.0, 6.0, 210.0, 10.0, 0.8, 1.3, 0.5, 2.0, 2.0),
    "ONAF": Thermal(52.0, 26.0, 6.0, 150.0, 7.0, 0.8, 1.3, 0.5, 2.0, 2.0),
    "OF": Thermal(56.0, 22.0, 6.0, 90.0, 7.0, 1.0, 1.3, 1.0, 1.3, 1.0),
    "OD": Thermal(49.0, 29.0, 6.0, 90.0, 7.0, 1.0, 2.0, 1.0, 1.0, 1.0),
}
_COOLINGS = {name.casefold(): name for name in TYPICAL} | {
    "ofaf": "OF",
    "ofwf": "OF",
    "odaf": "OD",
    "odwf": "OD",
}
_PAPERS = ("normal", "upgraded")
_OWN_COLUMNS = Thermal._fields[:5]


def thermal_constants(net: pandapowerNet, table: str) -> list[Thermal]:
    """The constants of every transformer of the table, in its order."""
    own = {column: numbers(net, table, column) for column in _OWN_COLUMNS}
    coolings, papers = texts(net, table, "cooling"), texts(net, table, "paper")
    ids = net[table].index
    problems = [
        f"{column} is not a positive number at {table} {name_some(ids[wrong])}. Leave it empty "
        "for a typical value."
        for column, values in own.items()
        if (wrong := (values <= 0) | np.isinf(values)).any()
    ]
    problems += [
        f'cooling "{word}" is not known. {suggest(word, TYPICAL)}'
        for word in dict.fromkeys(coolings)
        if word and word.casefold() not in _COOLINGS
    ]
    problems += [
        f'paper "{word}" is not known. {suggest(word, _PAPERS)}'
        for word in dict.fromkeys(papers)
        if word and word.casefold() not in _PAPERS
    ]
    raise_problems(f"net.{table}", problems)

    sn_mva = numbers(net, table, "sn_mva" if table == "trafo" else "sn_hv_mva")
    load_loss_kw = 10 * numbers(net, table, "vkr_percent") * sn_mva
    iron_loss_kw = numbers(net, table, "pfe_kw")
    stated = np.isnan(own["loss_ratio"]) & (load_loss_kw > 0) & (iron_loss_kw > 0)
    own["loss_ratio"] = np.divide(
        load_loss_kw, iron_loss_kw, out=own["loss_ratio"].copy(), where=stated
    )
    constants = []
    for row, (cooling, paper) in enumerate(zip(coolings, papers, strict=True)):
        by_size = "distribution" if sn_mva[row] <= LARGEST_DISTRIBUTION_MVA else "ONAN"
        typical = TYPICAL[_COOLINGS.get(cooling.casefold(), by_size)]
        given = {name: float(own[name][row]) for name in own if not np.isnan(own[name][row])}
        constants.append(typical._replace(upgraded_paper=paper.casefold() == "upgraded", **given))
    return constants


def typical_values_note(net: pandapowerNet, table: str) -> tuple[str, ...]:
    """Name the transformers whose temperature rises are assumed."""
    assumed = np.isnan(sum(numbers(net, table, column) for column in _OWN_COLUMNS[:2]))
    if not assumed.any():
        return ()
    ids = net[table].index[assumed]
    note = THERMAL_MODEL(
        f"Temperatures of {table} {name_some(ids)} rest on typical values "
        "for oil-filled units, which reach 98 °C at rated load in air of 20 °C. Set "
        "top_oil_rise_k and hot_spot_gradient_k from the heat-run test to replace them.",
        elements=elements_of(table, ids),
    )
    return (note,)
