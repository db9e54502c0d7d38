"""Known exports: how to recognise each, and what its publisher documents but does not write.

To support another export, add a row here and a sample to `tests/readers/test_exports.py`.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase


@dataclass(frozen=True)
class Export:
    """A file is this export if it has all `headers`, and a title or footer holds `says`.

    Headers are written in lower case without spaces and underscores. They may hold `*` and `?`,
    and `|` separates alternatives. What the user or the file's own header says always wins.
    """

    name: str
    headers: str
    says: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The headers of each role."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit under each header, perhaps with a factor: "0.1 °C"."""
    not_series: str = ""
    zone: str = ""
    """A zone, or `AS_TITLED`."""
    zone_since: int = 0
    """The year from which the publisher has kept to that zone."""
    at_end: bool = False
    of_instants: bool = False
    """Its irradiance is that of an instant, and not the mean of an interval."""
    interval: str = ""
    """The length of numbered intervals."""
    dayfirst: bool | None = None
    missing: tuple[float, ...] = ()
    cumulative: bool = False
    typical_year: bool = False
    """Each month comes from another year."""
    directions: Mapping[str, str] = field(default_factory=dict)
    """The publisher's own codes for up and down bids."""
    where: Mapping[str, str] = field(default_factory=dict)
    """The rows that are bids, where others repeat them."""
    facts: str = ""
    """A pattern whose groups name the values of a title that has no keys."""

    def facts_in(self, titles: Iterable[str]) -> list[str]:
        found = re.search(self.facts, "\n".join(titles))
        return [f"{key}: {value}" for key, value in found.groupdict().items()] if found else []

    def unit_of(self, header: str) -> str:
        return next((unit for known, unit in self.units.items() if fits(header, known)), "")


AS_TITLED = "as titled"

_TENNET_NOW = Export(
    "",
    "",
    columns={"time": "timeintervalstart*", "end": "timeintervalend*"},
    units={
        "maxupwregulationprice|mindownwregulationprice|*price|price*": "EUR/MWh",
        "dispatch*|shortage|surplus": "EUR/MWh",
        "powerafrrin|powerafrrout|power*|*contribution*": "MW",
    },
    not_series="sequence",
)
_PVGIS = Export(
    "PVGIS hourly data",
    "time g(i)|gb(i) t2m",
    columns={"poa": "g(i)|gb(i)|gd(i)|gr(i)"},
    units={"p": "W", "g(?)|g?(?)|ir(h)": "W/m²", "t2m": "°C", "ws10m": "m/s", "rh": "%"},
    not_series="int",
    of_instants=True,
    zone="UTC",
)
# Open-Meteo keeps to the offset of the day on which the file was made, whatever zone it names.
_OPEN_METEO = Export("Open-Meteo", "time", says="utc_offset_seconds", zone=AS_TITLED)
_KNMI = Export(
    "KNMI hourly weather",
    "stn yyyymmdd hh|h",
    columns={"interval": "hh|h", "temperature": "t|tg", "ghi": "q", "wind": "fh|fg"},
    units={
        "t|td|t10|t10n|tg|tn|tx": "0.1 °C",
        "fh|ff|fx|fg|fhx|fhn|fxx|fhvec": "0.1 m/s",
        "q": "J/cm²",
        "u|ug|ux|un": "%",
    },
    interval="1h",
    zone="UTC",
)
_DWD = Export(
    "DWD station observations",
    "stationsid messdatum",
    columns={
        "time": "messdatum",
        "temperature": "tttu|tt10|tmk",
        "ghi": "fglberg|gs10|fgstrahl",
        "dhi": "fdlberg|ds10|fdstrahl",
        "wind": "f|ff10|fm",
    },
    units={
        "tttu|tt10|tm510|td10|tmk|txk|tnk": "°C",
        "f?lberg|atmolberg|[dgl]s10|f?strahl|atmostrahl": "J/cm²",
        "f|ff10|fm|fx": "m/s",
        "rftu|rf10": "%",
    },
    not_series="qn|qn?|qn???|eor|messdatumwoz",
    zone="UTC",
    zone_since=2000,
    missing=(-999,),
)

# The first row that fits counts.
EXPORTS = (
    Export(
        "ElaadNL transactions",
        "utctransactionstart totalenergy",
        units={"connectedtime|chargetime": "h", "totalenergy": "kWh", "maxpower": "kW"},
    ),
    Export(
        "OCPI charge detail records or sessions",
        "startdatetime totalenergy|kwh authmethod|cdrlocation.id|cdrtoken.uid|authid",
        columns={
            "arrival": "startdatetime",
            "energy": "totalenergy|kwh",
            "charge_point": "cdrlocation.evseuid|evseuid|location.id",
            "connector": "cdrlocation.connectorid|connectorid",
            "user": "cdrtoken.uid|authid",
        },
        units={"totalenergy": "kWh"},
        zone="UTC",
    ),
    Export("AEMO NEM12 meter data", "nmi nmisuffix", says="NEM12", zone="UTC+10:00"),
    Export(
        "ESB Networks meter data",
        "mprn readvalue readdateandendtime",
        zone="Europe/Dublin",
        dayfirst=True,
    ),
    Export("Low Carbon London", "lclid datetime|tstp", zone="UTC"),
    Export(
        "Ausgrid solar homes",
        "customer generatorcapacity consumptioncategory",
        units={"value": "kWh"},
        zone="Australia/Sydney",
        dayfirst=True,
    ),
    Export("Enedis load curve", "horodate valeur", says="Courbe de charge", at_end=True),
    # The power of each row equals the rise of the day's energy since the row before.
    Export("Danfoss Weblogger", "orariodirilevazione numeroregistratoredidati", at_end=True),
    Export("E-REDES load curve", "data hora consumo*", says="CPE", at_end=True),
    Export(
        "Moj elektro meter data",
        "merilnomesto časovnaznačka",
        units={
            "energijaa?": "kWh",
            "energijar?": "kvarh",
            "p?*delovna*": "kW",
            "q?*jalova*": "kvar",
        },
        not_series="leto|mesec|blok|dogovorjenamoč",
        zone="Europe/Ljubljana",
        at_end=True,
    ),
    Export("HomeWizard P1 meter", "time importt1kwh importt2kwh", cumulative=True),
    Export("ENGIE consumption", "datum ean verbruik piek", not_series="piek"),
    Export(
        "TenneT balance delta, until 2024",
        "hoogsteprijsopregelen|highestpriceupward laagsteprijsafregelen|lowestpricedownward",
        units={
            "hoogsteprijsopregelen|laagsteprijsafregelen|midprijsopregelen": "EUR/MWh",
            "highestpriceupward|lowestpricedownward": "EUR/MWh",
            "opregelen|afregelen|??regelenreserve|igcc*": "MW",
        },
        zone="Europe/Amsterdam",
    ),
    Export(
        "TenneT imbalance prices, until 2024",
        "pte upward downward takefromsystem",
        units={"upward|downward|takefromsystem|feedintosystem": "EUR/MWh"},
        zone="Europe/Amsterdam",
    ),
    replace(
        _TENNET_NOW,
        name="TenneT balance delta",
        headers="timeintervalstart* highestupwardregulationprice|maxupwregulationprice",
        columns={
            **_TENNET_NOW.columns,
            "up_price": "highestupwardregulationprice|maxupwregulationprice",
            "down_price": "lowestdownwardregulationprice|mindownwregulationprice",
            "up_volume": "powerinactivatedafrr|powerafrrin",
            "down_volume": "poweroutactivatedafrr|powerafrrout",
        },
    ),
    replace(
        _TENNET_NOW,
        name="TenneT settlement prices",
        headers="timeintervalstart* pricedispatchup|dispatchup",
        columns={**_TENNET_NOW.columns, "up_price": "*dispatchup", "down_price": "*dispatchdown"},
    ),
    Export("ENTSO-E Transparency Platform", "mtu|mtu(*) area|bzn*|*[[]mw]*", dayfirst=True),
    Export(
        "Energinet spot prices",
        "hourutc|hourdk|timeutc|timedk spotprice???|dayaheadprice???",
        columns={"time": "hourutc|hourdk|timeutc|timedk"},
        units={"*pricedkk": "DKK/MWh", "*priceeur": "EUR/MWh"},
        zone="Europe/Copenhagen",
    ),
    Export(
        "Elexon system prices",
        "settlementdate settlementperiod systemsellprice*",
        zone="Europe/London",
        interval="30min",
        dayfirst=True,
    ),
    Export(
        "AEMO price and demand",
        "settlementdate rrp",
        units={"totaldemand": "MW", "rrp": "AUD/MWh"},
        zone="UTC+10:00",
        at_end=True,
    ),
    Export(
        "SPP locational prices",
        "gmtintervalend settlementlocation lmp",
        units={"lmp|mlc|mcc|mec": "USD/MWh"},
        dayfirst=False,
    ),
    Export(
        "regelleistung.net energy bids",
        "product energypricepaymentdirection",
        columns={"direction": "product"},
    ),
    # Older files are in ct/kWh and newer ones in EUR/MWh, and neither says so.
    Export(
        "OMIE bid curves",
        "tipooferta preciocompra/venta ofertada(o)/casada(c)",
        columns={"direction": "tipooferta", "volume": "*acompra/venta", "price": "precio*"},
        directions={"V": "up", "C": "down"},
        where={"Ofertada (O)/Casada (C)": "O"},
    ),
    Export(
        "JEPX spot prices",
        "受渡日 時刻コード",
        columns={"time": "受渡日", "interval": "時刻コード"},
        zone="Asia/Tokyo",
        interval="30min",
    ),
    replace(
        _PVGIS,
        name="PVGIS typical meteorological year",
        headers="time(utc) t2m g(h)",
        columns={"ghi": "g(h)", "dni": "gb(n)", "dhi": "gd(h)"},
        typical_year=True,
    ),
    _PVGIS,
    Export(
        "Renewables.ninja",
        "time",
        says="Renewables.ninja",
        columns={"time": "time", "poa": "irradiancedirect|irradiancediffuse"},
        zone="UTC",
    ),
    # Radiation is the mean of the step before the stamp. The other values are of that instant.
    replace(
        _OPEN_METEO,
        name="Open-Meteo with radiation",
        headers="time *radiation|*radiation(*|*irradiance|*irradiance(*",
        at_end=True,
    ),
    _OPEN_METEO,
    _KNMI,
    replace(_KNMI, name="KNMI daily weather", headers="stn yyyymmdd"),
    replace(
        _DWD,
        name="DWD station observations over intervals",
        headers="stationsid messdatum fglberg|f|gs10|ff10",
        at_end=True,
    ),
    _DWD,
    Export(
        "INMET automatic stations",
        "data horautc radiacaoglobal*",
        columns={
            "temperature": "temperaturadoar*",
            "ghi": "radiacaoglobal*",
            "wind": "vento,velocidade*",
        },
        zone="UTC",
        at_end=True,
        missing=(-9999,),
    ),
    Export(
        "NREL TMY3",
        "date(mm/dd/yyyy) time(hh:mm) etrn(* ghisource",
        columns={"wind": "wspd(*"},
        units={"dry-bulb(c)|dew-point(c)": "°C"},
        not_series="*source|*uncert(*",
        zone=AS_TITLED,
        at_end=True,
        missing=(-9900,),
        typical_year=True,
        facts=r", (?P<timezone>-?\d+[.\d]*), (?P<latitude>-?[.\d]+), (?P<longitude>-?[.\d]+)",
    ),
)


def fits(header: str, known: str) -> bool:
    """Whether a file's header is one of those that an export's row writes as `known`."""
    key = re.sub(r"[\s_]", "", header[:200].casefold())
    return any(fnmatchcase(key, pattern) for pattern in known.split("|") if pattern)


def find_export(headers: Sequence[str], titles: Iterable[str] = ()) -> Export | None:
    """The export that a table with these headers, titles and footers is."""
    said = " ".join(titles)
    for export in EXPORTS:
        if export.says in said and all(
            any(fits(header, needed) for header in headers[:60])
            for needed in export.headers.split()
        ):
            return export
    return None
