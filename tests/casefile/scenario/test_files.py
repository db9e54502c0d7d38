import pandas as pd
import pytest

from gridstudy.casefile.scenario.files import SeriesFile, load_levels


@pytest.mark.filterwarnings("ignore::gridstudy.errors.DataWarning")
@pytest.mark.parametrize("day", ["2019-03-31", "2019-10-27"])
@pytest.mark.parametrize("unit", ["EUR/MWh", "pu", "°C"])
def test_a_level_without_a_unit_is_not_halved_or_doubled_by_a_clock_change(tmp_path, day, unit):
    path = tmp_path / "levels.csv"
    pd.DataFrame({"North": 1.02}, pd.date_range(day, periods=24, freq="h")).to_csv(path)
    levels = load_levels(SeriesFile.model_construct(file=path), "Europe/Amsterdam", unit).frame
    assert set(levels.North) == {1.02}
