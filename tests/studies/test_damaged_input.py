"""A street that overloads on both its evenings, with its input damaged in ordinary ways."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.studies.running import summary_of
from tests.studies.street import CASE, street_net

DAYS = ("2019-01-07", "2019-01-08")
CAR_KW, HOME_PEAK_KW = 7.4, 12.0  # the second cable carries the home and one car, but not two
FAR, LAST_CABLE, LAST_BUS = 9, 1, 3


class Street:
    """The files, and beside them `cars`: how many the input still tells of on each evening."""

    def __init__(self, random):
        self.random, self.net, self.settings = random, street_net(), {"time.end": "2019-01-09"}
        index = pd.date_range(DAYS[0], periods=192, freq="15min", name="time")
        far_kw = np.where(index.hour.isin([18, 19, 20]), HOME_PEAK_KW, 1.0)
        self.homes = pd.DataFrame({"Near": 2.0, "Far": far_kw}, index)
        self.sessions = pd.DataFrame(
            {
                "charge_point": car,
                "arrival": f"{day} 18:00",
                "departure": f"{day} 23:00",
                "energy_kwh": str(3 * CAR_KW),
                "max_power_kw": CAR_KW,
                "bus": LAST_BUS,
            }
            for day in DAYS
            for car in "AB"
        )
        self.cars = dict.fromkeys(DAYS, 2)

    def some_sessions(self):
        return self.sessions.index[self.random.random(len(self.sessions)) < 0.6]

    def delete_sessions(self):
        """Without a trace, so the file then describes a street with fewer cars."""
        gone = self.some_sessions()
        for row in gone:
            self.cars[DAYS[row // 2]] -= 1
        self.sessions = self.sessions.drop(gone)

    def blank_cells_of_sessions(self):
        column = self.random.choice(["arrival", "departure", "energy_kwh"])
        self.sessions.loc[self.some_sessions(), column] = ""

    def date_sessions_a_year_early(self):
        for column in ("arrival", "departure"):
            self.sessions[column] = self.sessions[column].str.replace("2019", "2018")
        stray = ["Z", "2020-01-01 10:00", "2020-01-01 11:00", "1", CAR_KW, LAST_BUS]
        self.stray = pd.DataFrame([stray], columns=self.sessions.columns)

    def lose_evenings_of_the_homes(self):
        lost = self.homes.index.hour.isin(range(self.random.integers(14, 19), 21))
        if self.random.random() < 0.5:
            self.homes = self.homes[~lost]
        else:
            self.homes.loc[lost, "Far"] = np.nan
        self.fill = self.random.choice(["zero", "previous", "linear"])

    def shift_the_period(self):
        start = pd.Timestamp(DAYS[0]) + pd.Timedelta(hours=self.random.choice([-36, 46, 72]))
        self.settings = {"time.start": str(start), "time.end": str(start + pd.Timedelta(days=2))}
        self.fill = "zero"

    def lose_the_rating(self):
        self.net.line.loc[LAST_CABLE, "max_i_ka"] = self.random.choice([np.nan, 0, 99999])

    def switch_off(self):
        table, row = [("load", FAR), ("line", LAST_CABLE), ("bus", LAST_BUS), ("trafo", 0)][
            self.random.integers(4)
        ]
        self.net[table].loc[row, "in_service"] = False

    def scale_the_home_to_nothing(self):
        self.net.load.loc[FAR, "scaling"] = 0.0

    def lengthen_the_step(self):
        self.step = self.random.choice(["6h", "12h", "24h"])

    stray, fill, step = None, None, "15min"

    def run(self, folder):
        pp.to_json(self.net, str(folder / "grid.json"))
        self.homes.to_csv(folder / "homes.csv")
        pd.concat([self.sessions, self.stray]).to_csv(folder / "sessions.csv", index=False)
        fill = f'\nfill = "{self.fill}"' if self.fill else ""
        case = folder / "case.toml"
        case.write_text(CASE.replace('unit = "kW"', f'unit = "kW"{fill}'), encoding="utf-8")
        return summary_of(case, self.settings | {"time.step": str(self.step)})

    def really_holds(self):
        net = street_net()
        net.load.loc[FAR, "p_mw"] = (HOME_PEAK_KW + CAR_KW * max(self.cars.values())) / 1000
        pp.runpp(net, numba=False)
        return net.res_line.loading_percent.max() <= 100


DAMAGES = [
    Street.delete_sessions,
    Street.blank_cells_of_sessions,
    Street.date_sessions_a_year_early,
    Street.lose_evenings_of_the_homes,
    Street.shift_the_period,
    Street.lose_the_rating,
    Street.switch_off,
    Street.scale_the_home_to_nothing,
    Street.lengthen_the_step,
]


def test_the_whole_street_overloads_and_with_one_car_it_passes_plainly(tmp_path):
    street = Street(None)
    assert (street.run(tmp_path)["verdict"], street.really_holds()) == ("violation", False)
    street.sessions, street.cars = street.sessions[::2], dict.fromkeys(DAYS, 1)
    assert street.run(tmp_path)["plain_pass"]
    assert street.really_holds()


def test_a_home_that_lacks_every_evening_gives_no_pass(tmp_path):
    """By the mean of its other hours, the gaps hold only 4 % of the file's energy."""
    street = Street(None)
    street.homes.loc[street.homes["Far"] == HOME_PEAK_KW, "Far"], street.fill = np.nan, "linear"
    summary = street.run(tmp_path)
    assert (summary["verdict"], street.really_holds()) == ("inconclusive", False)
    assert '"Far" in the hours from 18:00, 19:00' in summary["answer"]


@pytest.mark.parametrize("seed", range(3 * len(DAMAGES)))
def test_damaged_input_never_passes_plainly_unless_what_is_left_holds(seed, tmp_path):
    random = np.random.default_rng(seed)
    street = Street(random)
    others = random.choice(DAMAGES, seed // len(DAMAGES), replace=False)
    for damage in [DAMAGES[seed % len(DAMAGES)], *others]:
        damage(street)
    try:
        summary = street.run(tmp_path)
    except gs.InputError:
        return  # a refusal is no pass
    assert not summary["plain_pass"] or street.really_holds(), summary["answer"]
