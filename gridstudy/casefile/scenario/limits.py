"""The [limits] table."""

from typing import Self

import pandas as pd
from pydantic import model_validator

from gridstudy.analysis.limits import Limits
from gridstudy.casefile.options import keys_of
from gridstudy.casefile.scenario.files import SeriesFile, load_series
from gridstudy.casefile.study import Log
from gridstudy.devices.weather.preparing import Weather
from gridstudy.readers.series.alignment import align_timeseries

_KEYS = """max_loading_percent max_trafo_loading_percent min_vm_pu max_vm_pu voltage_reading
    max_neutral_loading_percent max_unbalance_percent max_hot_spot_c ambient_c check_reactive"""


class LimitKeys(keys_of(Limits, _KEYS, ambient_c=float | SeriesFile)):  # type: ignore[misc]
    """A limit given here wins over the net's own limit columns, which win over the default."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        Limits(**self.model_dump(exclude={"ambient_c"}))
        return self


def build_limits(
    key: LimitKeys, index: pd.DatetimeIndex, log: Log, weather: Weather | None = None
) -> Limits:
    """The limits that a [limits] table gives. `weather` replaces the default ambient air."""
    ambient_c = load_series(key.ambient_c, index, log, usual_unit="°C")
    if weather and "temperature_c" in weather.data and key.ambient_c == Limits().ambient_c:
        ambient_c = align_timeseries(weather.data["temperature_c"], index)
        log.assumptions.append("The air around the transformers is that of the weather.")
    return Limits(**key.model_dump(exclude={"ambient_c"}), ambient_c=ambient_c)
