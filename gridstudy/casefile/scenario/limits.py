"""The [limits] table."""

from typing import Literal, Self

import pandas as pd
from pydantic import model_validator

from gridstudy.analysis.limits import Limits
from gridstudy.casefile.scenario.files import SeriesFile, load_series
from gridstudy.casefile.study import Keys, Log


class LimitKeys(Keys):
    """A limit given here wins over the net's own limit columns, which win over the default."""

    max_loading_percent: float | None = None
    """For lines and transformers; the default is 100."""
    max_trafo_loading_percent: float | None = None
    """For transformers, in place of `max_loading_percent`."""
    min_vm_pu: float | None = None
    """Lowest voltage; the default is 0.9."""
    max_vm_pu: float | None = None
    """Highest voltage; the default is 1.1."""
    voltage_reading: Literal["each_step", "en50160"] = "each_step"
    """Judge voltage at each step, or by 95 % of each week's ten-minute means."""
    max_neutral_loading_percent: float | None = None
    """Neutral current in a three-phase run; by default the line's loading limit."""
    max_unbalance_percent: float | None = None
    """Voltage unbalance in a three-phase run; the default is 2."""
    max_hot_spot_c: float | None = None
    """Transformer hot-spot temperature by IEC 60076-7, in °C. Judged only if given."""
    ambient_c: float | SeriesFile = 20.0
    """The air around the transformers in °C: a number, or a file."""
    check_reactive: bool = True
    """Whether generators are judged against their reactive limits."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        Limits(**self.model_dump(exclude={"ambient_c"}))
        return self


def build_limits(key: LimitKeys, index: pd.DatetimeIndex, log: Log) -> Limits:
    """The limits that a [limits] table gives."""
    ambient_c = load_series(key.ambient_c, index, log, usual_unit="°C")
    return Limits(**key.model_dump(exclude={"ambient_c"}), ambient_c=ambient_c)
