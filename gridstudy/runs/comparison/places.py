"""The stations of some results, each with its verdict in every one of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from gridstudy.casefile.findings.sentences import LAYERS
from gridstudy.casefile.findings.tables import labels
from gridstudy.report.document import Block, Table, Text
from gridstudy.report.layout import BUSES
from gridstudy.report.map.elements import KEYS, judged_limits
from gridstudy.report.wording import count, percent, quantity
from gridstudy.runs.results import StudyResult

_VERDICTS = {"ok": "Within limits", "violation": "Fails", "unsolved": "Not fully solved"}
_MOST_ROWS = 200


@dataclass(frozen=True)
class ComparedPlaces:
    """For each result, a table by the name of a station. `noun` is "station" or "transformer"."""

    noun: str
    tables: dict[str, pd.DataFrame]

    def failing(self, name: str) -> pd.Index:
        table = self.tables[name]
        return table.index[table["verdict"] == "violation"]


def places_of(results: Mapping[str, StudyResult]) -> ComparedPlaces | None:
    """Unless every result holds stations, the transformers are compared, by their loading."""
    stored = {name: result.tables for name, result in results.items()}
    if all(len(tables.get("stations", ())) for tables in stored.values()):
        return ComparedPlaces(
            "station", {n: t["stations"].set_index("station") for n, t in stored.items()}
        )
    if all(BUSES in tables and "limits" in tables for tables in stored.values()):
        found = {name: _transformers(judged_limits(tables)) for name, tables in stored.items()}
        if all(map(len, found.values())):
            return ComparedPlaces("transformer", found)
    return None


def place_blocks(places: ComparedPlaces) -> Iterator[Block]:
    noun = places.noun
    verdicts = pd.concat({name: table["verdict"] for name, table in places.tables.items()}, axis=1)
    changed = verdicts.nunique(axis=1, dropna=False) > 1
    always = (verdicts == "violation").all(axis=1)
    if noun != "station":
        yield Text(
            "Not every result holds a table of stations, so their transformers are compared. "
            "That leaves out the cables and the voltages behind them."
        )
    if changed.any():
        yield _table(places, verdicts.index[changed], "whose verdict changes")
    else:
        yield Text(f"No {noun} changes its verdict.")
    if (verdicts == "inconclusive").any(axis=None):
        yield Text(
            "An inconclusive station breaks no limit, but a caveat on its result rules out a "
            "pass, such as cars that are left short."
        )
    if always.any():
        yield _table(places, verdicts.index[always], "that fail in all")
    if rest := int((verdicts == "ok").all(axis=1).sum()):
        yield Text(f"Within limits in all: {count(rest, noun)}.")


def _transformers(limits: pd.DataFrame) -> pd.DataFrame:
    own = limits[limits["element"].isin(["trafo", "trafo3w"])].assign(phase="")
    if own.empty:
        return own
    unsolved = (limits["broken"] & (limits["kind"] == "unsolved")).any()
    own = own.assign(
        label=labels(own)["Element"], loading=own["worst"].where(own["kind"] == "overload")
    )
    found = own.groupby(KEYS, sort=False).agg(
        label=("label", "first"), broken=("broken", "any"), max_loading_percent=("loading", "max")
    )
    verdict = found["broken"].map({True: "violation", False: "unsolved" if unsolved else "ok"})
    return found.assign(verdict=verdict).set_index("label")


def _table(places: ComparedPlaces, chosen: pd.Index, which: str) -> Table:
    columns = {
        name: [_cell(row) for row in table.reindex(chosen).to_dict("records")]
        for name, table in places.tables.items()
    }
    frame = pd.DataFrame(columns, chosen.rename(places.noun.capitalize()))
    values = "loading"
    if places.noun == "station":
        values += " of a transformer or line, and the voltage furthest from 1 pu"
    caption = f"{places.noun.capitalize()}s {which}, with the highest {values}."
    return Table(frame, caption, _MOST_ROWS)


def _cell(row: Mapping[str, object]) -> str:
    known = pd.Series(row).dropna()
    if "verdict" not in known:
        return "Not in this net"
    values = [percent(known["max_loading_percent"])] if "max_loading_percent" in known else []
    if len(voltages := known.filter(["min_vm_pu", "max_vm_pu"])):
        values.append(quantity(max(voltages, key=lambda vm_pu: abs(vm_pu - 1)), "pu"))
    text = _VERDICTS.get(known["verdict"], str(known["verdict"]).capitalize())
    text += f": {', '.join(values)}" * bool(values)
    if known["verdict"] == "violation" and known.get("cause"):
        text += f"; mainly {LAYERS.get(known['cause'], known['cause'])}"
    if known.get("fails_on_base_load") and known.get("cause") != "base":
        text += "; also on base load alone"
    return text
