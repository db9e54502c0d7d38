"""Units as headers write them, and the factors between them."""

import re
from dataclasses import dataclass

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, suggest


@dataclass(frozen=True)
class Unit:
    """`size` is in the quantity's smallest unit here, so that factors come out exact."""

    name: str
    quantity: str
    size: float

    @property
    def currency(self) -> str | None:
        """That of a price or a sum of money."""
        kind, _, currency = self.quantity.partition(" in ")
        return (currency or "EUR") if kind in ("price", "money") else None


def _prefixed(symbol: str, quantity: str) -> list[Unit]:
    sizes = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
    return [Unit(prefix + symbol, quantity, size) for prefix, size in sizes.items()]


CURRENCIES = (
    *("EUR", "SEK", "NOK", "DKK", "ISK", "kr", "GBP", "CHF", "PLN", "CZK", "HUF", "RON", "BGN"),
    *("TRY", "UAH", "USD", "CAD", "AUD", "NZD", "JPY", "CNY", "INR", "KRW", "BRL", "MXN", "ZAR"),
)
MONEY_WORDS = {
    word: code
    for code, words in {
        "EUR": "€ euro euros",
        "GBP": "£ pence pounds",
        "USD": "$ dollar dollars",
        "JPY": "¥ yen 円",
        "kr": "kr kroner kronor öre øre",
        "PLN": "zł",
        "CZK": "kč",
    }.items()
    for word in words.split()
}
UNITS = {
    unit.name.casefold(): unit
    for unit in (
        *_prefixed("W", "power"),
        *_prefixed("Wh", "energy"),
        *_prefixed("var", "reactive power"),
        *_prefixed("varh", "reactive energy"),
        *_prefixed("VA", "apparent power"),
        *(Unit(f"{money}/MWh", f"price in {money}", 1.0) for money in CURRENCIES),
        *(Unit(f"{money}/kWh", f"price in {money}", 1e3) for money in CURRENCIES),
        *(Unit(money, f"money in {money}", 1.0) for money in ("GBP", "USD")),
        Unit("EUR", "money", 1.0),
        Unit("ct/kWh", "price in EUR", 10.0),
        Unit("öre/kWh", "price in kr", 10.0),
        Unit("p/kWh", "price in GBP", 10.0),
        Unit("s", "time", 1.0),
        Unit("min", "time", 60.0),
        Unit("h", "time", 3600.0),
        Unit("d", "time", 86400.0),
        Unit("%", "share", 1.0),
        Unit("pu", "share", 100.0),
        Unit("V", "voltage", 1.0),
        Unit("kV", "voltage", 1e3),
        Unit("A", "current", 1.0),
        Unit("°C", "temperature", 1.0),
        Unit("°F", "temperature in Fahrenheit", 1.0),
        Unit("K", "temperature in kelvin", 1.0),
        Unit("Hz", "frequency", 1.0),
        Unit("W/m²", "irradiance", 1.0),
        Unit("kW/m²", "irradiance", 1e3),
        Unit("Wh/m²", "irradiation", 1.0),
        Unit("kWh/m²", "irradiation", 1e3),
        Unit("J/m²", "irradiation", 1 / 3600),
        Unit("kJ/m²", "irradiation", 1e3 / 3600),
        Unit("J/cm²", "irradiation", 1e4 / 3600),
        Unit("MJ/m²", "irradiation", 1e6 / 3600),
        Unit("m/s", "speed", 1.0),
        Unit("km/h", "speed", 1 / 3.6),
        Unit("kn", "speed", 1852 / 3600),
        Unit("mph", "speed", 0.44704),
    )
}
_SPELLINGS = {
    "h": "hr hrs hour hours uur uren std stunden timmar timer tuntia",
    "min": "mins minute minutes minuten minuter minutter",
    "s": "sec secs second seconds seconden sekunden sekunder",
    "d": "days dagen tage",
    "%": "percent pct procent prozent",
    "pu": "p.u. fraction",
    "w": "watt watts",
    "kw": "kilowatt kilowatts",
    "kwh": "kilowatthours kilowatt-hours",
    "v": "volt volts",
    "a": "amp amps ampere",
    "°c": "degc ºc celsius degreecelsius degreescelsius gradencelsius",
    "kn": "knots kt",
    "mph": "mp/h",
    "mw": "maw megawatt megawatts",
    "°f": "degf fahrenheit",
    "öre/kwh": "øre/kwh ore/kwh",
}
UNITS |= {word: UNITS[name] for name, words in _SPELLINGS.items() for word in words.split()}

# What an amount per interval becomes when it is divided by the interval's hours.
RATE_OF = {"energy": "power", "reactive energy": "reactive power", "irradiation": "irradiance"}

BRACKETS = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_MONEY = MONEY_WORDS | {"cents": "ct", "cent": "ct", "pence": "p", "öre": "öre", "øre": "öre"}
_PER_STEP = (
    r"(?:[ _/]*(?:per[ _]?)?(?:pte|isp|ptu|(?:5|10|15|30|60) ?min(?:ut(?:es?|en|t?er))?|hh"
    r"|interval|period|(?:half|quarter)[ _-]?hour|kwartier|viertelstunde|kvart"
    r"|sessi(?:on|e)|transaction))?"
)
# "Time" is Norwegian and Danish for "hour", unless "step" or the like follows.
_HOURLY = re.compile(
    r"([kmg]?w)h(?: ?/ ?|[ _]per[ _])(?:h|hr|hour|uur|stunde|timme|time(?![ _-][a-z]))(?![a-z])"
)
_PRICE = re.compile(
    r"(euros?|eur|€|sek|nok|dkk|gbp|£|usd|\$|¥|円|chf|pln|(?<![a-z])(?:ct|cents?|[öøo]re|pence|p(?=/k)"
    rf"|{'|'.join(CURRENCIES).lower()}))"
    r"[ _/]*(?:per|pro)?[ _]*([km]wh)(?![a-z])"
)
_OF_WEATHER = re.compile(
    r"(?<![a-z])(?:(?:k?wh?|[km]?j)(?:[/_]|_per_)c?m\^?[2²]|m/s|km/h|°[cf]|deg_?[cf])(?![a-z])"
)
# A lone letter counts as a unit only in brackets or as a suffix: "Feeder W" is a name.
_IN_NAME = re.compile(
    rf"(?:(?<![a-z])(?:[kmg](?:wh?|varh?|va)|wh)|[km]wh|kw$){_PER_STEP}(?![a-z])|^kwh"
    r"|(?:(?<=_)|(?<= in ))(?:w|var|h|s|pu)$|%"
    r"|(?<=[ _])(?:hours|hrs|minutes|mins?|seconds|secs?|uren|minuten|stunden|percent|pct)$"
)
# A multiple or a rating, as in "(x1000 kW)" and "(5 kW)", or milliwatts: the user must say.
_AMBIGUOUS = re.compile(r"(?i:(?<![a-wyz\d])\d+ ?[kmg]?(wh?|varh?|va)\b)|\bmWh?\b")
# The same outside brackets, where "Home 1 kW" has a unit but "PV 10kW" and "EV 3.7 kW" have none.
_RATING = re.compile(r"(?<![a-z\d])(\d+|(?<!\.)\d+[.,]\d+ )[km]?(wh?|va)(?![a-z])")
# What makes a unit part of another, as in "EUR/MW" and "kWh/day", but not in "P/kW".
_OVER = re.compile(r"(?<![a-z])(eur|€|sek|nok|dkk|gbp|£|usd|\$)[ _]*(/|per)[ _]*$")
_PER = re.compile(r"[ _]*(/|per[ _])[ _]*[^\W_]")


def find_unit(text: str) -> Unit | None:
    """The unit that a text consists of, if it is one."""
    text = text.casefold().strip(" []()")
    if price := _PRICE.fullmatch(text):
        return UNITS.get(f"{_MONEY.get(price[1], price[1])}/{price[2]}".casefold())
    if hourly := _HOURLY.fullmatch(text):
        return UNITS[hourly[1]]
    text = re.sub(f"{_PER_STEP}$", "", text.removeprefix("in "), count=1)
    # "W m-2", "W/m^2" and "w_m2" are W/m², and "deg C" is °C.
    spelled = re.sub(r"(?:[/_ ]|_per_)(c?m)\^?-?[2²]$", r"/\1²", text).replace(" s-1", "/s")
    return UNITS.get(text) or (UNITS.get(re.sub("[ _]", "", spelled)) if len(text) > 2 else None)


def words_of(text: str) -> list[str]:
    """The words of a header, however they are joined: "SpotPriceDKK" has three."""
    return re.findall(
        r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    )


def parse_unit(text: str, option: str) -> Unit:
    """The unit that the user named."""
    unit = find_unit(str(text))
    if unit is None:
        names = dict.fromkeys(known.name for known in UNITS.values())
        raise InputError(f"{option}={text!r} is not a known unit. {suggest(text, names)}")
    return unit


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A header in lower case without its unit, and that unit."""
    header = BRACKETS.sub(lambda part: " " if _AMBIGUOUS.search(part[1]) else part[0], header)
    text = header.casefold()
    for bracket in BRACKETS.finditer(text):
        if unit := find_unit(bracket[1]):
            rest = text.replace(bracket[0], " ")
            # In "Energy Wh (A)" the letter is a phase.
            if unit.name != "A" or not _IN_NAME.search(rest):
                return rest, unit
    text = re.sub(r"(?<=[a-z]{2})(Wh|Hours|Minutes|Seconds)$", r"_\1", header).casefold()
    text = _RATING.sub(" ", text)
    found = (
        _PRICE.search(text)
        or _OF_WEATHER.search(text)
        or _HOURLY.search(text)
        or _IN_NAME.search(text)
    )
    if not found or _is_part_of_a_ratio(found):
        return text, None
    return f"{text[: found.start()]} {text[found.end() :]}", find_unit(found[0])


def may_be_a_rating(header: str) -> bool:
    """The 5 in "Heat pump 5 kW" may number the heat pump, or give its size."""
    return bool(_AMBIGUOUS.search(BRACKETS.sub("", header)))


def _is_part_of_a_ratio(unit: re.Match[str]) -> bool:
    before, after = unit.string[: unit.start()], unit.string[unit.end() :]
    per_energy = "wh" in unit[0] and re.search(r"(/|per)[ _]*$", before)  # in any currency
    return bool(per_energy or _OVER.search(before) or _PER.match(after))


def rescaled(values: Floats, unit: Unit | None, wanted: str) -> Floats | None:
    """Values in another unit of their quantity; None if their unit is unknown or of another."""
    target = UNITS[wanted.casefold()]
    if unit is None or unit.quantity != target.quantity:
        return None
    return values if unit == target else values * unit.size / target.size


def conversion(unit: Unit, target: Unit) -> tuple[float, int] | None:
    """The factor, and the power of the step's hours to multiply by; None if there is no way."""
    factor = unit.size / target.size
    if unit.quantity == target.quantity:
        return factor, 0
    if RATE_OF.get(unit.quantity) == target.quantity:
        return factor, -1
    if RATE_OF.get(target.quantity) == unit.quantity:
        return factor, 1
    return None
