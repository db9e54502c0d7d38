"""Synthetic P and Q profiles for the loads of a net."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, check_seed, name_some, raise_problems, suggest
from gridstudy.synthetic import load_shapes
from gridstudy.synthetic.quarter_hours import QuarterHours, quarter_hours
from gridstudy.vector.memory import aligned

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
_CODES = {"h": "household", "g": "business", "l": "farm"}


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
        kinds, sizes_mw, self._q_per_p = _describe_loads(net)
        self._net, self._sentences = net, _sentences(net, set(kinds), seed)
        self._loads = []
        for element, kind, size_mw in zip(net.load.index, kinds, sizes_mw.tolist(), strict=True):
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
        p_mw, q_mvar = aligned(count, len(index)), aligned(count, len(index))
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


def _describe_loads(net: "pandapowerNet") -> tuple[NDArray[np.object_], Floats, Floats]:
    """Each load's kind, its size in MW (the mean; for "system" the peak) and its Q/P."""
    if not hasattr(net, "load") or net.load.empty:
        raise InputError("The net has no loads to make profiles for. Give a net with loads.")
    loads, kind = net.load, _kinds(net)
    p_mw, q_mvar, annual_kwh = (_numbers(loads, name) for name in ("p_mw", "q_mvar", "annual_kwh"))
    given = loads["annual_kwh"].notna().to_numpy() if "annual_kwh" in loads else False
    metered = given & (kind != "system")
    faults = {
        'are above 1 kV and have no kind. Set net.load["profile"] to one of: '
        f"{name_some(KINDS)}.": kind == "",
        "have an annual_kwh that is not a number of 0 or more. Correct or empty it.": metered
        & ~(np.isfinite(annual_kwh) & (annual_kwh >= 0)),
        "have no size. Set p_mw or annual_kwh.": ~metered & ~np.isfinite(p_mw),
    }
    for word in sorted(set(kind) - {"", *KINDS}):
        faults[f'have the unknown profile "{word}". {suggest(word, KINDS)}'] = kind == word
    raise_problems(
        "net.load",
        [f"loads {name_some(loads.index[at])} {what}" for what, at in faults.items() if at.any()],
    )
    peaks = {name: load_shapes.peak_to_mean(name) for name in set(kind[~metered]) - {"system"}}
    by_peak = p_mw / np.array([peaks.get(name, 1.0) for name in kind])
    size_mw = np.where(metered, annual_kwh / HOURS_PER_YEAR / 1e3, by_peak)
    with np.errstate(all="ignore"):
        q_per_p = q_mvar / p_mw
    return kind, size_mw, np.where(np.isfinite(q_per_p), q_per_p, Q_PER_P)


def _kinds(net: "pandapowerNet") -> NDArray[np.object_]:
    """Empty for a load above 1 kV that names none."""
    written = net.load["profile"].astype("string").fillna("") if "profile" in net.load else None
    words = [""] * len(net.load) if written is None else written.tolist()
    kinds = {word: word.strip().lower() for word in set(words)}
    kinds |= {word: _CODES[kind[0]] for word, kind in kinds.items() if re.match(r"[hgl]\d", kind)}
    kind = np.array([kinds[word] for word in words], dtype=object)
    low_voltage = net.bus["vn_kv"].reindex(net.load["bus"].to_numpy()).to_numpy(float) <= 1
    kind[(kind == "") & low_voltage] = "household"
    return kind


def _numbers(loads: pd.DataFrame, column: str) -> Floats:
    """NaN where the column is missing, empty or no number."""
    if column not in loads:
        return np.full(len(loads), np.nan)
    return np.asarray(
        pd.to_numeric(loads[column], errors="coerce").to_numpy(float, na_value=np.nan)
    )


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


def _sentences(net: "pandapowerNet", kinds: set[str], seed: int) -> tuple[str, ...]:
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
