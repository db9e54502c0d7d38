"""The units of network data, as headers and cells spell them."""

import re
from dataclasses import dataclass, field

from gridstudy.readers.cells.roles import folded

_SIGNS = str.maketrans(
    {"ω": "ohm", "μ": "u", "φ": "phi", "%": "percent", "°": "degree", "\u2219": "", "\xb7": ""}
)


@dataclass(frozen=True)
class Quantity:
    """`sizes` gives each unit in the one that pandapower uses. `whole` are those not per length.

    A column without a unit is read in one of `usual` if all its values lie in that unit's ranges,
    and its header is none of the `vague` ones, which may stand for another quantity.
    """

    sizes: dict[str, float]
    whole: tuple[str, ...] = ()
    usual: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    vague: tuple[str, ...] = ()
    needs_unit: bool = True


def _per_length(sizes: dict[str, float]) -> Quantity:
    per_km = {f"{unit}/km": size for unit, size in sizes.items()}
    per_m = {f"{unit}/m": 1e3 * size for unit, size in sizes.items()}
    return Quantity(per_km | per_m | sizes, whole=tuple(sizes))


QUANTITIES = {
    "length": Quantity({"m": 1e-3, "km": 1, "cm": 1e-5, "ft": 0.3048e-3, "mi": 1.609344}),
    "impedance": _per_length({"ohm": 1, "mohm": 1e-3}),
    "capacitance": _per_length({"nF": 1, "uF": 1e3, "pF": 1e-3, "F": 1e9}),
    "current": Quantity(
        {"A": 1e-3, "kA": 1}, usual={"A": [(10, 1000)], "kA": [(0.01, 1)]}, vague=("rating",)
    ),
    # About 1 may be in pu, 1 to 7 the number of a level, and 110 or 127 volts.
    "voltage": Quantity(
        {"kV": 1, "V": 1e-3}, usual={"kV": [(0.2, 0.7), (7.2, 99)], "V": [(200, 150e3)]}
    ),
    "apparent power": Quantity(
        {"kVA": 1e-3, "MVA": 1, "VA": 1e-6}, usual={"kVA": [(100, 5000)], "MVA": [(0.01, 2.5)]}
    ),
    "power": Quantity({"kW": 1e-3, "MW": 1, "W": 1e-6}),
    "reactive power": Quantity({"kvar": 1e-3, "Mvar": 1, "var": 1e-6}),
    "energy": Quantity({"kWh": 1, "MWh": 1e3, "Wh": 1e-3}),
    "percent": Quantity({"%": 1, "pu": 100}, usual={"%": [(0.5, 25)]}, vague=("impedance", "z")),
    "pu": Quantity({"pu": 1, "%": 0.01}, usual={"pu": [(0.8, 1.2)]}),
    "angle": Quantity({"degree": 1}, needs_unit=False),
    "coordinate": Quantity({"m": 1, "degree": 1}, needs_unit=False),
    "number": Quantity({}, needs_unit=False),
}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "feet",
    "mi": "mile miles",
    "A": "amp amps ampere",
    "V": "volt volts",
    "kW": "kwp kwpeak",
    "W": "wp watt",
    "%": "pct prozent procent",
    "degree": "deg degrees grad",
}
_A_YEAR = ("a", "y", "yr", "year", "j", "jr", "jahr", "jaar", "annum")


def compact(text: str) -> str:
    """Lower-case letters and digits only, with signs such as % spelled out."""
    return re.sub(r"[\W_]", "", folded(text[:200].replace("\u2126", "ω")).translate(_SIGNS))


def _spellings(unit: str) -> list[str]:
    top, _, bottom = unit.partition("/")
    if bottom:
        tops = (top, f"{top}s")
        return [f"{each}{per}{bottom}" for each in tops for per in ("", "per", "pro", "p")]
    if unit.endswith("Wh"):
        return [unit, *(unit + per + year for per in ("", "per", "pro", "p") for year in _A_YEAR)]
    return [unit, *_SPELLINGS.get(unit, "").split()]


SPELLED = {
    name: {compact(text): unit for unit in quantity.sizes for text in _spellings(unit)}
    for name, quantity in QUANTITIES.items()
}
"""For each quantity, its units by their compact spellings."""


def is_unit(text: str) -> bool:
    return any(compact(text) in spelled for spelled in SPELLED.values())
