import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.planning.reinforcement.catalogue import read_catalogue
from gridstudy.planning.reinforcement.planner import plan_works
from gridstudy.planning.staging import stage_works, unresolved

# In kW, one cable of each kind carries about 98, 187 and 252.
OLD, THIN, THICK = "NAYY 4x50 SE", "NAYY 4x150 SE", "NAYY 4x240 SE"


def staged(kw_by_year):
    net = empty_net()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 0.02, OLD)
    pp.create_load(net, 1, 0)
    catalogue = read_catalogue(net, cables={THIN: 1, THICK: 2}, trench_eur_per_km=10)

    def plan(years, built=(), among=None):
        periods = [{("load", "p_mw"): pd.DataFrame([kw_by_year[y] / 1000] * 2)} for y in years]
        options = {"measures": ["replace"], "built": built, "among": among}
        return plan_works(net, periods, None, catalogue, **options)

    stages = stage_works(list(kw_by_year), plan)
    types = {year: [work.std_type for work in each.works] for year, each in stages.items()}
    return types, [year for year, each in stages.items() if unresolved(each)]


def test_a_cable_is_laid_once_when_first_needed_and_at_its_final_size():
    assert staged({1: 50, 2: 150, 3: 220}) == ({1: [], 2: [THICK], 3: []}, [])


def test_an_earlier_year_that_asks_more_than_the_last_sets_the_size():
    assert staged({1: 150, 2: -220, 3: 150}) == ({1: [THICK], 2: [], 3: []}, [])


def test_a_station_that_is_lost_in_the_last_year_is_still_mended_for_the_years_before():
    assert staged({1: 150, 2: 220, 3: 400}) == ({1: [THICK], 2: [], 3: []}, [3])
