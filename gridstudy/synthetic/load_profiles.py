"""Synthetic P and Q profiles for the loads of a net."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, check_seed, name_some, raise_problems, suggest
from gridstudy.synthetic import load_shapes
from gridstudy.synthetic.quarter_hours import QuarterHours, quarter_hours

if TYPE_CHECKING:
    from pandapower import pandapowerNet

KINDS = (*load_shapes.STANDARD_PROFILES, "system")
HOURS_PER_YEAR = 8760
LONGEST_DELAY_QUARTERS = 3
LARGEST_HOME_KWH = 4000  # a larger load is taken as a sum of such homes, which scatters less
SYSTEM_SCATTER = 0.02
Q_PER_P = 0.3287  # power factor 0.95, where the table implies none
MOST_VALUES = 500_000_000  # 4 GB for P and as much for Q

# SimBench and BDEW codes, such as "H0-A" or "G25", by their letter.
_CODES = {r"^h\d.*": "household", r"^g\d.*": "business", r"^l\d.*": "farm"}


def profiles(
    net: "pandapowerNet", index: pd.DatetimeIndex, *, seed: int = 0
) -> dict[tuple[str, str], pd.DataFrame]:
    """Synthetic profiles for every load, for when there are no measurements.

    Parameters
    ----------
    net
        A bundled net or your own. Two optional columns of `net.load` describe each load.
        `profile` is "household" (the default up to 1 kV), "business", "farm" or "system".
        `annual_kwh` is its yearly energy; without it, `p_mw` is the peak of its standard profile.
        A "system" load repeats one winter day that reaches `p_mw` from 18:00 to 19:00, and the
        generators follow those loads.
    index
        Any steps. Each value is the mean over its step, by the clock of the index's zone.
    seed
        A load's values depend on the seed, its own row and the time, and on nothing else.

    Returns
    -------
    dict
        From `(table, column)` to a DataFrame of time x element index, in MW and Mvar, ready for
        `run_power_flow`. Each load keeps the power factor of its row.
    """
    return LoadProfiles(net, seed).on(index)


class _Load(NamedTuple):
    kind: str
    size_mw: float
    scatter_start: int
    delay: int


class LoadProfiles:
    """What a seed draws for the loads of a net, from which any stretch of time can be made."""

    def __init__(self, net: "pandapowerNet", seed: int) -> None:
        check_seed(seed)
        loads = _describe_loads(net)
        self._net, self._q_per_p = net, loads["q_per_p"].to_numpy()
        self._sentences = _sentences(net, loads, seed)
        self._loads = []
        for element, kind, size_mw in zip(
            loads.index, loads["kind"], loads["size_mw"], strict=True
        ):
            rng = np.random.default_rng([seed, element % 2**63, 1])
            start = int(rng.integers(load_shapes.SCATTER_QUARTERS))
            delay = int(rng.integers(-LONGEST_DELAY_QUARTERS, LONGEST_DELAY_QUARTERS + 1))
            self._loads.append(_Load(kind, size_mw, start, delay))

    def on(self, index: pd.DatetimeIndex) -> dict[tuple[str, str], pd.DataFrame]:
        """As `profiles`."""
        quarters, net, count = quarter_hours(index), self._net, len(self._loads)
        if len(index) * count > MOST_VALUES:
            raise InputError(
                f"{len(index):,} steps for {count:,} loads are more than {MOST_VALUES:,} values. "
                "Ask for one part of the period at a time; the parts join up."
            )
        p_mw, q_mvar = np.empty((count, len(index))), np.empty((count, len(index)))
        for row, quarter_mw in enumerate(_load_series(self._loads, quarters)):
            p_mw[row] = quarters.means(quarter_mw)
            np.multiply(p_mw[row], self._q_per_p[row], out=q_mvar[row])
        values = {("load", "p_mw"): p_mw.T, ("load", "q_mvar"): q_mvar.T}
        if any(load.kind == "system" for load in self._loads):
            share = quarters.means(load_shapes.system_shape(quarters.on_clock))
            values |= _following_generation(net, share)
        frames = {}
        for key, array in values.items():
            frames[key] = pd.DataFrame(array, index, net[key[0]].index.copy(), copy=False)
            frames[key].attrs["synthetic"] = self._sentences
        return frames


def _describe_loads(net: "pandapowerNet") -> pd.DataFrame:
    """Each load's kind, its size in MW (the mean; for "system" the peak) and its Q/P."""
    if not hasattr(net, "load") or net.load.empty:
        raise InputError("The net has no loads to make profiles for. Give a net with loads.")
    given = net.load.reindex(columns=["p_mw", "q_mvar", "annual_kwh"])
    numbers = given.apply(pd.to_numeric, errors="coerce").astype(float)
    p_mw, q_mvar, annual_kwh = (numbers[name] for name in numbers)
    kind = _kinds(net)
    metered = given["annual_kwh"].notna() & (kind != "system")
    faults = {
        'are above 1 kV and have no kind. Set net.load["profile"] to one of: '
        f"{name_some(KINDS)}.": kind.isna(),
        "have an annual_kwh that is not a number of 0 or more. Correct or empty it.": metered
        & ~(np.isfinite(annual_kwh) & (annual_kwh >= 0)),
        "have no size. Set p_mw or annual_kwh.": ~metered & ~np.isfinite(p_mw),
    }
    for word in sorted(set(kind.dropna()) - set(KINDS)):
        faults[f'have the unknown profile "{word}". {suggest(word, KINDS)}'] = kind == word
    raise_problems(
        "net.load",
        [f"loads {name_some(at.index[at])} {what}" for what, at in faults.items() if at.any()],
    )
    peaks = {name: load_shapes.peak_to_mean(name) for name in set(kind[~metered]) - {"system"}}
    size_mw = (p_mw / kind.map(peaks).fillna(1.0)).mask(metered, annual_kwh / HOURS_PER_YEAR / 1e3)
    q_per_p = (q_mvar / p_mw).where(np.isfinite, Q_PER_P)
    return pd.DataFrame({"kind": kind, "size_mw": size_mw, "q_per_p": q_per_p})


def _kinds(net: "pandapowerNet") -> pd.Series:
    words = net.load.reindex(columns=["profile"])["profile"].astype("string")
    words = words.str.strip().str.lower().replace(_CODES, regex=True).replace("", pd.NA)
    low_voltage = net.load["bus"].map(net.bus["vn_kv"]) <= 1
    return words.mask(words.isna() & low_voltage, "household").astype(object).fillna(np.nan)


def _load_series(loads: Sequence[_Load], quarters: QuarterHours) -> Iterator[Floats]:
    """Each load's MW by quarter-hour."""
    shapes: dict[tuple[str, int], Floats] = {}
    for kind, size_mw, start, delay in loads:
        scatter = load_shapes.scatter(quarters.first + start, len(quarters.on_clock))
        if kind == "system":
            # Only the gap below the peak scatters, so the peak hour is the net's operating point.
            gap = 1 - load_shapes.system_shape(quarters.on_clock)
            yield size_mw * (1 - gap * (1 + SYSTEM_SCATTER * np.tanh(scatter)))
            continue
        if (kind, delay) not in shapes:
            shapes[kind, delay] = load_shapes.standard_shape(kind, quarters.on_clock, delay)
        homes = max(1.0, abs(size_mw) * 1e3 * HOURS_PER_YEAR / LARGEST_HOME_KWH)
        series = size_mw / homes**0.5 * scatter
        series += size_mw
        series *= shapes[kind, delay]
        yield series


def _following_generation(net: "pandapowerNet", share: Floats) -> dict[tuple[str, str], Floats]:
    """Every generator at the same share of its output as the system is of its peak.

    Lightly loaded lines make reactive power. Where the net has a schedule for it, the voltage
    setpoints come down at night, as an operator would bring them down.
    """
    if net.gen.empty:
        return {}
    values = {("gen", "p_mw"): np.outer(net.gen["p_mw"].to_numpy(float), share).T}
    if "night_vm_drop_pu" in net.gen:
        night = (1 - share) / (1 - load_shapes.SYSTEM_DAY.min())
        drop_pu = np.outer(net.gen["night_vm_drop_pu"].astype(float).fillna(0.0), night).T
        values["gen", "vm_pu"] = net.gen["vm_pu"].to_numpy(float) - drop_pu
    return values


def _sentences(net: "pandapowerNet", loads: pd.DataFrame, seed: int) -> tuple[str, ...]:
    kinds = set(loads["kind"])
    sentences = []
    if standard := sorted(kinds - {"system"}):
        sentences.append(
            f"Load profiles are synthetic: BDEW standard profiles ({', '.join(standard)}) with "
            f"random variation between loads (seed {seed})."
        )
    if "system" in kinds:
        sentences.append(
            "Load and generation profiles are synthetic: one winter day that reaches the "
            f"network's operating point at 18:00, with generators following load (seed {seed})."
        )
    if constant := [name for name in ("sgen", "storage", "asymmetric_load") if len(net[name])]:
        sentences.append(
            f"There are no synthetic profiles for {', '.join(constant)} elements: unless given "
            "others, they keep their table values day and night."
        )
    return tuple(sentences)
