import pytest

import gridstudy as gs
from gridstudy.readers.records import read_records

HEADER, ROWS = "Name,Max MW\n", "Gas\u00a01,400\nWind,90.5\n"


def read(path):
    return read_records(path, ["name"], ["max_mw"])


def test_a_row_of_totals_is_not_one_more_unit(save):
    with pytest.warns(gs.DataWarning, match=r"a total \(line 4\)"):
        units = read(save(HEADER + ROWS + "Total,490.5\n"))
    assert units.to_dict("list") == {"name": ["Gas 1", "Wind"], "max_mw": [400, 90.5]}


@pytest.mark.parametrize("footer", ["```", "Source: annual report"])
def test_a_footer_is_not_an_empty_unit(save, footer):
    with pytest.warns(gs.DataWarning, match=r"like a footer \(line 5\)"):
        units = read(save(f"```csv\n{HEADER}{ROWS}{footer}\n"))
    assert list(units.max_mw) == [400, 90.5]


def test_a_row_of_units_must_agree_with_the_names_of_the_columns(save):
    assert list(read(save(HEADER + ",MW\n" + ROWS)).max_mw) == [400, 90.5]
    with pytest.raises(gs.InputError, match='"max_mw" is given in kW'):
        read(save(HEADER + ",kW\n" + ROWS))
