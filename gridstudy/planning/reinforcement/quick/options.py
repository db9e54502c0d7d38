"""What can be done to the branches between two nodes, and what they are like afterwards.

Values are per unit of 1 MVA and the nominal voltage, at the to end or the low-voltage side.
"""

import cmath
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.resolving import first_set
from gridstudy.model.net.ratings import PLACEHOLDER_KA
from gridstudy.model.net.table_columns import bus_kv, numbers
from gridstudy.planning.reinforcement.catalogue import Catalogue
from gridstudy.planning.reinforcement.equipment import (
    CABLE_DATA,
    Values,
    cable_values,
    known_types,
    transformer_fits,
    transformer_values,
)
from gridstudy.planning.reinforcement.taps import can_move, tap_columns, tap_step
from gridstudy.planning.reinforcement.works import BUILDING, Work

MOST_UNITS = 2  # new cables in one trench, or new transformers in one station
# Among plans of one price, these prefer the one with fewer works and smaller moves of a tap.
_WORK_EUR, _TAP_STEP_EUR = 1e-2, 1e-4
_LEAST_PU = 1e-9
_MOST_OHM_PER_KM = 20.0
# Lines that agree in these have the same options worth offering, whatever their length.
_KIND_OF_LINE = (*CABLE_DATA, "r0_ohm_per_km", "x0_ohm_per_km", "df", "parallel", "limit", "kv")


@dataclass(frozen=True)
class Choices:
    """What the planner may choose from."""

    catalogue: Catalogue
    measures: Collection[str]
    among: Collection[Work] | None = None
    added: Collection[tuple[str, int]] = ()
    """The elements that earlier works added. No work refers to them."""
    steered: Collection[int] = ()
    """The transformers whose tap follows a controller or a profile."""


class Option(NamedTuple):
    """A set of works on the branches between two nodes, and the one branch that stands for them."""

    works: tuple[Work, ...]
    cost_eur: float
    z: complex
    z0: complex = 0j
    most_current: float = math.inf
    """At which the first of the branches reaches its limit."""
    most_neutral_current: float = math.inf
    ratio: complex = 1 + 0j
    charging: float = 0.0


class BranchOptions:
    """The options of any set of parallel branches in one net. The first leaves them as they are."""

    def __init__(self, net: pandapowerNet, choices: Choices, limits: Limits, method: str) -> None:
        self._net, self._choices, self.three_phase = net, choices, method == "3ph"
        self._neutral_percent = limits.max_neutral_loading_percent
        self._types = {table: known_types(net, table) for table in ("line", "trafo")}
        self.rows = {table: _rows(net, table, limits) for table in ("line", "trafo")}
        self._known: dict[tuple[object, ...], list[Option]] = {}
        self._of_kind: dict[str, list[Option]] = {}
        self._among: dict[tuple[str, int], list[Work]] = {}
        for work in choices.among or ():
            if work.measure in BUILDING:
                self._among.setdefault((work.element, work.element_id), []).append(work)

    def of(self, table: str, ids: tuple[int, ...]) -> list[Option]:
        if (table, ids) not in self._known:
            self._known[table, ids] = self._list(table, ids)
        return self._known[table, ids]

    def _list(self, table: str, ids: tuple[int, ...]) -> list[Option]:
        if table == "impedance":
            rows = self._net.impedance.loc[list(ids)]
            admittance = (rows["sn_mva"] / (rows["rft_pu"] + 1j * rows["xft_pu"])).sum()
            return [Option((), 0.0, 1 / admittance, 1 / admittance)]
        if table not in self.rows:
            return [Option((), 0.0, _LEAST_PU, _LEAST_PU)]
        own = [each for each in ids if (table, each) not in self._choices.added]
        is_one_line = table == "line" and len(ids) == len(own) == 1 and self._choices.among is None
        kind = repr([self.rows[table][ids[0]].get(column) for column in _KIND_OF_LINE])
        if is_one_line and kind in self._of_kind:
            alike = ([replace(w, element_id=ids[0]) for w in o.works] for o in self._of_kind[kind])
            return [self._option(table, ids, tuple(works)) for works in alike]
        builds = [self._option(table, ids, works) for works in self._builds(table, own)]
        if self._choices.among is None:
            builds = _undominated(builds)
        if is_one_line and self.rows[table][ids[0]]["length_km"] > 0:
            self._of_kind[kind] = builds
        taps = list(self._taps(ids, own)) if table == "trafo" else []
        return builds + [self._option(table, ids, (*b.works, tap)) for b in builds for tap in taps]

    def _builds(self, table: Any, ids: Sequence[int]) -> Iterator[tuple[Work, ...]]:
        if self._choices.among is not None:
            offered = [work for each in ids for work in self._among.get((table, each), ())]
            for picks in product(*([(), (work,)] for work in dict.fromkeys(offered))):
                yield sum(picks, ())
            return
        yield ()
        if not ids or (table == "line" and _is_no_cable(self.rows[table][ids[0]])):
            return
        first, measures = self.rows[table][ids[0]], self._choices.measures
        steered = table == "trafo" and any(each in self._choices.steered for each in ids)
        for name, count in product(self._fitting(table, first), range(1, MOST_UNITS + 1)):
            alike = table == "trafo" and all(
                math.isclose(first[column], self._types[table][name][column])
                for column in ("sn_mva", "vk_percent", "vkr_percent")
            )
            if "parallel" in measures and (alike or not steered):
                yield (Work("parallel", table, ids[0], name, count),)
            if "replace" in measures and ("parallel" in measures or count <= first["parallel"]):
                singly = [(Work("replace", table, each, name, count),) for each in ids]
                yield from singly
                if len(ids) > 1:
                    yield sum(singly, ())

    def _fitting(self, table: str, row: Values) -> list[str]:
        catalogue, types = self._choices.catalogue, self._types[table]
        if table == "line":
            return catalogue.cables_at(row["kv"])
        return [name for name in catalogue.transformers if transformer_fits(row, types[name])]

    def _taps(self, ids: Sequence[int], own: Sequence[int]) -> Iterator[Work]:
        rows = [self.rows["trafo"][each] for each in ids]
        if "tap" not in self._choices.measures or not own or set(ids) & set(self._choices.steered):
            return
        if all(can_move(row) for row in rows):
            lowest, highest = max(r["tap_min"] for r in rows), min(r["tap_max"] for r in rows)
            for position in range(math.ceil(lowest), math.floor(highest) + 1):
                if any(row["tap_pos"] != position for row in rows):
                    yield Work("tap", "trafo", own[0], setting=float(position))

    def _option(self, table: str, ids: Sequence[int], works: tuple[Work, ...]) -> Option:
        old, cost = self.rows[table], 0.0
        rows: dict[object, Values] = {each: old[each] for each in ids}
        for work in works:
            before = old[work.element_id]
            cost += self._choices.catalogue.price_eur(work, before.get("length_km", 0)) + _WORK_EUR
            if work.setting is not None:
                cost += _TAP_STEP_EUR * abs(work.setting - before["tap_pos"])
                rows = {key: {**row, "tap_pos": work.setting} for key, row in rows.items()}
                continue
            data = self._types[table][str(work.std_type)]
            values = cable_values(data) if table == "line" else transformer_values(before, data)
            key = work.element_id if work.measure == "replace" else work
            rows[key] = {**before, **values, "parallel": work.count}
        branch = self._line if table == "line" else self._transformer
        return _in_parallel(works, cost, [branch(row) for row in rows.values()])

    def _line(self, row: Values) -> Option:
        scale = row["length_km"] / row["parallel"] / row["kv"] ** 2
        z = z0 = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * scale or _LEAST_PU
        if self.three_phase:
            z0 = complex(row["r0_ohm_per_km"], row["x0_ohm_per_km"]) * scale or _LEAST_PU
        rating = 3**0.5 * row["kv"] * row["max_i_ka"] * row["df"] * row["parallel"]
        rating = rating if rating > 0 and row["max_i_ka"] < PLACEHOLDER_KA else math.inf
        neutral = row["limit"] if self._neutral_percent is None else self._neutral_percent
        farad = 1e-9 * row["c_nf_per_km"] * row["length_km"] * row["parallel"]
        charging = 2 * math.pi * self._net.f_hz * farad * row["kv"] ** 2
        return Option(
            (), 0, z, z0, rating * row["limit"] / 100, rating * neutral / 100, 1, charging
        )

    def _transformer(self, row: Values) -> Option:
        tapped = 1 + tap_step(row) * (row["tap_pos"] - row["tap_neutral"]) if tap_step(row) else 1
        on_hv, rated = row["tap_side"] == "hv", row["vn_lv_kv"] / row["kv"]
        gain, mva = 1 / tapped if on_hv else tapped, row["sn_mva"] * row["parallel"]
        scale = (rated * (1 if on_hv else tapped)) ** 2 / mva / 100
        z = z0 = _impedance(row["vk_percent"], row["vkr_percent"]) * scale
        if self.three_phase and (row.get("vk0_percent") or 0) > 0:
            z0 = _impedance(row["vk0_percent"], row["vkr0_percent"] or row["vkr_percent"]) * scale
        # A tap that raises the voltage loads the high-voltage winding more than the other.
        most = row["limit"] / 100 * mva * row["df"] / rated / max(gain, 1)
        ratio = gain * rated * row["hv_kv"] / row["vn_hv_kv"]
        return Option(
            (), 0, z, z0, most, ratio=cmath.rect(ratio, -math.radians(row["shift_degree"]))
        )


def _rows(net: pandapowerNet, table: str, limits: Limits) -> dict[int, Values]:
    """With each element's loading `limit`, and the nominal voltages at its ends."""
    given = limits.max_loading_percent
    if table == "trafo" and limits.max_trafo_loading_percent is not None:
        given = limits.max_trafo_loading_percent
    more = {"limit": first_set(given, numbers(net, table, "max_loading_percent"), 100.0, np.inf)}
    more["kv"] = bus_kv(net, table, "to_bus" if table == "line" else "lv_bus")
    if table == "trafo":
        more["hv_kv"] = bus_kv(net, table, "hv_bus")
        more |= tap_columns(net)
    frame = net[table].assign(**more)
    columns, rows = frame.columns.tolist(), frame.to_numpy(object, na_value=np.nan).tolist()
    return {
        i: dict(zip(columns, row, strict=True)) for i, row in zip(frame.index, rows, strict=True)
    }


def _is_no_cable(line: Values) -> bool:
    """Importers model a source's impedance as a line of one metre, which no work may change."""
    return math.hypot(line["r_ohm_per_km"], line["x_ohm_per_km"]) > _MOST_OHM_PER_KM


def _impedance(vk: float, vkr: float) -> complex:
    return complex(vkr, math.sqrt(max(vk**2 - vkr**2, 0)))


def _in_parallel(works: tuple[Work, ...], cost: float, units: Sequence[Option]) -> Option:
    """Branches share the current by admittance, so their ratings do not simply add up."""
    if len(units) == 1:
        return Option(works, cost, *units[0][2:])
    z, z0 = 1 / sum(1 / each.z for each in units), 1 / sum(1 / each.z0 for each in units)
    return Option(
        works,
        cost,
        z,
        z0,
        min(each.most_current * abs(each.z / z) for each in units),
        min(each.most_neutral_current * abs(each.z0 / z0) for each in units),
        z * sum(each.ratio / each.z for each in units),
        sum(each.charging for each in units),
    )


def _undominated(options: Sequence[Option]) -> list[Option]:
    """Leave out each option that another matches in every respect, at no higher a price."""
    kept: list[tuple[tuple[float, ...], Option]] = []
    for each in sorted(options, key=lambda option: (option.cost_eur, abs(option.z))):
        z, z0 = complex(each.z), complex(each.z0)
        marks = z.real, z.imag, z0.real, -each.most_current, -each.most_neutral_current
        if not any(all(map(float.__le__, better, marks)) for better, _ in kept):
            kept.append((marks, each))
    return [option for _, option in kept]
