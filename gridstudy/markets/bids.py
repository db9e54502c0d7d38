"""The bid table, and its prices once network losses count."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, name_some, raise_problems, suggest

BID_COLUMNS = ("bus", "direction", "volume_mw", "price_eur_per_mwh")
DIRECTIONS = ("up", "down")


def check_bids(bids: pd.DataFrame, buses: pd.Index | None = None) -> pd.DataFrame:
    """A copy of the bids with tidy types, or an InputError that names every unusable row.

    Rows keep their order, labels and further columns. With `buses`, a bid must be at one of them.
    """
    _check_columns(bids)
    bus, volume, price = (_numbers(bids[name]) for name in ("bus", *BID_COLUMNS[2:]))
    direction = bids["direction"].astype(str).str.strip().str.lower()
    known_bus = bus % 1 == 0 if buses is None else bus.isin(buses)
    faults = (
        ("bus", ~known_bus, "is not a bus of the net. Use an index of net.bus."),
        ("direction", ~direction.isin(DIRECTIONS), 'is not known. Use "up" or "down".'),
        ("volume_mw", volume.isna(), "is not a finite number. Give the volume in MW."),
        ("volume_mw", volume < 0, "is negative. Give its size; `direction` holds the sign."),
        ("price_eur_per_mwh", price.isna(), "is not a finite number. An empty price is not zero."),
        *_minimum_faults(bids, volume),
    )
    raise_problems(
        "bids",
        [
            f"{_name_rows(bids, column, wrong)} {cause}"
            for column, wrong, cause in faults
            if wrong.any()
        ],
    )
    return bids.assign(
        bus=bus.to_numpy(np.int64),
        direction=direction.to_numpy(),
        volume_mw=volume.to_numpy(),
        price_eur_per_mwh=price.to_numpy(),
    )


def minimum_mw(bids: pd.DataFrame) -> Floats:
    """Of checked bids: the least that can be activated of each, other than nothing."""
    least = np.zeros(len(bids))
    if "min_volume_mw" in bids:
        least = np.nan_to_num(_numbers(bids["min_volume_mw"]).to_numpy())
    if "divisible" in bids:
        least = np.where(_numbers(bids["divisible"]) == 0, bids["volume_mw"], least)
    return least


def _minimum_faults(bids: pd.DataFrame, volume: pd.Series) -> Iterator[tuple[str, pd.Series, str]]:
    if "min_volume_mw" in bids:
        given = bids["min_volume_mw"]
        wrong = given.notna() & volume.notna() & ~_numbers(given).between(0, volume)
        yield "min_volume_mw", wrong, "is not a number from 0 to volume_mw. Leave it empty for 0."
    if "divisible" in bids:
        given = bids["divisible"]
        yield "divisible", given.notna() & ~_numbers(given).isin((0, 1)), "is not True or False."


def revalue_bids(bids: pd.DataFrame, penalty: pd.Series) -> pd.DataFrame:
    """Price each bid per MWh that reaches the reference bus: revalued price = price x PF.

    Up bids are taken from the lowest revalued price. A down bid is a price paid to the operator,
    so those are taken from the highest.

    Parameters
    ----------
    bids : DataFrame
        Columns `bus`, `direction` ("up" or "down"), `volume_mw` and `price_eur_per_mwh`.
    penalty : Series
        Penalty factors of one step, by bus, such as ``loss_factors(flow).penalty.iloc[-1]``.

    Returns
    -------
    DataFrame
        The bids in their order, plus `penalty_factor` and `revalued_eur_per_mwh`.
    """
    if not isinstance(penalty, pd.Series) or not penalty.index.is_unique:
        raise InputError(
            "penalty must be a Series with one value for each bus. "
            "Choose one step, as in loss_factors(flow).penalty.iloc[-1]."
        )
    bids = check_bids(bids, penalty.index)
    factor = _numbers(penalty).reindex(bids["bus"]).to_numpy()
    if np.isnan(factor).any():
        raise InputError(
            f"bids: {_name_rows(bids, 'bus', np.isnan(factor))} has no penalty factor. The bus is "
            "cut off or the step is unsolved: leave these bids out, or choose another step."
        )
    return bids.assign(
        penalty_factor=factor, revalued_eur_per_mwh=bids["price_eur_per_mwh"].to_numpy() * factor
    )


def _check_columns(bids: object) -> None:
    if not isinstance(bids, pd.DataFrame):
        raise InputError(
            f"bids is a {type(bids).__name__}. Give a DataFrame with the columns "
            f"{', '.join(BID_COLUMNS)}; read_bids makes one from a file."
        )
    names = list(bids.columns)
    others = [name for name in names if name not in BID_COLUMNS]
    problems = []
    if "indivisible" in names and "divisible" not in names:
        problems.append('the column "indivisible" would be ignored. Give "divisible" in its place.')
    for name in (*BID_COLUMNS, "min_volume_mw", "divisible"):
        if names.count(name) > 1:
            problems.append(f'the column "{name}" occurs more than once. Keep one.')
        elif name not in names and name in BID_COLUMNS:
            remedy = f"Add it, or rename one. {suggest(name, others)}" if others else "Add it."
            problems.append(f'the column "{name}" is missing. {remedy}')
    raise_problems("bids", problems)


def _numbers(column: pd.Series) -> pd.Series:
    """Floats, with NaN for whatever is not a finite number."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    return pd.Series(np.where(np.isfinite(values), values, np.nan), column.index)


def _name_rows(bids: pd.DataFrame, column: str, wrong: object) -> str:
    values = bids[column][np.asarray(wrong)]
    rows = "row" if len(values) == 1 else "rows"
    return f"{rows} {name_some(values.index)}: {column} {name_some(values.astype(str).unique())}"
