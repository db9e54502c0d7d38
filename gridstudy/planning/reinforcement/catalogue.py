"""What may be built, and at which prices."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.caveats.network import NET_DATA_SUSPECT
from gridstudy.errors import quoted, raise_problems, suggest
from gridstudy.model.net.islands import islands
from gridstudy.model.net.table_columns import bus_kv, numbers
from gridstudy.planning.reinforcement.equipment import (
    NEEDED,
    cable_voltages,
    known_types,
    transformer_fits,
)
from gridstudy.planning.reinforcement.works import BUILDING, Work

# Round figures to start from. They are no quotation, and come from no survey.
DEFAULT_TRENCH_EUR_PER_KM = 100_000.0
DEFAULT_CABLES = {
    "NAYY 4x150 SE": 12_000.0,
    "NAYY 4x240 SE": 20_000.0,
    "NA2XS2Y 1x185 RM/25 12/20 kV": 35_000.0,
    "NA2XS2Y 1x240 RM/25 12/20 kV": 42_000.0,
}
DEFAULT_TRANSFORMERS = {
    f"{mva} MVA {voltages} kV": eur
    for levels, sizes in (
        (("20/0.4", "10/0.4"), {0.25: 10_000.0, 0.4: 13_000.0, 0.63: 18_000.0}),
        (("110/20", "110/10"), {25: 900_000.0, 40: 1_200_000.0, 63: 1_600_000.0}),
    )
    for voltages in levels
    for mva, eur in sizes.items()
}
_TABLES = {"cables": "line", "transformers": "trafo"}


@dataclass(frozen=True)
class Catalogue:
    """Prices that `read_catalogue` has checked against a net."""

    cables: Mapping[str, float]
    """EUR per km of each standard type."""
    trench_eur_per_km: float
    transformers: Mapping[str, float]
    """EUR for one of each standard type."""
    trench_setup_eur: float = 0.0
    """For each connected stretch of lines that is dug."""
    defaults: tuple[str, ...] = ()
    """Which of "cables", "trench_eur_per_km" and "transformers" hold default prices."""
    voltages_kv: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For each cable type, the nominal voltage above which and up to which it serves."""
    unfit: tuple[str, ...] = ()
    """The types that are made for no voltage of the net."""

    def cables_at(self, kv: float) -> list[str]:
        return [name for name, (low, high) in self.voltages_kv.items() if low < kv <= high]

    def price_eur(self, work: Work, length_km: float) -> float:
        """Of one work, without the charge per trench. The cables of a work share their trench."""
        if work.measure not in BUILDING:
            return 0.0
        if work.element == "trafo":
            return work.count * self.transformers[str(work.std_type)]
        return length_km * (self.trench_eur_per_km + work.count * self.cables[str(work.std_type)])

    def costs_eur(self, net: pandapowerNet, works: Iterable[Work]) -> Floats:
        """Of each work. The first work in each trench bears the charge for it."""
        works = list(works)
        lengths = zip(works, lengths_km(net, works), strict=True)
        costs = np.array([self.price_eur(work, km) for work, km in lengths], dtype=float)
        dug = np.flatnonzero([work.element == "line" for work in works])
        if self.trench_setup_eur and len(dug):
            ends = net.line.loc[[works[at].element_id for at in dug], ["from_bus", "to_bus"]]
            pairs = net.bus.index.get_indexer(ends.to_numpy().ravel()).reshape(-1, 2)
            trench = islands(len(net.bus), pairs)[pairs[:, 0]]
            costs[dug[np.unique(trench, return_index=True)[1]]] += self.trench_setup_eur
        return costs

    def cost_eur(self, net: pandapowerNet, works: Iterable[Work]) -> float:
        return float(self.costs_eur(net, works).sum())

    def has_default_price(self, work: Work) -> bool:
        """Whether a default is part of what this work costs."""
        parts = ("transformers",) if work.element == "trafo" else ("cables", "trench_eur_per_km")
        return work.measure in BUILDING and any(part in self.defaults for part in parts)

    def default_prices(self) -> str:
        """A sentence that lists the default prices, if there are any."""
        listed = {
            "cables": [f"{name} {eur:,.0f} EUR per km" for name, eur in self.cables.items()],
            "trench_eur_per_km": [f"a trench {self.trench_eur_per_km:,.0f} EUR per km"],
            "transformers": [f"{name} {eur:,.0f} EUR" for name, eur in self.transformers.items()],
        }
        prices = "; ".join(price for part in self.defaults for price in listed[part])
        return prices and (
            f"Default prices, which are round figures and no quotation: {prices}. "
            f"Give your own in {', '.join(self.defaults)}."
        )


def lengths_km(net: pandapowerNet, works: Iterable[Work]) -> Floats:
    """The route of each work. NaN for one that is not on a line."""
    km = dict(zip(net.line.index.tolist(), numbers(net, "line", "length_km"), strict=True))
    return np.array([km[w.element_id] if w.element == "line" else np.nan for w in works], float)


def unknown_lengths(net: pandapowerNet, worked_on: Iterable[str]) -> list[str]:
    """A caveat if works on these tables are priced by a length that only stands in for one."""
    km = numbers(net, "line", "length_km")
    if "line" not in set(worked_on) or len(km) < 2 or (km != 1).any():
        return []
    text = (
        "Every line is 1 km long, as when a file gives no lengths, so the size and the cost of the "
        "cable works are no estimate."
    )
    return [NET_DATA_SUSPECT(text)]


def read_catalogue(
    net: pandapowerNet,
    *,
    cables: Mapping[str, float] | None = None,
    trench_eur_per_km: float | None = None,
    transformers: Mapping[str, float] | None = None,
    trench_setup_eur: float = 0.0,
) -> Catalogue:
    """Check the prices and their types. For None, take the defaults that suit the net."""
    given = {"cables": cables, "trench_eur_per_km": trench_eur_per_km, "transformers": transformers}
    trench = DEFAULT_TRENCH_EUR_PER_KM if trench_eur_per_km is None else trench_eur_per_km
    problems = [
        *_type_problems(net, "cables", cables),
        *_type_problems(net, "transformers", transformers),
        *_price_problems("trench_eur_per_km", trench),
        *_price_problems("trench_setup_eur", trench_setup_eur),
    ]
    raise_problems("The catalogue", problems)
    voltages = {
        name: cable_voltages(net, name) or (0.0, 0.0)
        for name in dict(DEFAULT_CABLES if cables is None else cables)
    }
    unfit = _unfit(net, voltages, DEFAULT_TRANSFORMERS if transformers is None else transformers)
    if cables is None:
        cables = {name: eur for name, eur in DEFAULT_CABLES.items() if name not in unfit}
    if transformers is None:
        transformers = {n: eur for n, eur in DEFAULT_TRANSFORMERS.items() if n not in unfit}
    return Catalogue(
        cables={name: float(eur) for name, eur in cables.items()},
        trench_eur_per_km=float(trench),
        transformers={name: float(eur) for name, eur in transformers.items()},
        trench_setup_eur=float(trench_setup_eur),
        defaults=tuple(part for part, prices in given.items() if prices is None),
        voltages_kv={name: voltages[name] for name in dict(cables)},
        unfit=tuple(name for name in (*dict(cables), *dict(transformers)) if name in unfit),
    )


def _unfit(
    net: pandapowerNet, cables: Mapping[str, tuple[float, float]], transformers: Mapping[str, float]
) -> set[str]:
    """The types that are made for no voltage of this net."""
    kv, types = np.unique(bus_kv(net, "line", "from_bus")), known_types(net, "trafo")
    units = net.trafo[["vn_hv_kv", "vn_lv_kv"]].drop_duplicates().to_dict("records")
    unfit = {name for name, (low, high) in cables.items() if not any((low < kv) & (kv <= high))}
    return unfit | {
        name
        for name in dict(transformers)
        if not any(transformer_fits(unit, types[name]) for unit in units)
    }


def _type_problems(net: pandapowerNet, part: str, prices: Any) -> Iterator[str]:
    table, unit = _TABLES[part], "EUR per km" if part == "cables" else "EUR"
    if prices is None:
        return
    if not hasattr(prices, "items") or getattr(prices, "ndim", 1) != 1:
        yield f"{part} is a {type(prices).__name__}. Give a mapping from standard type to {unit}."
        return
    types = known_types(net, table)
    for name, price in prices.items():
        what = f"{part}, type {quoted(name)}"
        yield from _price_problems(what, price)
        if name not in types:
            own = f'Add it with pandapower.create_std_type(net, data, name, "{table}").'
            hint = suggest(name, types, own)
            yield f"{what}: neither the net nor pandapower has this type. {hint}"
        elif lacking := [c for c in NEEDED[table] if not _is_amount(types[name].get(c))]:
            yield f"{what} has no {', '.join(lacking)}. Complete it in net.std_types."
        elif table == "line" and cable_voltages(net, name) is None:
            yield (
                f"{what}: the net has lines at several voltage levels, and the type does not say "
                'which it is for. Give it a voltage_rating of "LV" or "MV" in net.std_types.'
            )


def _price_problems(what: str, price: object) -> Iterator[str]:
    if not _is_amount(price):
        yield f"{what} has no usable price, but {price!r}. Give a number of EUR, 0 or more."


def _is_amount(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf
