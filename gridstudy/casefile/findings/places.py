"""A result by station and feeder, in sentences and tables. All is drawn from its stored tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gridstudy.casefile.findings.names import Tables, element_names
from gridstudy.casefile.findings.sentences import LAYERS, solved, values_with_unit
from gridstudy.report.document import Block, Table
from gridstudy.report.layout import BRANCHES, BUSES
from gridstudy.report.wording import capitalised, count, listing

PLACE = ["station", "feeder"]
_PROBLEMS = {
    "unsupplied": "lost supply",
    "trafo": "transformer overload",
    "hot_spot": "overheating",
    "line": "line overload",
    "undervoltage": "undervoltage",
    "overvoltage": "overvoltage",
    "unbalance": "unbalance",
    "reactive_limit": "too much reactive power",
}
_OTHERWISE = {"ok": "None", "inconclusive": "Inconclusive", "unsolved": "Not fully solved"}
_MOST_NAMED = 8
_LEAST_ROWS = 20


def has_several(tables: Tables) -> bool:
    """Whether there is more than one station or feeder. Results of 0.1.0 know of none."""
    return "stations" in tables and max(len(tables["stations"]), len(tables["feeders"])) > 1


def located(rows: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Limits or events with their `station` and `feeder`, which are "" where there is none."""
    if not has_several(tables):
        return rows
    keys = ["element", "element_id"]
    buses = tables[BUSES][PLACE].assign(element="bus", element_id=tables[BUSES].index)
    places = pd.concat([buses, tables[BRANCHES][keys + PLACE]]).drop_duplicates(keys)
    found = rows[keys].merge(places, how="left", on=keys)[PLACE].astype("string").fillna("")
    return rows.assign(**{name: found[name].to_numpy(object) for name in PLACE})


def _broken(tables: Tables) -> pd.DataFrame:
    """The broken limits, worst first, with their place and their `problem`."""
    limits = solved(tables["limits"])
    rows = located(limits[limits["events"] > 0], tables)
    problem = rows["kind"].where(rows["kind"] != "overload", rows["element"].str.removesuffix("3w"))
    return rows.assign(problem=problem.map(_PROBLEMS))


def _problems(broken: pd.DataFrame, by: str) -> dict[str, str]:
    """What is wrong at each place, worst place first."""
    found = broken.groupby(by, sort=False)["problem"].agg(set)
    return {at: listing(p for p in _PROBLEMS.values() if p in own) for at, own in found.items()}


def what_fails_where(tables: Tables, figures: Mapping[str, Any]) -> str:
    """How many stations, feeders and customers, and which of them fail in which way."""
    broken, unit = _broken(tables), "station" if figures["stations"] > 1 else "feeder"
    shares = [
        f"{figures[f'failing_{each}s']:,} of {count(figures[f'{each}s'], each)}"
        for each in dict.fromkeys([unit, "feeder"])
        if figures[f"failing_{each}s"]
    ]
    own = unit == "feeder" and ((broken["station"] != "") & (broken["feeder"] == "")).any()
    where = listing(["the station"] * bool(own) + shares or ["no station or feeder"])
    customers = f"{figures['affected_customers']:,} of {count(figures['customers'], 'customer')}"
    sentences = [f"Limits are broken at {where}, which affects {customers}."]
    inside = broken[broken["station"] != ""]
    alike: dict[str, list[str]] = {}
    for name, problems in _problems(inside, unit).items():
        alike.setdefault(problems, []).append(name or "the station itself")
    sentences += [
        f"{capitalised(problems)} at {listing(names, _MOST_NAMED)}."
        for problems, names in alike.items()
    ]
    if outside := _problems(broken[broken["station"] == ""], "station"):
        sentences.append(f"Outside any station: {outside['']}.")
    return " ".join(sentences)


def causes_by_station(stations: pd.DataFrame) -> str:
    """Which layer breaks the worst limit at how many stations. Empty if that is not known."""
    counts = stations["cause"].dropna().value_counts(sort=False)
    parts = [f"{LAYERS[cause]} at {count(number, 'station')}" for cause, number in counts.items()]
    return f"The main cause is {listing(parts)}." if parts else ""


def failing_before(stations: pd.DataFrame) -> str:
    """Such as " at North and South": where the base load alone breaks a limit."""
    names = stations["station"][stations["fails_on_base_load"]]
    return f" at {listing(names, _MOST_NAMED)}" if len(names) else ""


def station_blocks(tables: Tables) -> Iterator[Block]:
    """Every station, and one finding for each feeder. A page shows all that fail."""
    if not has_several(tables):
        return
    stations, feeders, broken = tables["stations"], tables["feeders"], _broken(tables)
    problems = {name: capitalised(text) for name, text in _problems(broken, "station").items()}
    columns = {
        "Station": stations["station"],
        "Violation": _or_verdict(stations, "station", problems),
        "Customers": stations["customers"],
        **_peaks(stations),
        "Transformer (%)": stations["max_trafo_loading_percent"].round(1),
        "Lowest (pu)": stations["min_vm_pu"].round(3),
    }
    if (broken["kind"] == "overvoltage").any():
        columns["Highest (pu)"] = stations["max_vm_pu"].round(3)
    caption = "The stations with their feeders, worst first. The cause is that of the worst limit."
    if joined := _joined(tables):
        caption += (
            f" Closed lines join {listing(joined, _MOST_NAMED)}. Their customers and peaks are "
            "those of the nearest buses, and their transformers may carry more or less."
        )
    yield _table(stations, columns, caption)
    if len(feeders):
        columns = {
            "Station": feeders["station"],
            "Feeder": feeders["feeder"],
            "Violation": _or_verdict(feeders, "feeder", _findings(broken, tables["limits"])),
            "Customers": feeders["customers"],
            **_peaks(feeders),
        }
        yield _table(feeders, columns, "The feeders, worst first, each named by its first line.")


def _peaks(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The feed-in is shown if anywhere it outweighs the demand."""
    peaks = {"Peak (kW)": rows["peak_kw"].round()}
    if (rows["peak_feed_in_kw"] > rows["peak_kw"]).any():
        peaks["Feed-in (kW)"] = rows["peak_feed_in_kw"].round()
    return peaks


def _joined(tables: Tables) -> list[str]:
    """The stations that can exchange power with another over a line."""
    branches, station = tables[BRANCHES], tables[BUSES]["station"]
    lines = branches[branches["closed"] & branches["element"].isin(["line", "impedance"])]
    ends = pd.DataFrame({end: lines[end].map(station) for end in ("from_bus", "to_bus")}).dropna()
    return list(dict.fromkeys(ends[ends["from_bus"] != ends["to_bus"]].to_numpy().ravel()))


def _or_verdict(rows: pd.DataFrame, by: str, findings: dict[str, str]) -> list[str]:
    pairs = zip(rows[by], rows["verdict"], strict=True)
    return [findings.get(name) or _OTHERWISE[verdict] for name, verdict in pairs]


def _table(rows: pd.DataFrame, columns: dict[str, Any], caption: str) -> Table:
    failing = int((rows["verdict"] == "violation").sum())
    if failing:
        columns["Beyond (h)"] = rows["hours_beyond"]
    if rows["cause"].notna().any():
        columns["Main cause"] = rows["cause"].map(LAYERS).fillna("")
    return Table(pd.DataFrame(columns), caption, max(failing, _LEAST_ROWS))


def _findings(broken: pd.DataFrame, limits: pd.DataFrame) -> dict[str, str]:
    """For each feeder, the worst of each problem and how many neighbours share it."""
    rows = broken[broken["feeder"] != ""].drop_duplicates(["problem", "element", "element_id"])
    others = rows.groupby(["feeder", "problem"])["kind"].transform("size") - 1
    rows = rows.assign(others=others).drop_duplicates(["feeder", "problem"])
    found: dict[str, list[str]] = {}
    for row in rows.assign(label=element_names(rows, limits)).to_dict("records"):
        value = "" if row["kind"] == "unsupplied" else f"{values_with_unit(row)[0]} "
        more = f", and at {row['others']:,} more" if row["others"] else ""
        text = f"{capitalised(row['problem'])}: {value}at {row['label']}{more}."
        found.setdefault(row["feeder"], []).append(text)
    return {feeder: " ".join(texts) for feeder, texts in found.items()}
