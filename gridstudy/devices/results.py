"""The power of many devices, as few sources that each device follows at its own size."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Floats, Integers
from gridstudy.readers.series.alignment import overlap_weights
from gridstudy.resources import check_memory
from gridstudy.timeline import step_hours

Frames = dict[tuple[str, str], pd.DataFrame]
WHOLE = slice(None)


@dataclass(frozen=True, eq=False, repr=False)
class Devices:
    """Solar systems, heat pumps or batteries over the steps of a study.

    Attributes
    ----------
    table : DataFrame
        A row for each device: `home`, `bus`, `phase` and its sizes. Solar systems and heat pumps
        have their electric `energy_kwh` in the period, and heat pumps their `heat_kwh`.
    index : DatetimeIndex
        The steps.
    notes : tuple of str
        What was assumed.
    """

    table: pd.DataFrame
    index: pd.DatetimeIndex
    notes: tuple[str, ...]
    _: KW_ONLY
    _sizes: sparse.csr_array  # device x source
    _sources: Callable[[slice], Floats]  # source x step

    @cached_property
    def power_kw(self) -> pd.DataFrame:
        """Time x device, consumption positive."""
        check_memory(8 * len(self.index) * len(self.table), "The power of all devices")
        return pd.DataFrame(power_between(self, WHOLE).T, self.index, self.table.index, copy=False)

    @cached_property
    def profiles(self) -> Frames:
        """The power at each bus and phase, for `run_power_flow`."""
        check_memory(8 * len(self.index) * profile_width(self), "The devices' profiles")
        return profiles_between(self, WHOLE)

    @cached_property
    def _at_buses(self) -> dict[tuple[str, str], tuple[pd.Index, sparse.csr_array]]:
        """For each profile, its buses, and the MW or Mvar that each source puts there."""
        found, table = {}, self.table
        q_per_p = table["q_per_p"].to_numpy() if "q_per_p" in table else np.zeros(len(table))
        for phase in sorted(table["phase"].unique()):
            on, infix = (table["phase"] == phase).to_numpy(), "" if phase == "abc" else f"_{phase}"
            for column, factor in ((f"p{infix}_mw", 1.0 * on), (f"q{infix}_mvar", q_per_p * on)):
                if len(rows := np.flatnonzero(factor)):
                    place, buses = pd.factorize(table["bus"].to_numpy()[rows], sort=True)
                    cells = (factor[rows] / 1000, (place, rows))
                    summing = sparse.csr_array(cells, (len(buses), len(table)))
                    found["bus", column] = pd.Index(buses), summing @ self._sizes
        return found

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.table):,} over {len(self.index):,} steps)"


def following_shapes(
    table: pd.DataFrame,
    shapes: pd.DataFrame,
    shape_of: Integers,
    size: Floats,
    index: pd.DatetimeIndex,
    notes: Iterable[str],
) -> Devices:
    """Each device draws its `size` times one column of `shapes`, which have steps of their own."""
    weights, values = overlap_weights(shapes.index, index, shift_year=False)[0], shapes.to_numpy()
    values = np.ascontiguousarray(values)
    kwh = abs((step_hours(index) @ weights) @ values)[shape_of] * size
    sizes = sparse.csr_array((size, (np.arange(len(size)), shape_of)), (len(size), values.shape[1]))
    return Devices(
        table.assign(energy_kwh=kwh),
        index,
        tuple(notes),
        _sizes=sizes,
        _sources=lambda steps: np.ascontiguousarray((weights[steps] @ values).T),
    )


def power_between(
    devices: Devices, steps: slice, summing: sparse.csr_array | None = None
) -> Floats:
    """Device x step in kW, or the sums that the rows of `summing` take of the devices."""
    sizes = devices._sizes if summing is None else summing @ devices._sizes
    return np.asarray(sizes @ devices._sources(steps))


def profile_width(devices: Devices) -> int:
    """How many values the profiles have for each step."""
    return sum(len(buses) for buses, _ in devices._at_buses.values())


def profiles_between(devices: Devices, steps: slice) -> Frames:
    """A stretch of `profiles`, made without the rest."""
    sources, index = devices._sources(steps), devices.index[steps]
    return {
        key: pd.DataFrame((sizes @ sources).T, index, buses, copy=False)
        for key, (buses, sizes) in devices._at_buses.items()
    }
