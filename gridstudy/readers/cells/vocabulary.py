"""The usual names of columns in English, Dutch, German and the Nordic languages.

Names are written as `roles.name_key` leaves a header: lower case, without accents, spaces,
punctuation, unit or time zone. Earlier names win over later ones. "name=unit" marks a name that
implies its unit. What holds for one publisher's files only is in `exports.py`.
"""

import re
from collections.abc import Mapping
from itertools import product

Vocabulary = Mapping[str, Mapping[str, str]]


def listed(*lists: str) -> dict[str, str]:
    """The names in these texts, in order, each with the unit that it implies or with ""."""
    entries = (entry.partition("=") for words in lists for entry in words.split())
    return {name: unit for name, _, unit in entries}


def joined(*parts: str) -> str:
    """Every combination of one word from each part, where "-" stands for no word."""
    return " ".join("".join(words).replace("-", "") for words in product(*map(str.split, parts)))


_DATE = "date datum dato dag day tag pvm paivamaara paiva"
_CLOCK = (
    "time tijd tijdstip zeit uhrzeit zeitpunkt tid tidpunkt tidspunkt aika klockslag klokkeslett"
)
_WHEN = f"- datetime timestamp dateandtime datumtijd at on s {_DATE} {_CLOCK} szeit sdatum stid"
# The connection ranks first, since a car may charge for only a part of its plug-in interval.
_OF = "- connection transaction session sessie transactie charge charging lade laad"
_PERIOD = "- period periode interval timeinterval delivery valid"
_ID = "- id uid name naam nr no number nummer code"
_START = "start started begin beginn aanvang anfang alku aloitus from van von fran fra"
_END = (
    "end ended stop stopped eind einde ende slut slutt stopp loppu lopetus "
    "to until tot bis till til"
)


def _moments(prefixes: str, words: str) -> str:
    return f"{joined(prefixes, words, _WHEN)} {joined(f'{_DATE} {_CLOCK} datetime', words)}"


SESSIONS: Vocabulary = {
    "arrival": listed(
        _moments("-", "arrival arrive arrived aankomst ankunft ankomst plugin pluggedin"),
        _moments("-", "startplugin connect connected"),
        "connectiontime",
        _moments(_OF, _START),
    ),
    "departure": listed(
        _moments("-", "departure depart departed vertrek abfahrt avgang avresa avreise afgang"),
        _moments("-", "endplugout plugout pluggedout unplug unplugged disconnect disconnected"),
        _moments(_OF, _END),
    ),
    "date": listed(_DATE),
    "duration": listed(
        "connectedtime duration connectionduration connectiontime sessionduration totalduration",
        "plugduration parkingtime parkingduration dwelltime stay duur sessieduur aansluitduur",
        "verbindingsduur connectietijd dauer standzeit parkdauer anschlussdauer varaktighet",
        "varighet varighed tilkoblingstid anslutningstid kesto",
    ),
    "charging_time": listed(
        "chargetime charging chargingtime chargingduration chargeduration laadtijd laadduur",
        "ladezeit ladedauer laddtid laddningstid ladetid latausaika",
    ),
    "energy": listed(
        "energy totalenergy energydelivered deliveredenergy energycharged chargedenergy",
        "energyconsumed chargeenergy sessionenergy el consumption delivered charged volume",
        "energie geladenenergie geladeneenergie geladen verbruik energiemenge lademenge verbrauch",
        "energi laddadenergi forbrukning forbruk forbrug energia kulutus total usage",
        "consumed energyconsumption energyused totalconsumption energysession",
    ),
    "power": listed(
        "maxpower maximumpower powermax pmax peakpower ratedpower chargerpower chargingpower",
        "chargepower maxchargingpower maxchargepower power maxvermogen maximaalvermogen",
        "laadvermogen vermogen maxleistung maximaleleistung maxladeleistung ladeleistung leistung",
        "maxeffekt makseffekt laddeffekt ladeeffekt effekt maksimiteho teho",
    ),
    "charge_point": listed(
        joined(
            "chargepoint chargingpoint evse charger cp chargebox chargingstation chargestation "
            "station laadpunt laadpaal laadstation ladepunkt ladesaule ladesaeule ladestation "
            "laddpunkt laddstation laddare ladestasjon ladestander lader latauspiste point",
            _ID,
        )
    ),
    "connector": listed(
        joined("connector socket outlet port plug stekker anschluss stecker uttag uttak", _ID)
    ),
    "user": listed(
        joined("user driver card startcard rfid gebruiker nutzer anvandare bruker bruger", _ID)
    ),
    "vehicle": listed(joined("vehicle car ev voertuig fahrzeug fordon kjoretoy ajoneuvo", _ID)),
    "bus": listed("bus busid busindex"),
    "phase": listed("phase fase fas vaihe"),
    "battery": listed("battery batterycapacity batterysize accucapaciteit batteriekapazitat"),
    "min_soc": listed("minsoc=pu"),
    "departure_soc": listed("departuresoc=pu"),
    "efficiency": listed("efficiency=pu"),
    "v2g": listed("v2g"),
    "mode": listed("mode"),
    "battery_cost": listed("batterycosteur=EUR batterycost"),
}

TIME_AXIS: Vocabulary = {
    "time": listed(
        "timestamp datetime dateandtime datumtijd datumzeit datumuhrzeit zeitstempel tidsstampel",
        "tidsstempel aikaleima mtu ts",
        _moments(_PERIOD, _START),
        _DATE,
        _CLOCK,
        "deliverydate deliveryday settlementdate deliveryperiod clock kl klo",
        "yyyymmdd tradingdate readdate readingdate fecha",
    ),
    "end": listed(_moments(_PERIOD, _END), "intervalending periodending hourending"),
    "interval": listed(
        "pte=15min isp=15min ptu=15min kwartier=15min quarterhour=15min viertelstunde=15min",
        "kvart=15min hour=1h hours=1h hourending=1h uur=1h stunde=1h timme=1h tunti=1h",
        "he=1h hr=1h heure=1h hora=1h deliveryhour=1h halfhour=30min",
        "settlementperiod tradingperiod interval period periode intervall position",
    ),
    "year": listed("year jaar jahr ar vuosi yr yyyy"),
    "month": listed("month maand monat manad maned kuukausi kk mo"),
    "minute": listed("minute minuut minut minutt"),
    "counter": listed(
        "week weekday sequence volgnr index row indexlevel0 unnamed0 record",
        "dayofweek dayofyear dayofmonth weekofyear hourofday doy dow unix unixtime epoch",
    ),
}

TIMESERIES: Vocabulary = {
    **TIME_AXIS,
    "name": listed(
        joined(
            "name element load meter ean household home house customer series profile variable "
            "bus area zone naam klant aansluiting zahler zaehler kunde namn navn matare maler "
            "kund nimi station site sensor device feeder substation region channel register",
            _ID,
        ),
        "id",
    ),
    "value": listed("value waarde wert varde verdi vaerdi arvo"),
    "unit": listed(
        "unit units uom unitofmeasure unitofmeasurement eenheid einheit enhet enhed yksikko"
    ),
}

_HEIGHT = "- 2m 10m"
WEATHER: Vocabulary = {
    "temperature": listed(
        joined("airtemperature temperature tempair airtemp temp temperatuur temperatur", _HEIGHT),
        "t2m tamb ambienttemperature outdoortemperature drybulb drybulbtemperature lufttemperatur",
    ),
    "ghi": listed(
        "ghi globalhorizontalirradiance globalradiation globalirradiance shortwaveradiation",
        "shortwaveradiationinstant swgdn radiationsurface globalstrahlung globalestraling",
        "solarradiation irradiance",
    ),
    "dni": listed("dni directnormalirradiance directnormalirradianceinstant"),
    "dhi": listed("dhi diffusehorizontalirradiance diffuseradiation diffuseradiationinstant"),
    "poa": listed("poa poaglobal gti globaltiltedirradiance globaltiltedirradianceinstant"),
    "wind": listed(joined("windspeed wind ws windsnelheid windgeschwindigkeit", _HEIGHT)),
}

_UP = "up upward upreg upregulation op opregel auf positive upp opp"
_DOWN = "down downward downreg downregulation af afregel ab negative ned"
_PRICE = "price prijs preis pris hinta"
_VOLUME = "volume power quantity vermogen leistung menge volym volum effekt"

BALANCING_PRICES: Vocabulary = {
    **TIME_AXIS,
    "up_price": listed(
        joined(_UP, _PRICE),
        joined(_PRICE, _UP),
        "hoogsteprijsopregelen maxupwregulationprice",
        "highestpriceupward up upward",
    ),
    "down_price": listed(
        joined(_DOWN, _PRICE),
        joined(_PRICE, _DOWN),
        "laagsteprijsafregelen mindownwregulationprice",
        "lowestpricedownward down downward",
    ),
    "up_volume": listed(joined(_UP, _VOLUME), joined(_VOLUME, _UP), "opregelen powerafrrin up"),
    "down_volume": listed(
        joined(_DOWN, _VOLUME), joined(_VOLUME, _DOWN), "afregelen powerafrrout down"
    ),
}

BIDS: Vocabulary = {
    "bus": listed(joined("bus node knooppunt knoten nod knutpunkt solmu", _ID), "busindex"),
    "direction": listed("direction richting flowdirection richtung riktning retning suunta"),
    "volume": listed(_VOLUME, "bidvolume offeredvolume offeredcapacity capacity size"),
    "price": listed(_PRICE, "bidprice energyprice biedprijs gebotspreis arbeitspreis"),
    "minimum": listed(
        joined("min minimum minimal mindest", f"- bidvolume size {_VOLUME}"),
        joined(_VOLUME, "min minimum"),
    ),
    "divisible": listed("divisible isdivisible deelbaar teilbar delbar delbart"),
    "indivisible": listed("indivisible isindivisible ondeelbaar unteilbar odelbar odelbart"),
}
_HOUR = "hour hr uur stunde"
BID_TIMES: Vocabulary = {
    "start": listed(
        _moments(_PERIOD, _START),
        joined(_START, _HOUR),
        joined(_HOUR, _START),
        f"timestamp datetime dateandtime datumtijd zeitstempel mtu {_CLOCK}",
    ),
    "end": listed(_moments(_PERIOD, _END), joined(_END, _HOUR), joined(_HOUR, _END)),
    "date": listed(_DATE, "deliverydate deliveryday"),
}
YES = "true yes y t 1 x ja j waar wahr sant kylla"
NO = "false no n f 0 nee nein nej nei onwaar falsch falskt usant ei"
ANSWERS = dict.fromkeys(listed(YES), True) | dict.fromkeys(listed(NO), False)
DIRECTIONS = {
    **dict.fromkeys(
        listed(_UP, "opregelen omhoog hoch pos positiv ylos + a01 raise increase"), "up"
    ),
    **dict.fromkeys(
        listed(_DOWN, "afregelen omlaag runter neg negativ ner alas - a02 lower decrease"), "down"
    ),
}

# The kind of quantity that a role holds. A header with another kind of unit is not that role.
QUANTITIES = {
    "energy": ("energy",),
    "battery": ("energy",),
    "power": ("power",),
    "duration": ("time",),
    "charging_time": ("time",),
    "battery_cost": ("money",),
    "volume": ("power",),
    "minimum": ("power",),
    "up_volume": ("power", "energy"),
    "down_volume": ("power", "energy"),
    "price": ("price",),
    "up_price": ("price",),
    "down_price": ("price",),
    "min_soc": ("share",),
    "departure_soc": ("share",),
    "efficiency": ("share",),
    "temperature": ("temperature",),
    **dict.fromkeys(("ghi", "dni", "dhi", "poa"), ("irradia",)),
    "wind": ("speed",),
}

# Headers of figures that are no series: by their last word, or as a whole.
IDENTIFIER_WORDS = listed("id uid nr no num number nummer code serial ean key identifier")
IDENTIFIER = re.compile(
    r"(ean|mprn|mpan|mpxn|nmi|pod|pdl|prm|cups|gsrn|icp|stn|zip|zipcode|postcode|plz|account)\d*"
    r"|(data|meter|site|station|sensor|device|customer|house|household|user|node|pt|object)s?id"
    r"|\w{3,}(nummer|number|code)|(klant|meter|zahler|kunden?|serie)nr"
)
FLAGS = listed(
    "status state valid validated estimated isestimated substituted dst dstflag isdst holiday",
    "isholiday weekend isweekend isday qc kwaliteit qualitat kvalitet version revision",
)
# How a column of flags says that a row's value is no measurement.
INVALID = r"(?i)^(invalid|bad|faulty|missing|no.?data|ongeldig|ungültig|ogiltig|ugyldig)$"
ATTRIBUTES = listed(
    "latitude longitude lat lon lng elevation altitude duration intervallength resolution",
    "utcoffset timezone",
)
TOTALS = listed("sum som total totaal summe gesamt summa totalt yhteensa subtotal")
# In the label of a series without a unit, these show that it has no total to keep.
NOT_AN_AMOUNT = re.compile(
    r"price|prijs|preis|(?<!enter)pris|hinta|tarif|tarief|temp(er|\b)"
    r"|(?<![a-z])(euro?|costs?|spot|day.?ahead)(?![a-z])"
)
# The name of a meter's register, and the tariff for which it counts.
_TARIFFS = "day|night|(off|on)?.?peak|dag|nacht|tag|natt|dal|piek|normaal|ht|nt"
TARIFF = rf"(?i)^(.*?\pL)[\pZ_-]+\(?({_TARIFFS})\)?$"
# Exchanges head a column of prices with nothing but its bidding zone.
BIDDING_ZONE = re.compile(r"(SE|NO|DK)[1-5]|SYS|FI|EE|LT|NL|BE|FR|AT|CH|PL|GB|DE([-_/]LU)?")

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "january januari januar janner tammikuuta",
            "february februari februar helmikuuta",
            "march maart mrt marz maerz mrz mars marts maaliskuuta",
            "april huhtikuuta",
            "may mei mai maj toukokuuta",
            "june juni kesakuuta",
            "july juli heinakuuta",
            "august augustus augusti elokuuta",
            "september sept syyskuuta",
            "october oktober lokakuuta",
            "november marraskuuta",
            "december dezember desember joulukuuta",
        ),
        start=1,
    )
    for full in names.split()
    for name in (full, full[:3])
    if (name, number) != ("mar", 11)
}

# Words that may stand in a date without changing it.
DATE_FILLERS = {
    short
    for name in listed(
        "monday tuesday wednesday thursday friday saturday sunday maandag dinsdag woensdag",
        "donderdag vrijdag zaterdag zondag montag dienstag mittwoch donnerstag freitag samstag",
        "sonntag mandag tisdag tirsdag onsdag torsdag fredag lordag sondag",
        "st nd rd th of at om um den kl klo",
    )
    for short in (name, name[:2], name[:3])
}
