"""The section that ends every report: what went in, and what the result does not cover."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pandas as pd

from gridstudy.casefile.checking import flat_keys
from gridstudy.report.document import Block, Bullets, Section, Table, Text
from gridstudy.report.wording import heading, listing, with_headings

ACCOUNTS = "energy_accounts"
_LISTS = {
    "assumptions": "Assumptions:",
    "synthetic": "Synthetic data:",
    "notes": "Notes on the data and the run, with any rejected rows:",
    "unchecked": "Not checked:",
}


def closing_section(
    summary: Mapping[str, Any], keys: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> Section:
    """Inputs and their accounts, assumptions, notes, gaps in the check, accuracy and versions."""
    inputs = summary["inputs"]
    blocks: list[Block] = [Table(_settings(keys, inputs), "Settings of the case.", most_rows=200)]
    if inputs:
        rows = [(file["name"], file["sha256"][:16]) for file in inputs.values()]
        files = pd.DataFrame(rows, columns=["File", "SHA-256 begins with"]).drop_duplicates()
        blocks.append(Table(files, "Input files.", most_rows=200))
    if ACCOUNTS in tables:
        blocks.append(_accounts(tables[ACCOUNTS]))
    if "meters" in tables:
        caption = "The fit to each meter. The energy factor is that on the loads which were scaled."
        blocks.append(Table(with_headings(tables["meters"]), caption, most_rows=200))
    if "dimming" in tables:
        caption = "The hours for which each home was dimmed, and the energy that it missed."
        blocks.append(Table(with_headings(tables["dimming"]), caption))
    tags = {caveat["text"]: _tag(caveat) for caveat in reversed(summary["caveats"])}
    for name, title in _LISTS.items():
        if summary[name]:
            blocks += [Text(title), Bullets([text + tags.get(text, "") for text in summary[name]])]
    if (difference := summary["pandapower_difference_pu"]) is not None:
        blocks.append(
            Text(
                "The most stressed steps were solved again by pandapower. The largest difference "
                f"in voltage was {difference:.1e} pu."
            )
        )
    blocks.append(computed_with(summary["versions"]))
    return Section("Inputs and assumptions", blocks)


def computed_with(versions: Mapping[str, str]) -> Text:
    """The last sentence of a report."""
    packages = [f"{name} {version}" for name, version in versions.items()]
    return Text(f"Computed with {listing(packages, most=20)}.")


def _accounts(accounts: pd.DataFrame) -> Table:
    renamed = {"filled_kwh": "filled_in_kwh", "outside_kwh": "outside_the_period_kwh"}
    return Table(
        accounts.rename(columns=renamed).rename(columns=heading),
        "Where each input's energy went: offered and filled in equal the other four together. "
        "Withheld energy lay within the period but never reached the net.",
        most_rows=200,
    )


def _tag(caveat: Mapping[str, Any]) -> str:
    """The code of one that bears on the verdict, by which a case accepts it."""
    states = {
        "accepted": "accepted",
        "blocks_pass": "blocks a pass",
        "qualifies_pass": "qualifies a pass",
    }
    return "".join(f" [{caveat['code']}: {words}]" for key, words in states.items() if caveat[key])


def _settings(keys: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """One row per table of the case. Files go by name, since a report is handed on."""
    rows: dict[str, list[str]] = {}
    for name, value in flat_keys(keys):
        if name in ("format", "title") or value in ([], ""):
            continue
        table, _, key = name.rpartition(".")
        shown = inputs[name]["name"] if name in inputs else written(value)
        rows.setdefault(table or "case", []).append(f"{key} = {shown}")
    return pd.DataFrame({"Table": list(rows), "Keys": ["; ".join(row) for row in rows.values()]})


def written(value: Any) -> str:
    """The value of a key, as a page shows it."""
    if isinstance(value, list):
        return listing(map(written, value), most=12)
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
