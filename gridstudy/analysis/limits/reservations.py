"""What a limit check meets besides events: other ratings exceeded, and results that are missing."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.analysis.limits.other_ratings import Rating
from gridstudy.analysis.limits.supply import supplied_elements
from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.caveat import Caveat, Kind, elements_of
from gridstudy.caveats.limits import RATING_EXCEEDED, RATING_NOT_CHECKED, RESULT_MISSING
from gridstudy.errors import name_some
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.table_columns import element_labels, element_names
from gridstudy.report.wording import moment


class _Breach(NamedTuple):
    """The worst of one element."""

    excess: float
    value: float
    limit: float
    time: Any
    rating: Rating
    label: str
    name: str
    outage: str = ""


class Reservations:
    """Gathers them over the blocks of a run, or over several runs."""

    def __init__(self) -> None:
        self._breaches: dict[tuple[str, int], _Breach] = {}
        # By kind, table and sentence: the ids, each with the outage that it first showed after.
        self._unknown: dict[tuple[Kind, str, str], dict[int, str]] = {}

    def judge(self, flow: PowerFlow, rating: Rating) -> None:
        """Hold a block to one rating."""
        values, lower, upper = np.broadcast_arrays(*rating.read(flow))
        ids, solved = flow.net[rating.table].index[rating.rows], flow.converged.to_numpy()
        unknown = np.isnan(values) & (np.isfinite(lower) | np.isfinite(upper)) & solved
        sentence = f"The rating of {{}} was not checked: {rating.why_unknown}."
        self._note(RATING_NOT_CHECKED, rating.table, sentence, ids[unknown.any(axis=1)])
        limit = np.where(values > upper, upper, np.where(values < lower, lower, values))
        excess = abs(values - limit)
        beyond = solved & (excess > rating.tolerance + rating.tolerance_share * abs(limit))
        if not beyond.any():
            return
        labels, names = (of(flow.net, rating.table) for of in (element_labels, element_names))
        for row in np.flatnonzero(beyond.any(axis=1)):
            step, at = np.where(beyond[row], excess[row], 0).argmax(), rating.rows[row]
            sizes = excess[row, step], values[row, step], limit[row, step]
            breach = _Breach(*sizes, flow.index[step], rating, labels[at], names[at])
            self._keep_worst((rating.table, int(ids[row])), breach)

    def look_for_gaps(self, flow: PowerFlow, table: str, values: Floats, rows: Integers) -> None:
        """`values` are step x element, for the positions `rows`. A supplied one must not be NaN."""
        gaps = np.isnan(values.T) & flow.converged.to_numpy()
        if gaps.any():
            missing = rows[(gaps & supplied_elements(flow, table, rows)).any(axis=1)]
            quantity = "voltage" if table == "bus" else "loading"
            sentence = f"The {quantity} of {{}} is missing at solved steps, so it was not checked."
            self._note(RESULT_MISSING, table, sentence, flow.net[table].index[missing])

    def _note(self, kind: Kind, table: str, sentence: str, ids: pd.Index) -> None:
        if len(ids):
            self._unknown.setdefault((kind, table, sentence), {}).update(dict.fromkeys(ids, ""))

    def _keep_worst(self, key: tuple[str, int], breach: _Breach) -> None:
        if key not in self._breaches or breach.excess > self._breaches[key].excess * (1 + 1e-6):
            self._breaches[key] = breach

    def include(self, other: "Reservations", outage: str = "") -> None:
        """Take in those of another run, which was without the element `outage` if given."""
        for element, breach in other._breaches.items():
            self._keep_worst(element, breach._replace(outage=outage))
        for key, ids in other._unknown.items():
            self._unknown[key] = dict.fromkeys(ids, outage) | self._unknown.get(key, {})

    def worst_rating(self) -> dict[str, Any]:
        """The rating that is most exceeded, like a row of a summary. Empty if none is."""
        found = [
            item for item in self._breaches.items() if item[1].rating.exceeded == RATING_EXCEEDED
        ]
        if not found:
            return {}
        (table, key), worst = max(found, key=lambda item: item[1].excess / (item[1].limit or 1))
        voltage = "overvoltage" if worst.value > worst.limit else "undervoltage"
        return {
            "kind": voltage if table == "bus_dc" else "overload",
            "element": table,
            "element_id": key,
            "name": worst.name,
            "worst": worst.value,
            "worst_time": worst.time,
            "limit": worst.limit,
            "unit": worst.rating.unit,
            "phase": "",
        }

    def caveats(self) -> Iterator[Caveat]:
        """One for each element that goes beyond its rating, worst first, and then the gaps."""
        for (table, key), each in sorted(self._breaches.items(), key=lambda item: -item[1].excess):
            rating, unit = each.rating, each.rating.unit
            when = ("On " if isinstance(each.time, pd.Timestamp) else "At ") + moment(each.time)
            yield rating.exceeded(
                f"{when}{_without([each.outage])}, {each.label} reaches {rating.quantity} of "
                f"{each.value:.5g} {unit} against a limit of {each.limit:g} {unit}.",
                elements=elements_of(table, [key]),
            )
        for (kind, table, sentence), ids in self._unknown.items():
            names = f"{table} {name_some(ids)}{_without(list(ids.values()))}"
            yield kind(sentence.format(names), elements=elements_of(table, ids))


def _without(outages: list[str]) -> str:
    return f" without {name_some(dict.fromkeys(outages))}" if all(outages) else ""
