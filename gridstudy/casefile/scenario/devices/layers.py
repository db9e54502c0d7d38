"""Devices as layers of a scenario."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.casefile.scenario.base.held import controlled, may_be_solar
from gridstudy.casefile.scenario.base.measured import Measured, Service, Shares
from gridstudy.casefile.scenario.devices.keys import PV, Batteries, HeatPumps, Placed, WeatherKeys
from gridstudy.casefile.scenario.layers import BATTERIES, HEAT_PUMPS, SOLAR, Frames, Layer
from gridstudy.casefile.study import Log
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.devices import DEVICES_ASSUMED
from gridstudy.caveats.studies import SYNTHETIC_DATA
from gridstudy.devices import batteries, heat_pumps, solar
from gridstudy.devices.placement import DeviceKind, place_devices
from gridstudy.devices.results import WHOLE, Devices, profile_width, profiles_between
from gridstudy.devices.weather.preparing import Weather, prepare_weather
from gridstudy.model.net.inverters import controlled_sgens
from gridstudy.readers.devices import load_devices
from gridstudy.readers.reading import Reading
from gridstudy.readers.series.weather import read_weather
from gridstudy.report.wording import count, listing, power
from gridstudy.timeline import step_hours

_NOUNS = {
    SOLAR: ("solar system", None),
    HEAT_PUMPS: ("heat pump", None),
    BATTERIES: ("home battery", "home batteries"),
}
_ENERGIES = {
    SOLAR: ("pv_energy_mwh", "solar output"),
    HEAT_PUMPS: ("heat_pump_energy_mwh", "heat pumps"),
}
HEAT_PUMP_ACCOUNT = f"Synthetic {_ENERGIES[HEAT_PUMPS][1]}"
SOLAR_ACCOUNT = f"Synthetic {_ENERGIES[SOLAR][1]}"


@dataclass(frozen=True, eq=False)
class DeviceLayer:
    """Makes the profiles of any stretch, so that none is held for long."""

    devices: Devices

    @property
    def width(self) -> int:
        return profile_width(self.devices)

    def between(self, steps: slice) -> Frames:
        return self.devices.profiles if steps == WHOLE else profiles_between(self.devices, steps)


def weather_of(key: WeatherKeys, index: pd.DatetimeIndex, log: Log) -> Weather:
    options, data = key.model_dump(exclude={"file"}), None
    if file := key.file:
        further = ("select", "stamps", "step", "duplicates", "missing")
        data = read_weather(file.file, **file.options(str(index.tz), *further))
    weather = prepare_weather(index, data, **options)
    for note in weather.notes:
        is_synthetic = getattr(note, "kind", None) is SYNTHETIC_DATA
        (log.synthetic if is_synthetic else log.notes).append(note)
    return weather


def existing_solar(
    net: pandapowerNet, index: pd.DatetimeIndex, measured: Sequence[Measured], log: Log
) -> tuple[pd.DataFrame, list[Measured]]:
    """The static generators that follow the sun, and the profiles that silence their own rows."""
    taken = [each for part in measured if part.key[0] == "sgen" for each in part.elements]
    # A controller would go on acting on the silenced element, and not on the sun's power.
    steered = [*controlled(net, "sgen", "p_mw"), *controlled_sgens(net)]
    rows = net.sgen.drop([*taken, *steered], errors="ignore")
    acting = Service(net, measured, step_hours(index)).ever("sgen", rows.index)
    rows = rows[acting & may_be_solar(net, rows.index) & (rows["p_mw"] > 0)]
    kwp = 1000 * rows["p_mw"] * rows["scaling"]
    table = pd.DataFrame({"bus": rows["bus"], "kwp": kwp, "inverter_kva": kwp, "sgen": rows.index})
    table["phase"] = rows.get("phase", pd.Series("abc", rows.index)).fillna("abc")
    table["q_per_p"] = (rows["q_mvar"] / rows["p_mw"]).fillna(0.0)
    if len(idle := net.sgen.index[(net.sgen["p_mw"] * net.sgen["scaling"] == 0)].difference(taken)):
        text = f"With a P or scaling of 0 in the net, {count(len(idle), 'sgen')} feed in nothing."
        log.assumptions.append(DEVICES_ASSUMED(text, elements=elements_of("sgen", idle)))
    if rows.empty:
        return table, []
    text = f"The net's {count(len(rows), 'sgen')}, {power(kwp.sum() / 1000, 'Wp')}, follow the sun."
    log.assumptions.append(DEVICES_ASSUMED(text, elements=elements_of("sgen", rows.index)))
    zero = pd.DataFrame(0.0, index[:1], [0])
    shares = Shares(np.zeros(len(rows), np.int64), pd.Series(0.0, rows.index))
    keys = ("sgen", "p_mw"), ("sgen", "q_mvar")
    return table, [Measured(key, zero, len(index), "[pv]", shares=shares) for key in keys]


@dataclass(frozen=True)
class Builder:
    """Places and simulates each kind, and logs what it assumed."""

    net: pandapowerNet
    weather: Weather
    seed: int
    log: Log

    def solar(self, key: PV, existing: pd.DataFrame | None, *, only_existing: bool) -> Devices:
        """A home that has a static generator counts towards the share."""
        given = [] if existing is None else [existing]
        if only_existing:
            key = key.model_copy(update={"share": None, "table": None})
        placed = self._place(key, "pv", solar.SIZES, given)
        if "q_per_p" in placed:
            placed["q_per_p"] = placed["q_per_p"].fillna(0.0)
        options = _options(key, "existing", "control")
        return solar.simulate_pv(placed, self.weather, seed=self.seed, **options)

    def heat_pumps(self, key: HeatPumps) -> Devices:
        placed = self._place(key, "heat_pumps", heat_pumps.SIZES)
        return heat_pumps.simulate_heat_pumps(placed, self.weather, seed=self.seed, **_options(key))

    def batteries(self, key: Batteries, base: Layer, others: Mapping[str, Devices]) -> Devices:
        roofs = others[SOLAR].table if SOLAR in others else None
        placed, rest = self._place(key, "batteries", batteries.SIZES, prefer=roofs), others.values()
        return batteries.batteries_of(
            placed, self.net, base.between, list(rest), self.weather.index, **_options(key)
        )

    def _place(
        self,
        key: Placed,
        kind: DeviceKind,
        sizes: Collection[str],
        given: Sequence[pd.DataFrame] = (),
        prefer: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        given = [*given, self.log.data(listed_devices(key, sizes))]
        # Each on its own first, since a file's buses are text and the net's are indices.
        tables = [place_devices(self.net, kind, table=table) for table in given if len(table)]
        table = pd.concat(tables, ignore_index=True) if tables else None
        return place_devices(
            self.net, kind, share=key.share or 0, table=table, prefer=prefer, seed=self.seed
        )


def listed_devices(key: Placed, sizes: Collection[str]) -> pd.DataFrame:
    """The rows of the key's table, which come before those that are drawn."""
    if key.table is None:
        return pd.DataFrame()
    reading = Reading(key.table.file, **key.table.options(None))
    return reading.deliver(load_devices(reading, sizes))


def log_devices(found: Mapping[str, Devices], log: Log) -> None:
    """Their notes, their energy and their places go into every study's result."""
    if not found:
        return
    for name, devices in found.items():
        log.assumptions += devices.notes
        log.tables[name] = devices.table
        if name in _ENERGIES:
            kwh, (figure, words) = float(devices.table["energy_kwh"].sum()), _ENERGIES[name]
            log.figures[figure] = kwh / 1000
            log.account(Account(input=f"Synthetic {words}", offered_kwh=kwh, used_kwh=kwh))
    log.synthetic.append(
        f"The power of {listing(devices_in(log))} is synthetic. Homes by share are drawn at "
        "random, and another seed may load the net more or less."
    )


def devices_in(log: Log) -> list[str]:
    """Such as "12 heat pumps", for each kind in the case."""
    return [count(len(log.tables[n]), *noun) for n, noun in _NOUNS.items() if n in log.tables]


def shorter_steps(layers: Collection[str], weather: Weather) -> dict[str, pd.Timedelta]:
    """The steps on which devices vary, where those of the study are longer."""
    step, own = (pd.Timedelta(hours=step_hours(i)[0]) for i in (weather.index, weather.data.index))
    steps = {SOLAR: own, HEAT_PUMPS: pd.Timedelta(minutes=15)}
    return {f"the {_ENERGIES[n][1]}": at for n, at in steps.items() if n in layers and at < step}


def _options(key: Placed, *others: str) -> dict[str, Any]:
    return key.model_dump(exclude={*Placed.model_fields, *others})
